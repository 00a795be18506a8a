# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: raw samples, with their type in a JSON file beside them."""

import json
from pathlib import Path
from typing import Any

from .raw import parse_dtype, raw_variable
from .text import read_text
from .variable import ChannelFileError, Flags, Variable


def metadata_of(path: Path) -> Path | None:
    """The .sigmf-meta file that `path` is, or that describes it."""
    metadata = path.with_suffix(".sigmf-meta")
    if not metadata.is_file():
        return None
    is_pair = path.suffix in (".sigmf-meta", ".sigmf-data")
    return metadata if is_pair or f'"{path.name}"' in read_text(metadata) else None


def read_sigmf(metadata: Path, flags: Flags) -> list[Variable]:
    try:
        document = json.loads(read_text(metadata))
        fields, captures = document["global"], document.get("captures") or []
        datatype = fields["core:datatype"]
        sample = parse_dtype(datatype)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ChannelFileError(
            f"{metadata.name} gives no usable core:datatype under global ({error}): correct it"
        ) from None
    if flags.dtype and parse_dtype(flags.dtype, flags.name_parts) != sample:
        raise ChannelFileError(
            f"{metadata.name} gives the type {datatype}, not {flags.dtype}: drop --channel-dtype"
        )
    path = metadata.with_suffix(".sigmf-data")
    if "core:dataset" in fields:
        path = metadata.with_name(Path(fields["core:dataset"]).name)
    if not path.is_file():
        raise ChannelFileError(f"its samples are missing: put {path.name} beside it")

    channels = _count(fields, "core:num_channels", 1)
    starts = [_count(capture, "core:sample_start") for capture in captures]
    first = min([_count(fields, "core:offset"), *starts])
    spans, position, skipped = [], 0, 0
    for start, capture in zip(starts, captures, strict=True):
        if header := _count(capture, "core:header_bytes"):
            stop = (start - first) * channels * sample.bytes + skipped
            spans.append((position, stop))
            position, skipped = stop + header, skipped + header
    spans.append((position, path.stat().st_size - _count(fields, "core:trailing_bytes")))
    if any(stop < start for start, stop in spans):
        raise ChannelFileError(f"it is cut off, or the captures in {metadata.name} do not fit it")

    notes = [f"{metadata.name} gives the type {datatype}"]
    if channels > 1:
        notes.append(f"its {channels} interleaved channels are the last axis, or the last few")
    if flags.antennas is None and channels == (flags.users or 0) ** 2:
        channels = 1  # Each sample is a whole square matrix, not one row.
    spans = [(start, stop) for start, stop in spans if stop > start]
    return [raw_variable(path, sample, spans, notes, channels)]


def _count(fields: dict[str, Any], key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if not isinstance(value, int) or value < least:
        raise ChannelFileError(f"its {key} is {value!r}: it must be a whole number from {least}")
    return value

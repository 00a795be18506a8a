# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples, whose type comes from a flag or a sidecar, or is complex64 if that makes sense."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...._arrays import AnyArray
from .binary import mapped
from .variable import (
    Array,
    ChannelFileError,
    Flags,
    Region,
    Shape,
    Variable,
    check_loadable,
    from_parts,
)

_NUMBERS = ("f16", "f32", "f64", "i8", "i16", "i32", "i64", "u8", "u16", "u32")
_ALIASES = {
    "complex64": "cf32",
    "complex128": "cf64",
    "c64": "cf32",
    "c128": "cf64",
    "fc32": "cf32",
    "fc64": "cf64",
    "sc8": "ci8",
    "sc16": "ci16",
    "cs8": "ci8",
    "cs16": "ci16",
}
_META_SINK_TYPES = ("int8", "int16", "int32", "int64", "int64", "float32", "float64")
_SENSIBLE = (1e-30, 1e15)
"""Magnitudes of a channel. Bytes of another type scatter over the whole range of a float."""


@dataclass(frozen=True)
class SampleType:
    number: np.dtype[Any]
    paired: bool
    """Whether a sample is two numbers, the real part first."""

    @property
    def bytes(self) -> int:
        return self.number.itemsize * (2 if self.paired else 1)

    def values(self, numbers: AnyArray) -> AnyArray:
        """`numbers` has a last axis for the one or two of each sample."""
        if self.number.kind == "u":
            numbers = numbers.astype(np.int64) - 2 ** (8 * self.number.itemsize - 1)
        with np.errstate(invalid="ignore"):
            return from_parts(numbers[..., 0], numbers[..., 1]) if self.paired else numbers[..., 0]


def parse_dtype(text: str, parts_on_an_axis: bool = False) -> SampleType:
    """Read a name of NumPy's, SigMF's or UHD's. Plain numbers come in pairs, unless on an axis."""
    name = text.strip().lower()
    order = ">" if name.startswith(">") or name.endswith("_be") else "<"
    if code := re.fullmatch(r"[<>]([cfiu])([0-9]{1,2})", name):
        name = f"cf{4 * int(code[2])}" if code[1] == "c" else f"{code[1]}{8 * int(code[2])}"
    name = re.sub("^[<>]|_[lb]e$", "", name)
    name = re.sub(r"^(?:(f)loat|(i)nt|(u)int)", lambda match: match[0][0], _ALIASES.get(name, name))
    number = name[1:] if name.startswith(("c", "r")) else name
    if number not in _NUMBERS:
        raise ValueError(
            f"cannot read the sample type {text!r}: give complex64, complex128, float32, int16 or "
            "the like, or one of SigMF's, such as ci16_le or cf32_be"
        )
    paired = name.startswith("c") or (name == number and not parts_on_an_axis)
    return SampleType(np.dtype(f"{order}{number[0]}{int(number[1:]) // 8}"), paired)


def is_meta_header(start: bytes) -> bool:
    """A File Meta Sink's header is a serialised PMT dictionary with these keys."""
    return all(key in start[:256] for key in (b"\x02\x00\x04strt", b"\x02\x00\x07rx_rate"))


def read_raw(path: Path, flags: Flags) -> list[Variable]:
    name = flags.dtype or _detached_type(path)
    notes = []
    if name is None:
        name = "complex64"
        _check_sense(path)
        notes.append("assumed raw complex64; --channel-dtype sets the type")
    sample = parse_dtype(name, flags.name_parts and flags.dtype is not None)
    if sample.paired and not parse_dtype(name, True).paired:
        notes.append(f"the {name} values are taken in pairs, as real and imaginary parts")
    return [raw_variable(path, sample, [(0, path.stat().st_size)], notes)]


def raw_variable(
    path: Path,
    sample: SampleType,
    spans: Sequence[tuple[int, int]],
    notes: Sequence[str],
    channels: int = 1,
) -> Variable:
    """The samples between these pairs of byte offsets. Several spans are loaded, not streamed."""
    size = sum(stop - start for start, stop in spans)
    count, extra = divmod(size, sample.bytes * channels)
    if extra or count < 1:
        raise ChannelFileError(
            f"it has {size} bytes of data, which is no whole number of samples of "
            f"{sample.bytes * channels} bytes: it is cut off, or not of this type, which "
            "--channel-dtype sets"
        )

    @functools.cache
    def loaded() -> AnyArray:
        check_loadable(path.name, (count, channels))
        pieces = [np.fromfile(path, np.uint8, stop - start, offset=start) for start, stop in spans]
        return np.concatenate(pieces).view(sample.number)

    def shaped(shape: Shape) -> Array:
        stored = (*shape, 2 if sample.paired else 1)
        streamed = mapped(path, spans[0][0], stored, sample.number, "C")

        def read(region: Region) -> AnyArray:
            return sample.values(
                streamed(region) if len(spans) == 1 else loaded().reshape(stored)[region]
            )

        return Array(shape, np.dtype(complex) if sample.paired else sample.number, read)

    whole = shaped((count, channels) if channels > 1 else (count,))
    return Variable("raw samples", [whole], notes, shaped)


def _detached_type(path: Path) -> str | None:
    """The type in the header that a File Meta Sink left beside its data, if it did."""
    header = Path(f"{path}.hdr")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        start = file.read(256)
    code = re.search(rb"\x02\x00\x04type\x03\x00{3}([\x00-\x06])", start)
    # The sink's default type is byte, whatever it is fed, so that one says nothing.
    return _META_SINK_TYPES[code[1][0]] if is_meta_header(start) and code and code[1][0] else None


def _check_sense(path: Path) -> None:
    size, block = path.stat().st_size, 1 << 16
    with path.open("rb") as file:
        data = b""
        for offset in range(0, size, block * math.ceil(size / block / 16)):
            file.seek(offset)
            data += file.read(block)
    if not (problem := _nonsense(data, "<c8")):
        return
    others = {"<c16": "complex128", ">c8": "cf32_be", ">c16": "cf64_be"}
    fitting = [name for code, name in others.items() if not _nonsense(data, code)]
    way_out = (
        f"its values would make sense with --channel-dtype {fitting[0]}"
        if fitting
        else "if it holds raw samples, give their type, as in --channel-dtype ci16"
    )
    raise ChannelFileError(f"it is of no known format, and as raw complex64 {problem}: {way_out}")


def _nonsense(data: bytes, code: str) -> str | None:
    values = np.frombuffer(data, code, len(data) // np.dtype(code).itemsize)
    with np.errstate(all="ignore"):
        values = values[np.isfinite(values) & (values != 0)].astype(complex)
        magnitudes = np.abs(values)
    if not len(values):
        return None
    if magnitudes.max() > _SENSIBLE[1]:
        return f"it would hold values of {magnitudes.max():.0e}"
    if np.mean(magnitudes < _SENSIBLE[0]) > 0.25:
        return f"it would hold values of {magnitudes.min():.0e}"
    # Doubles with few digits have a lower half of zeros.
    return None if values.real.any() else "every real part would be 0"

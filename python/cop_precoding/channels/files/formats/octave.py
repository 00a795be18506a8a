# SPDX-License-Identifier: GPL-3.0-or-later
"""The text that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .table import read_table
from .text import decode, read_text
from .variable import ChannelFileError, Flags, Variable, check_loadable, in_memory, nested_variables

NUMERIC_TYPE = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_FIELD = re.compile(r"^[#%] (rows|columns|length|ndims): (\d+)\n", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_HOLDERS = ("struct", "scalar struct", "class", "function handle")

Record = tuple[str, str, str]
"""A name, a type, and the text up to the next name."""


def is_octave_text(start: bytes) -> bool:
    return bool(_START.search(decode(start).replace("\r\n", "\n")))


def read_octave_text(path: Path, flags: Flags) -> list[Variable]:
    text = read_text(path)
    pieces = _START.split(text)
    stacked = flags.users and f" rows: {flags.users}\n" not in text and " rows: " in text
    if len(pieces) == 4 and pieces[2] == "matrix" and (stacked or flags.shape):
        return read_table(path, flags)  # One real table, which the flags cut into matrices.
    if not text.endswith("\n"):
        raise ChannelFileError("it is cut off in its last line")
    records = zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True)
    return [each for record in records for each in nested_variables(*_node(record, records))]


def _node(record: Record, rest: Iterator[Record]) -> tuple[str, Any]:
    """The members of a cell or a struct are the records that follow it."""
    name, kind, body = record
    numeric = NUMERIC_TYPE.fullmatch(kind)
    if not numeric and kind != "cell" and kind not in _HOLDERS:
        return name, None
    fields = {key: int(value) for key, value in _FIELD.findall(body)}
    words = re.sub("[(,)]", " ", _COMMENT.sub("", body)).replace("NA", "nan").split()
    shape = [fields.get("rows", 1), fields.get("columns", 1)]
    if "ndims" in fields:
        shape, words = list(map(int, words[: fields["ndims"]])), words[fields["ndims"] :]

    if not numeric:
        count = math.prod(shape) if kind == "cell" else fields.get("length", 0)
        members = [_node(member, rest) for _, member in zip(range(count), rest, strict=False)]
        if len(members) < count:
            raise ChannelFileError(f"it is cut off: {name} has {len(members)} of {count} members")
        if kind == "cell":
            return name, [member for _, member in members]
        return name, dict(members) if kind.endswith("struct") else None

    precision, is_complex, is_diagonal, _ = numeric.groups("")
    check_loadable(name, shape)
    count = (min(shape) if is_diagonal else math.prod(shape)) * (2 if is_complex else 1)
    if len(words) != count:
        raise ChannelFileError(f"it is cut off: {name} has {len(words)} numbers, not {count}")
    values = np.array(words, precision.strip() if "int" in precision else float)
    values = values.view(complex) if is_complex else values
    if is_diagonal:
        values, diagonal = np.zeros(shape, values.dtype), values
        np.fill_diagonal(values, diagonal)
    return name, in_memory(values.reshape(shape, order="F" if "ndims" in fields else "C"))

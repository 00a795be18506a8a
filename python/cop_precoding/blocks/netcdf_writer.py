# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel file that grows, in NetCDF's classic format.

That format names its axes, and needs no library. Its header counts the records, and a record is
counted only once it is written, so the file is valid whenever the process dies.
"""

import math
import struct
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._arrays import ComplexArray
from ..ofdm.waveform import Waveform, grid_of

_MAGIC = b"CDF\x01"
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CHAR, _INT, _FLOAT = 2, 4, 5
_AXES = "sounding", "subcarrier", "user", "antenna", "part"


class NetcdfWriter:
    """Writes the variable H, with labels for its first three axes. The file must not exist."""

    def __init__(self, path: Path, waveform: Waveform, users: Sequence[int]) -> None:
        labels = np.concatenate([grid_of(waveform).bins, users]).astype(">i4").tobytes()
        size = len(_header(waveform, len(users), 0))
        self._file, self._records = path.open("xb"), 0
        weakref.finalize(self, self._file.close)
        self._end = self._put(0, _header(waveform, len(users), size) + labels)

    def append(self, sounding: int, channel: ComplexArray) -> None:
        """`channel` is (subcarriers, users, antennas)."""
        self._end += self._put(self._end, _ints(sounding) + channel.astype(">c8").tobytes())
        self._records += 1
        self._put(len(_MAGIC), _ints(self._records))

    def _put(self, place: int, data: bytes) -> int:
        self._file.seek(place)
        self._file.write(data)
        self._file.flush()
        return len(data)


def _header(waveform: Waveform, users: int, place: int) -> bytes:
    """For values that begin at `place`. The axis of the records has a length of 0."""
    lengths = 0, waveform.subcarriers, users, waveform.antennas, 2
    parts = [_MAGIC, _ints(0, _DIMENSIONS, len(_AXES))]
    parts += [_text(name) + _ints(length) for name, length in zip(_AXES, lengths, strict=True)]
    parts += [_ints(_ATTRIBUTES, 1), _text("waveform"), _ints(_CHAR), _text(repr(waveform))]
    variables = [(_AXES[axis], [axis], _INT) for axis in (1, 2, 0)]
    variables.append(("H", list(range(len(_AXES))), _FLOAT))
    parts.append(_ints(_VARIABLES, len(variables)))
    for name, axes, kind in variables:
        size, no_attributes = 4 * math.prod(lengths[axis] or 1 for axis in axes), (0, 0)
        parts.append(_text(name) + _ints(len(axes), *axes, *no_attributes, kind, size, place))
        place += size
    return b"".join(parts)


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _text(text: str) -> bytes:
    return _ints(len(text)) + text.encode() + bytes(-len(text) % 4)

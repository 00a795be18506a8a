# SPDX-License-Identifier: GPL-3.0-or-later
"""What a format reader hands over: named arrays that are read only as far as needed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._arrays import AnyArray

MAX_LOADED_VALUES = 2**28
"""The most values of a variable in a format that must be loaded whole."""
MAX_TEXT_BYTES = 2**28

Axes = tuple[str, ...]
Shape = tuple[int, ...]
Region = tuple[slice, ...]
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


class ChannelFileError(ValueError):
    """A channel file cannot be used as asked. The message says which flag settles it, if any."""


@dataclass(frozen=True)
class Flags:
    """What the user said about a file, for the formats that leave something open."""

    variable: str | None
    axes: Axes | None
    shape: Shape | None
    dtype: str | None
    users: int | None
    antennas: int | None

    @property
    def name_parts(self) -> bool:
        return "part" in (self.axes or ())

    @property
    def line_lengths(self) -> set[int]:
        """How many numbers a line of a table may have, as far as the flags tell."""
        known = {"user": self.users, "antenna": self.antennas, "part": 2}
        axes = self.axes or ("user", "antenna")
        return tail_sizes(self.shape or [known.get(axis) or 0 for axis in axes]) - {0}


@dataclass(frozen=True)
class Array:
    """A numeric array in a file."""

    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    read: Callable[[Region], AnyArray]
    """Takes one slice for each axis."""

    def __str__(self) -> str:
        return f"{self.dtype.name} {shape_text(self.shape)}"


@dataclass(frozen=True)
class Labels:
    """Numbers that a file gives to the entries of an axis, such as frequencies."""

    name: str
    values: Array
    axis: int | None
    """None if there is one for each line of a table whose shape is still open."""


@dataclass(frozen=True)
class Variable:
    """One array, or the arrays in the cells of a MATLAB cell array."""

    name: str
    arrays: Sequence[Array]
    notes: Sequence[str] = ()
    """What the reader had to assume."""
    reshape: Callable[[tuple[int, ...]], Array] | None = None
    """For a format that does not record its shape: gives the same values in another one."""
    axes: Axes | None = None
    """What the file calls its axes."""
    settled: bool = False
    """The reader has weighed the flags against the file's names, and `axes` is the outcome."""
    labels: Sequence[Labels] = ()
    has_fills: bool = False
    """The format has fill values, which are read as NaN."""

    def __str__(self) -> str:
        if len(self.arrays) == 1:
            return f"{self.name} ({self.arrays[0]})"
        kinds = list(dict.fromkeys(map(str, self.arrays)))
        listing = ", ".join(kinds if len(kinds) <= 4 else [*kinds[:4], "..."])
        return f"{self.name} ({len(self.arrays)} cells: {listing})"

    @property
    def is_complex(self) -> bool:
        return any(array.dtype.kind == "c" for array in self.arrays)


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape)) or "scalar"


def tail_sizes(shape: Sequence[int]) -> set[int]:
    """The number of values in the last axis, in the last two, and so on."""
    return {math.prod(shape[axis:]) for axis in range(len(shape))}


def numeric_array(
    shape: Sequence[int], dtype: np.dtype[Any], read: Callable[[Region], AnyArray]
) -> Array | None:
    """Wrap numbers, or records of a real and an imaginary part. Anything else gives None."""
    if dtype.kind in "iufc":
        return Array(tuple(shape), dtype, read)
    if not _part_fields(dtype):
        return None
    return Array(tuple(shape), np.dtype(complex), lambda at: from_parts(*parts_of(read(at))))


def _part_fields(dtype: np.dtype[Any]) -> list[str]:
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    return [fields[name] for pair in PART_NAMES if fields.keys() == set(pair) for name in pair]


def parts_of(values: AnyArray) -> list[AnyArray]:
    """The real and imaginary parts of complex numbers or of such records, in their own types."""
    return [values[name] for name in _part_fields(values.dtype)] or [values.real, values.imag]


def from_parts(real: AnyArray, imag: AnyArray) -> AnyArray:
    values = real.astype(np.complex128)
    values.imag = imag
    return values


def in_memory(values: AnyArray) -> Array | None:
    return numeric_array(values.shape, values.dtype, values.__getitem__)


def nested_variables(name: str, node: Any) -> Iterator[Variable]:
    """Flatten an Array, a list of cells or a dict of fields, as MATLAB and Octave nest them.

    Cells count as draws, and a field of a struct becomes `name.field`. The rest is passed over.
    """
    leaves = list(_leaves(node))
    if arrays := [leaf for leaf in leaves if isinstance(leaf, Array) and all(leaf.shape)]:
        yield Variable(name, arrays)
    structs = [leaf for leaf in leaves if isinstance(leaf, dict)]
    for field in dict.fromkeys(field for struct in structs for field in struct):
        yield from nested_variables(f"{name}.{field}", [struct.get(field) for struct in structs])


def _leaves(node: Any) -> Iterator[Any]:
    if isinstance(node, list):
        for cell in node:
            yield from _leaves(cell)
    else:
        yield node


def check_loadable(name: str, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_LOADED_VALUES:
        raise ChannelFileError(
            f"{name} has {math.prod(shape)} values, and this format is loaded whole, up to "
            f"{MAX_LOADED_VALUES}: save it as .npy, HDF5 or MATLAB v7.3, which are streamed"
        )

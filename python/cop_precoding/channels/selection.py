# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the channel among a file's variables, and gives it a shape."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .formats.variable import (
    PART_NAMES,
    Array,
    ChannelFileError,
    Variable,
    from_parts,
    shape_text,
)


def choose_variable(variables: list[Variable], wanted: str | None) -> Variable:
    """`wanted` is a name, or the names of a real and an imaginary part with a comma between."""
    by_name = {variable.name: variable for variable in variables}
    matrices = [each for each in variables if any(_is_matrix(array) for array in each.arrays)]
    listing = ", ".join(map(str, (matrices or variables)[:20])) or "no numeric array"
    if wanted is not None:
        names = [wanted] if wanted in by_name else [n.strip(" /") for n in wanted.split(",")]
        if len(names) > 2 or not all(name in by_name for name in names):
            raise ChannelFileError(
                f"it has no variable {wanted!r}. It holds {listing}: give --channel-var NAME"
            )
        return by_name[names[0]] if len(names) == 1 else _join(*(by_name[name] for name in names))

    if len(variables) == 1:
        return variables[0]
    candidates = [each for each in matrices if each.is_complex] + _named_pairs(matrices) or matrices
    if len(candidates) != 1:
        raise ChannelFileError(
            f"it holds {listing}: choose the channel with --channel-var NAME, or with "
            "--channel-var REAL,IMAG if its parts are two variables"
            if variables
            else f"it holds {listing}"
        )
    return candidates[0]


def shaped_arrays(
    variable: Variable, shape: tuple[int, ...] | None, users: int | None, antennas: int | None
) -> Sequence[Array]:
    """The variable's arrays, all of one shape.

    `shape` picks the cells of that shape. For raw and text files it gives the shape instead; there,
    `users` and `antennas` do the same.
    """
    if variable.reshape:
        return [variable.reshape(_flat_shape(variable.arrays[0], shape, users, antennas))]
    found = Counter(array.shape for array in variable.arrays)
    if shape in found or (shape is None and len(found) == 1):
        return [array for array in variable.arrays if shape in (None, array.shape)]
    listing = ", ".join(f"{count} of {shape_text(each)}" for each, count in found.most_common(10))
    problem = "mixed shapes" if shape is None else f"none of shape {shape_text(shape)}"
    raise ChannelFileError(
        f"{variable.name} has {problem} ({listing}): choose one, as in "
        f"--channel-shape {shape_text(max(found, key=math.prod))}"
    )


def _flat_shape(
    array: Array, shape: tuple[int, ...] | None, users: int | None, antennas: int | None
) -> tuple[int, ...]:
    is_table = len(array.shape) > 1
    if shape is None and users is None:
        if not is_table or array.shape[-2] > array.shape[-1]:
            raise ChannelFileError(
                f"it holds {array} and does not say where one matrix ends: give --users and "
                "--antennas, or --channel-shape"
            )
        return array.shape
    if shape is None:
        assert users is not None
        shape = (users, antennas or (array.shape[-1] if is_table else users))
        if is_table and array.shape[-1] not in (shape[1], math.prod(shape)):
            raise ChannelFileError(
                f"its lines have {array.shape[-1]} numbers, which is neither one row nor one whole "
                f"matrix of {shape_text(shape)}: correct --users and --antennas, or give "
                "--channel-shape and --channel-axes"
            )
    draws, extra = divmod(math.prod(array.shape), math.prod(shape))
    if extra:
        raise ChannelFileError(
            f"it holds {draws} matrices of {shape_text(shape)} and {extra} values more: it is cut "
            "off, or --users, --antennas or --channel-shape is wrong"
        )
    return shape if draws == 1 else (draws, *shape)


def _is_matrix(array: Array) -> bool:
    return len(array.shape) > 1 and math.prod(array.shape) > 1


def _named_pairs(variables: list[Variable]) -> list[Variable]:
    """Real variables whose names differ as H_re and H_im do."""
    real = {each.name.lower(): each for each in variables if not each.is_complex}
    return [
        _join(variable, real[partner])
        for name, variable in real.items()
        for partner in {
            name[: match.start()] + imag + name[match.end() :]
            for part, imag in PART_NAMES
            for match in re.finditer(part, name)
        }
        if partner in real
    ]


def _join(real: Variable, imag: Variable) -> Variable:
    shapes = [[array.shape for array in part.arrays] for part in (real, imag)]
    if real.is_complex or imag.is_complex or shapes[0] != shapes[1]:
        raise ChannelFileError(
            f"{real} and {imag} are not two real arrays of one shape: correct --channel-var"
        )

    def join(a: Array, b: Array) -> Array:
        return Array(
            a.shape, np.dtype(complex), lambda part: from_parts(a.read(part), b.read(part))
        )

    return Variable(f"{real.name},{imag.name}", list(map(join, real.arrays, imag.arrays)))

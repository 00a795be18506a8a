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

Shape = tuple[int, ...]
Roles = tuple[str, ...]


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


def choose_cells(variable: Variable, shape: Shape | None) -> Sequence[Array]:
    """The variable's arrays of this shape, or all of them if they agree."""
    found = Counter(array.shape for array in variable.arrays)
    if shape in found or (shape is None and len(found) == 1):
        return [array for array in variable.arrays if shape in (None, array.shape)]
    listing = ", ".join(f"{count} of {shape_text(each)}" for each, count in found.most_common(10))
    problem = "mixed shapes" if shape is None else f"none of shape {shape_text(shape)}"
    raise ChannelFileError(
        f"{variable.name} has {problem} ({listing}): choose one, as in "
        f"--channel-shape {shape_text(max(found, key=math.prod))}"
    )


def flat_shape(
    array: Array, roles: Roles | None, shape: Shape | None, users: int | None, antennas: int | None
) -> tuple[Shape, Roles | None]:
    """The shape and axes of raw or text data, from `shape` or else from `users` and `antennas`.

    The matrices follow one another, unless `roles` puts the draws elsewhere.
    """
    if shape is None and users is not None:
        inner = _sized_by_roles(array, roles or ("user", "antenna"), users, antennas)
    elif shape is None and (len(array.shape) < 2 or array.shape[-2] > array.shape[-1]):
        raise ChannelFileError(
            f"it holds {array} and does not say where one matrix ends: give --users and "
            "--antennas, or --channel-shape"
        )
    else:
        inner = list(shape or array.shape)

    size = math.prod(each or 1 for each in inner)
    draws, extra = divmod(math.prod(array.shape), size)
    if extra:
        raise ChannelFileError(
            f"it holds {draws} matrices of {shape_text([each for each in inner if each])} and "
            f"{extra} values more: it is cut off, or --users, --antennas or --channel-shape is "
            "wrong"
        )
    if 0 not in inner and (draws > 1 or len(roles or ()) > len(inner)):
        inner.insert(0, 0)
    if roles and len(roles) == len(inner) - 1:
        roles = ("draw", *roles)
    return tuple(each or draws for each in inner), roles


def _sized_by_roles(array: Array, roles: Roles, users: int, antennas: int | None) -> list[int]:
    """The length of each axis, with 0 for that of the draws."""
    line = array.shape[-1] if len(array.shape) > 1 else None
    if antennas is None:
        antennas = line if line and roles[-1] == "antenna" else users
    inner = [{"user": users, "antenna": antennas, "part": 2, "draw": 0}[role] for role in roles]
    if inner.count(0) > 1:
        raise ChannelFileError("it does not record the lengths of its axes: give --channel-shape")
    ends = [math.prod(inner[axis:]) for axis in range(len(inner))]
    if line and inner[-1] and line not in ends:
        raise ChannelFileError(
            f"its lines have {line} numbers, which is neither one row nor one whole matrix of "
            f"{users}x{antennas}: correct --users and --antennas, or --channel-axes"
        )
    return inner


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

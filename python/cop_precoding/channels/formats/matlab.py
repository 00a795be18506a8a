# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB files up to v7. Those of v7.3 are HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .variable import Variable, check_loadable, in_memory


def read_matlab(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        for name, shape, _ in scipy.io.whosmat(file):
            check_loadable(name, shape)
        contents = scipy.io.loadmat(file)
    return [
        variable
        for name, value in contents.items()
        if not name.startswith("__")
        for variable in _variables(name, [value])
    ]


def _variables(name: str, values: list[Any]) -> Iterator[Variable]:
    """Cells count as draws, in MATLAB's order. A field of a struct becomes `name.field`."""
    leaves = [leaf for value in values for leaf in _leaves(value)]
    if arrays := [array for leaf in leaves if leaf.size and (array := in_memory(leaf))]:
        yield Variable(name, arrays)
    structs = [leaf for leaf in leaves if leaf.dtype.names]
    for field in dict.fromkeys(field for struct in structs for field in struct.dtype.names):
        members = [struct[field] for struct in structs if field in struct.dtype.names]
        yield from _variables(f"{name}.{field}", members)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray) and value.dtype == object:
        for cell in value.ravel(order="F"):
            yield from _leaves(cell)
    elif isinstance(value, np.ndarray):
        yield value

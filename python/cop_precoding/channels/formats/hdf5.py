# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5, and MATLAB v7.3, which stores its axes in reverse."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from .variable import Array, Variable, check_loadable, numeric_array

MAX_CELL_DEPTH = 8


def read_hdf5(path: Path, matlab: bool = False) -> list[Variable]:
    file = h5py.File(path, "r")  # It closes when the last of its datasets is collected.
    variables = []

    def visit(name: str, item: Any) -> None:
        if not name.startswith("#") and (arrays := list(_arrays(item, matlab, MAX_CELL_DEPTH))):
            variables.append(Variable(name.replace("/", ".") if matlab else name, arrays))

    file.visititems(visit)
    return variables


def _arrays(item: Any, matlab: bool, depth: int) -> Iterator[Array]:
    if not isinstance(item, h5py.Dataset) or not item.size or "MATLAB_empty" in item.attrs:
        return
    if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        check_loadable(item.name, item.shape)
        for reference in item[...].ravel() if depth else ():
            if reference:
                yield from _arrays(item.file[reference], matlab, depth - 1)
    elif item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
        if matlab or "MATLAB_class" in item.attrs:
            array = numeric_array(item.shape[::-1], item.dtype, lambda region: item[region[::-1]].T)
        else:
            array = numeric_array(item.shape, item.dtype, item.__getitem__)
        if array:
            yield array

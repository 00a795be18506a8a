# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB files up to v7. Those of v7.3 are HDF5."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from .variable import ChannelFileError, Variable, check_loadable, in_memory, nested_variables

_HEADER_BYTES = 128


def read_matlab(path: Path) -> list[Variable]:
    variables: list[Variable] = []
    for file in _one_variable_each(path):
        try:
            listing = scipy.io.whosmat(file)
        except TypeError:  # An object, such as a string or a table, has no shape to list.
            continue
        for name, shape, kind in listing:
            if not name.startswith("__") and kind not in ("function", "opaque", "sparse", "char"):
                check_loadable(name, shape)
                variables += _load(file, name)
    if not variables:
        raise ChannelFileError(
            "it holds no numeric array, and objects such as a table, a gpuArray or a sparse matrix "
            "are not read: save the matrices as a plain array"
        )
    return variables


def _one_variable_each(path: Path) -> Iterator[io.BytesIO]:
    """Cut the file at its variables, so that one that SciPy cannot list does not hide the rest."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):  # v4 has neither a header nor objects.
            yield io.BytesIO(header + file.read())
        while tag := file.read(8):
            length = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
            if len(tag) < 8 or not 0 < length <= size - file.tell():
                raise ChannelFileError(f"it is cut off or damaged after byte {file.tell()}")
            yield io.BytesIO(header + tag + file.read(length))


def _load(file: io.BytesIO, name: str) -> list[Variable]:
    """MATLAB stores whole-valued doubles as integers.

    SciPy can restore their class, but then drops imaginary parts. So it is asked only about arrays
    that came as integers.
    """
    stored = scipy.io.loadmat(file, variable_names=[name])[name]
    variables = list(nested_variables(name, _node(stored, stored)))
    if all(array.dtype.kind in "fc" for variable in variables for array in variable.arrays):
        return variables
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        restored = scipy.io.loadmat(file, variable_names=[name], mat_dtype=True)[name]
    return list(nested_variables(name, _node(stored, restored)))


def _node(stored: Any, restored: Any) -> Any:
    if not isinstance(stored, np.ndarray) or isinstance(stored, MatlabOpaque | MatlabFunction):
        return None
    if stored.dtype.names:
        return {field: _node(stored[field], restored[field]) for field in stored.dtype.names}
    if stored.dtype == object:
        return list(map(_node, stored.ravel(order="F"), restored.ravel(order="F")))
    return in_memory(restored if stored.dtype.kind in "iu" else stored)

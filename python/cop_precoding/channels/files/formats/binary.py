# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Literal

import numpy as np

from ...._arrays import AnyArray
from .variable import (
    ChannelFileError,
    Region,
    Variable,
    check_loadable,
    numeric_array,
    shape_text,
)

MAPPED_BYTES = 1 << 25
"""Mapped pages count as the process's memory, so a file is mapped this much at a time."""

Header = tuple[tuple[int, ...], bool, np.dtype[np.generic]]


def read_npy(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        shape, fortran_order, dtype = _header(file)
        offset = file.tell()
    order: Literal["C", "F"] = "F" if fortran_order else "C"
    array = numeric_array(shape, dtype, mapped(path, offset, shape, dtype, order))
    if array is None:
        raise ChannelFileError(
            f"it holds {'pickled objects, which are never loaded' if dtype.hasobject else dtype}: "
            "save one array of complex numbers"
        )
    missing = offset + math.prod(shape) * dtype.itemsize - path.stat().st_size
    if missing > 0:
        raise ChannelFileError(f"it is cut off: {missing} bytes of its {array} array are missing")
    return [Variable("array", [array])]


def read_npz(path: Path) -> list[Variable]:
    def load(member: str, shape: tuple[int, ...]) -> AnyArray:
        check_loadable(member, shape)
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.asarray(np.lib.format.read_array(file, allow_pickle=False))

    def loaded_once(member: str, shape: tuple[int, ...]) -> Callable[[Region], AnyArray]:
        values = functools.cache(lambda: load(member, shape))
        return lambda region: values()[region]

    variables, pickled = [], []
    with zipfile.ZipFile(path) as archive:
        if not any(member.endswith(".npy") for member in archive.namelist()):
            sigmf = any(member.endswith(".sigmf-meta") for member in archive.namelist())
            raise ChannelFileError(
                "it is a SigMF archive, which is not read: unzip it, and give its .sigmf-meta file"
                if sigmf
                else "it is a zip archive with no .npy in it: unzip it, or save as .npz"
            )
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
                if array := numeric_array(shape, dtype, loaded_once(member, shape)):
                    variables.append(Variable(member.removesuffix(".npy"), [array]))
                elif dtype.hasobject:
                    pickled.append(member)
    if pickled and not variables:
        raise ChannelFileError(
            f"it holds only pickled objects ({', '.join(pickled)}), which are never loaded: "
            "save one array of complex numbers"
        )
    return variables


def _header(file: IO[bytes]) -> Header:
    major, _ = np.lib.format.read_magic(file)
    header: Header
    if major == 1:
        header = np.lib.format.read_array_header_1_0(file)
    else:
        header = np.lib.format.read_array_header_2_0(file)
    if min(header[0], default=0) < 0:
        raise ChannelFileError(f"it is damaged: its header gives the shape {shape_text(header[0])}")
    return header


def mapped(
    path: Path,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[np.generic],
    order: Literal["C", "F"],
) -> Callable[[Region], AnyArray]:
    """Read through short-lived maps, each over a slab of the file, so that memory stays flat."""
    if order == "F":
        transposed = mapped(path, offset, shape[::-1], dtype, "C")
        return lambda region: transposed(region[::-1]).T

    def read(region: Region) -> AnyArray:
        row_bytes = math.prod(shape[1:]) * dtype.itemsize
        start, stop, _ = region[0].indices(shape[0])
        step = max(1, MAPPED_BYTES // row_bytes)
        slabs = []
        for first in range(start, stop, step):
            slab_shape = (min(step, stop - first), *shape[1:])
            slab = np.memmap(path, dtype, "r", offset + first * row_bytes, slab_shape)
            slabs.append(np.array(slab[(slice(None), *region[1:])]))
        return np.concatenate(slabs)

    return read

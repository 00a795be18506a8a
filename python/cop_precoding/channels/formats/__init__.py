# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a file's format from its first bytes, and lists the numeric variables in it."""

from pathlib import Path

from . import binary, text
from .variable import ChannelFileError, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_RAW_SUFFIXES = (".c64", ".cf32", ".cfile", ".fc32", ".iq", ".raw")
_MARKED_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf")
_FOREIGN_SUFFIXES = (".pkl", ".pickle", ".pt", ".pth", ".gz", ".xls", ".xlsx", ".ods", ".json")
_FORMATS = ".npy, .npz, MATLAB v5 to v7.3, HDF5, raw complex64, or CSV"


def read_variables(path: Path) -> list[Variable]:
    if path.exists() and not path.is_file():
        raise ChannelFileError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(4096)
    suffix = path.suffix.lower()
    if not start:
        raise ChannelFileError("it is empty")
    if suffix in _FOREIGN_SUFFIXES:
        raise ChannelFileError(f"{suffix} files are never loaded: save the matrices as {_FORMATS}")
    if start.startswith(b"\x93NUMPY"):
        return binary.read_npy(path)
    if start.startswith(b"PK\x03\x04"):
        return binary.read_npz(path)
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        from .hdf5 import read_hdf5

        return read_hdf5(path, matlab=start.startswith(b"MATLAB"))
    if start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI"):
        from .matlab import read_matlab

        return read_matlab(path)
    if suffix in _MARKED_SUFFIXES:
        raise ChannelFileError(
            f"it does not begin as a {suffix} file does: it is cut off or of another kind. "
            f"Save the matrices as {_FORMATS}"
        )
    if suffix in _TEXT_SUFFIXES or (suffix not in _RAW_SUFFIXES and text.looks_like_text(start)):
        return text.read_text(path)
    return binary.read_raw(path)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a file's format from its first bytes, and lists the numeric variables in it."""

import functools
from collections.abc import Callable
from pathlib import Path

from . import binary, octave, raw, sigmf, table, text
from .variable import ChannelFileError, Flags, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_RAW_SUFFIXES = (".c64", ".cf32", ".cfile", ".fc32", ".iq", ".raw")
_MARKED_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".nc4")
_FOREIGN_SUFFIXES = (".pkl", ".pickle", ".pt", ".pth", ".xls", ".xlsx", ".ods", ".json", ".rds")
_SAVE = "save the matrices as .npy, .npz, MATLAB, HDF5, NetCDF, SigMF, raw samples or CSV"
_NOT_READ = (
    (b"Octave-1-", "in Octave's binary format", "save it with save -v7"),
    (b"CDF\x05", "NetCDF's CDF-5", "convert it with nccopy -k nc4"),
    (b"\x0e\x03\x13\x01", "HDF4", "convert it with h4toh5"),
    (b"\x1f\x8b\x08", "compressed with gzip", "unpack it"),
    (b"\xfd7zXZ\x00", "compressed with xz", "unpack it"),
    (b"BZh91AY", "compressed with bzip2", "unpack it"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it"),
    (b"PAR1", "Parquet", _SAVE),
    (b"ARROW1", "Arrow or Feather", _SAVE),
    (b"\x80\x04\x95", "a pickle", _SAVE),
    (b"\x80\x05\x95", "a pickle", _SAVE),
)


def read_variables(path: Path, flags: Flags) -> list[Variable]:
    if path.exists() and not path.is_file():
        raise ChannelFileError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(4096)
    suffix = path.suffix.lower()
    if not start:
        raise ChannelFileError("it is empty")
    if suffix in _FOREIGN_SUFFIXES:
        raise ChannelFileError(f"{suffix} files are never loaded: {_SAVE}")
    if metadata := sigmf.metadata_of(path):
        return sigmf.read_sigmf(metadata, flags)
    if not (reader := _marked_reader(path, start, flags)):
        unread = _unread_kind(path, start)
        if suffix in _MARKED_SUFFIXES and (unread or not flags.dtype):
            kind, way_out = unread or ("cut off or of another kind", _SAVE)
            raise ChannelFileError(
                f"it does not begin as a {suffix} file that can be read, and is {kind}: {way_out}"
            )
        if unread:
            raise ChannelFileError(f"it is {unread[0]}, which is not read: {unread[1]}")
        if suffix not in _RAW_SUFFIXES and text.looks_like_text(start):
            reader = functools.partial(table.read_table, path, flags)
        elif suffix in _TEXT_SUFFIXES and not flags.dtype:
            return table.read_table(path, flags)
        else:
            return raw.read_raw(path, flags)
    if flags.dtype:
        raise ChannelFileError("it is not raw data: drop --channel-dtype")
    return reader()


def _marked_reader(path: Path, start: bytes, flags: Flags) -> Callable[[], list[Variable]] | None:
    """SciPy and h5py are slow to import, so they wait until a file needs them."""
    if start.startswith(b"\x93NUMPY"):
        return lambda: binary.read_npy(path)
    if start.startswith(b"PK\x03\x04"):
        return lambda: binary.read_npz(path)
    if _is_hdf5(path):
        try:
            from .hdf5 import read_hdf5
        except ImportError:
            raise ChannelFileError(
                "it is HDF5, which needs h5py: install python3-h5py, or h5py from pip"
            ) from None

        return lambda: read_hdf5(path, flags, matlab=start.startswith(b"MATLAB"))
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        from .netcdf import read_netcdf

        return lambda: read_netcdf(path)
    version_4 = path.suffix.lower() == ".mat" and start[1:4] == bytes(3) and start[0] < 60
    if version_4 or (start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")):
        from .matlab import read_matlab

        return lambda: read_matlab(path)
    if octave.is_octave_text(start):
        return lambda: octave.read_octave_text(path, flags)
    return None


def _is_hdf5(path: Path) -> bool:
    """Its mark follows a user block of 0 bytes, or of any power of two from 512."""
    with path.open("rb") as file:
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(offset)
            if file.read(len(_HDF5)) == _HDF5:
                return True
    return False


def _unread_kind(path: Path, start: bytes) -> tuple[str, str] | None:
    """What the file is and what to do with it, if it would otherwise pass for raw samples."""
    tar = start.startswith(b"ustar", 257)
    if ".sigmf" in path.suffixes[-2:] or (tar and b".sigmf-" in start):
        return "a SigMF archive", "unpack it with tar -xf, and give its .sigmf-meta file"
    if tar:
        return "a tar archive", "unpack it"
    if path.suffix == ".sigmf-collection":
        return "a SigMF collection", "give the .sigmf-meta file of one recording"
    if raw.is_meta_header(start) and path.suffix == ".hdr":
        return "the detached header of a File Meta Sink", f"give its data, {path.stem}"
    if raw.is_meta_header(start):
        return (
            "from a File Meta Sink with inline headers",
            "record with a detached header, or copy it through a File Meta Source to a File Sink",
        )
    return next(((kind, way) for mark, kind, way in _NOT_READ if start.startswith(mark)), None)

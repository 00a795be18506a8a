# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes channel files as other tools do, and reads them back as a user would."""

import re

import h5py
import numpy as np
import pytest
from gnuradio.cop_precoding.channels.files.file import ChannelFile

import oracles

H = oracles.gaussian(np.random.default_rng(0), 6, 2, 3).astype(np.complex64).astype(complex)
ROWS = H.reshape(-1, 3)
SIZE = {"users": 2, "antennas": 3}
PAGES = {"axes": "user,antenna,draw"}


def read(path, **options):
    return np.array(list(ChannelFile(path, **{"scale": "none"} | options).matrices()))


def refusal(path, **options):
    with pytest.raises(ValueError, match=re.escape(path.name)) as caught:
        ChannelFile(path, **options)
    return str(caught.value).removeprefix(f"{path}: ")


def suggestions(message):
    """Each flag that a message gives with a value, as a keyword, in the message's order."""
    flags = (
        r"--channel-(axes) (\w+(?:,\w+)+)|--channel-(dtype|shape) ([a-z]*\d\w*)|--(antennas) (\d+)"
    )
    found = [[part for part in match if part] for match in re.findall(flags, message)]
    return [{name: int(value) if name == "antennas" else value} for name, value in found]


def records(values, names=("real", "imag")):
    return np.rec.fromarrays([values.real, values.imag], names=names)


def cells(arrays):
    holder = np.empty(len(arrays), object)
    holder[:] = arrays
    return holder


def hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def matlab_73(path, value):
    """MATLAB puts a header before the HDF5 data, reverses the axes, and keeps cells in #refs#."""

    def store(file, name, array):
        file[name] = records(array.T)
        file[name].attrs["MATLAB_class"] = np.bytes_("double")
        return file[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        if isinstance(value, list):
            references = [store(file, f"#refs#/{index}", cell) for index, cell in enumerate(value)]
            file["H"] = np.array([references], h5py.ref_dtype)
        else:
            store(file, "H", value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def table(form="{0.real!r}{0.imag:+}i", separator=",", rows=ROWS):
    return "".join(
        separator.join(form.format(complex(each)) for each in row) + "\n" for row in rows
    )


def text(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))

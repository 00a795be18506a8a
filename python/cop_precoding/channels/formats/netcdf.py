# SPDX-License-Identifier: GPL-3.0-or-later
"""NetCDF-3, and the attributes that it shares with NetCDF-4, which is HDF5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import AnyArray
from .variable import MAX_LOADED_VALUES, Array, ChannelFileError, Region, Variable, in_memory

_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_NEVER_WRITTEN = 15 * 2.0**119
"""What NetCDF leaves in a float that has no _FillValue."""


def read_netcdf(path: Path) -> list[Variable]:
    import scipy.io

    if path.stat().st_size > 8 * MAX_LOADED_VALUES:
        raise ChannelFileError(
            f"NetCDF-3 is loaded whole, up to {8 * MAX_LOADED_VALUES} bytes: convert it with "
            "nccopy -k nc4, and it is streamed"
        )
    with path.open("rb") as stream, scipy.io.netcdf_file(stream, mmap=False) as file:
        return [
            Variable(name, [unpacked(array, vars(item))], axes=item.dimensions)
            for name, item in file.variables.items()
            if (array := in_memory(item.data))
        ]


def unpacked(array: Array, attributes: Mapping[str, Any]) -> Array:
    """Turn fill values into NaN, and undo the packing of floats into integers."""
    if array.dtype.kind == "c":
        return array
    given = {name: np.ravel(attributes[name]) for name in _ATTRIBUTES if name in attributes}
    given = {name: values for name, values in given.items() if values.dtype.kind in "iuf"}
    is_packed = "scale_factor" in given or "add_offset" in given
    fills = [_NEVER_WRITTEN, *given.get("_FillValue", ()), *given.get("missing_value", ())]

    def read(region: Region) -> AnyArray:
        values = array.read(region).astype(float)
        values[np.isin(values, fills)] = np.nan
        if is_packed:
            values = values * given.get("scale_factor", 1) + given.get("add_offset", 0)
        return values

    return Array(array.shape, np.dtype(float) if is_packed else array.dtype, read)

# SPDX-License-Identifier: GPL-3.0-or-later
"""NetCDF-3, and the attributes that it shares with NetCDF-4, which is HDF5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...._arrays import AnyArray
from .variable import (
    MAX_LOADED_VALUES,
    Array,
    ChannelFileError,
    Region,
    Variable,
    from_parts,
    numeric_array,
    parts_of,
)

_FLOAT_FILL = 15 * 2.0**119
"""NC_FILL_FLOAT and NC_FILL_DOUBLE of netcdf.h."""
DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
}
"""What NetCDF leaves in an integer that has no _FillValue and was never written."""


def read_netcdf(path: Path) -> list[Variable]:
    import scipy.io

    if path.stat().st_size > 8 * MAX_LOADED_VALUES:
        raise ChannelFileError(
            f"NetCDF-3 is loaded whole, up to {8 * MAX_LOADED_VALUES} bytes: convert it with "
            "nccopy -k nc4, and it is streamed"
        )
    with path.open("rb") as stream, scipy.io.netcdf_file(stream, mmap=False) as file:
        return [
            Variable(name, [array], axes=item.dimensions, has_fills=True)
            for name, item in file.variables.items()
            if (array := unpacked(item.data, vars(item), prefilled=True))
        ]


def unpacked(data: Any, attributes: Mapping[str, Any], prefilled: bool) -> Array | None:
    """Turn missing values into NaN, and undo the packing of floats into integers.

    In a variable that is `prefilled`, the default fill value of an integer is missing too.
    """
    if not (stored := numeric_array(data.shape, data.dtype, data.__getitem__)):
        return None
    scale, offset = (_numbers(attributes, name) for name in ("scale_factor", "add_offset"))

    def decoded(raw: AnyArray, prefilled: bool) -> AnyArray:
        values = _masked(raw, attributes, prefilled)
        if scale or offset:
            values = values * (scale[0] if scale else 1) + (offset[0] if offset else 0)
        return values

    def read(region: Region) -> AnyArray:
        raw = np.asarray(data[region])
        if stored.dtype.kind != "c":
            return decoded(raw, prefilled)
        # A compound type has no default fill value, and its own is a whole record.
        values = from_parts(*(decoded(part, False) for part in parts_of(raw)))
        for name in ("_FillValue", "missing_value"):
            for record in np.ravel(attributes.get(name, ())):
                if record.dtype.kind in "Vc":
                    values[raw == record] = np.nan
        return values

    is_packed = bool(scale or offset) and stored.dtype.kind != "c"
    return Array(stored.shape, np.dtype(float) if is_packed else stored.dtype, read)


def _masked(raw: AnyArray, attributes: Mapping[str, Any], prefilled: bool) -> AnyArray:
    """The packed values as floats, with NaN for a fill value and outside the valid range."""
    fills = _numbers(attributes, "_FillValue")
    if raw.dtype.kind == "f":
        fills.append(_FLOAT_FILL)
    elif prefilled and not fills and not _is_unsigned(raw, attributes):
        fills.append(DEFAULT_FILLS[raw.dtype.str[1:]])
    fills += _numbers(attributes, "missing_value")
    valid = _numbers(attributes, "valid_range")
    low, high = (_numbers(attributes, name)[:1] for name in ("valid_min", "valid_max"))
    if len(valid) == 2:
        low, high = valid[:1], valid[1:]

    if _is_unsigned(raw, attributes):
        raw, wrap = raw.astype(f"u{raw.itemsize}"), 2 ** (8 * raw.itemsize)
        fills, low, high = ([x + wrap * (x < 0) for x in each] for each in (fills, low, high))
    values = raw.astype(float)
    for marks, is_missing in ((fills, np.equal), (low, np.less), (high, np.greater)):
        for mark in marks:
            if raw.dtype.kind == "f" or _holds(raw.dtype, mark):
                with np.errstate(over="ignore"):
                    values[is_missing(raw, np.array(mark).astype(raw.dtype))] = np.nan
    return values


def _numbers(attributes: Mapping[str, Any], name: str) -> list[Any]:
    values = np.ravel(attributes.get(name, ()))
    return list(values.tolist()) if values.dtype.kind in "iuf" else []


def _is_unsigned(raw: AnyArray, attributes: Mapping[str, Any]) -> bool:
    """NetCDF-3 has only signed integers, so an attribute says how their bits are meant."""
    return raw.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower()


def _holds(integers: np.dtype[Any], mark: float) -> bool:
    """An attribute that the type cannot hold does not speak of the packed values."""
    return float(mark).is_integer() and np.iinfo(integers).min <= mark <= np.iinfo(integers).max

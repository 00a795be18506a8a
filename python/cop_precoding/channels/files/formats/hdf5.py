# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5, with the conventions of NetCDF-4, and of MATLAB v7.3 and Octave, which reverse the axes."""

from pathlib import Path
from typing import Any

import h5py

from .netcdf import DEFAULT_FILLS, unpacked
from .octave import NUMERIC_TYPE
from .variable import (
    Array,
    Axes,
    ChannelFileError,
    Flags,
    Labels,
    Variable,
    check_loadable,
    nested_variables,
    numeric_array,
)

MAX_DEPTH = 32


def read_hdf5(path: Path, flags: Flags, matlab: bool = False) -> list[Variable]:
    file = h5py.File(path, "r")  # It closes when the last of its datasets is collected.
    found: dict[str, Variable] = {}

    def add(name: str, item: Any) -> None:
        if name.startswith("#") or item is None:
            return
        if isinstance(item, h5py.Group) and not (matlab or _is_from_matlab_or_octave(item)):
            return
        for variable in nested_variables(name, _node(item, matlab, ())):
            found.setdefault(variable.name, variable)
        if name in found and (axes := _dimension_names(item)) and (array := _unpacked(item)):
            scales = [
                Labels(axes[index], values, index)
                for index, axis in enumerate(item.dims)
                for scale in axis.values()
                if scale.shape == (item.shape[index],) and (values := _unpacked(scale))
            ]
            found[name] = Variable(name, [array], axes=axes, labels=scales, has_fills=True)

    def visit(name: str, item: Any) -> None:
        parents = (file[str(parent)] for parent in Path("/", name).parents[:-1])
        if not name.startswith("#") and not any(map(_is_from_matlab_or_octave, parents)):
            add(name, item)

    if matlab:
        for name in file:
            add(name, file.get(name))
    else:
        file.visititems(visit)
    # A link is a second name, so it counts only when it is asked for or there is nothing else.
    asked = [name.strip(" /") for name in (flags.variable or "").split(",")]
    for name in [*asked, *([] if found else file)]:
        if name and name not in found:
            add(name, _follow(file, name))
    return list(found.values())


def _follow(file: Any, name: str) -> Any:
    try:
        return file[name]
    except (KeyError, RuntimeError, OSError):  # RuntimeError is a loop of links.
        link = file.get(name, getlink=True) if "/" not in name else None
    if isinstance(link, h5py.SoftLink | h5py.ExternalLink):
        target = f"{link.path} in {getattr(link, 'filename', 'this file')}"
        raise ChannelFileError(
            f"{name} is a link to {target}, which is missing: restore it, or give another "
            "--channel-var"
        )
    return None


def _is_from_matlab_or_octave(group: Any) -> bool:
    return "OCTAVE_NEW_FORMAT" in group.attrs or "MATLAB_object_decode" in group.attrs


def _node(item: Any, reverse: bool, parents: tuple[Any, ...]) -> Any:
    """An Array, a list of cells, a dict of fields, or None for what holds no numbers."""
    passed_over = ("MATLAB_empty", "MATLAB_object_decode", "MATLAB_sparse", "OCTAVE_EMPTY_MATRIX")
    if item is None or any(mark in item.attrs for mark in passed_over):
        return None
    if item in parents or len(parents) > MAX_DEPTH:
        raise ChannelFileError(f"{item.name} is nested in itself, or over {MAX_DEPTH} levels deep")
    parents = (*parents, item)
    if isinstance(item, h5py.Group):
        if "OCTAVE_NEW_FORMAT" not in item.attrs:
            return {name: _node(item.get(name), reverse, parents) for name in item}
        kind, value = item["type"][()].decode(), item["value"]
        if kind == "cell" and isinstance(value, h5py.Group):
            members = sorted((int(name[1:]), name) for name in value if name.startswith("_"))
            return [_node(value[name], True, parents) for _, name in members]
        readable = kind.endswith("struct") or NUMERIC_TYPE.fullmatch(kind)
        return _node(value, True, parents) if readable else None
    if not isinstance(item, h5py.Dataset) or not item.size:
        return None
    if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        check_loadable(item.name, item.shape)
        cells = [item.file[each] for each in item[...].ravel() if each]
        # Outside MATLAB, a reference to a group is no struct, and may lead back to the root.
        is_cell = reverse or "MATLAB_class" in item.attrs
        return [
            _node(each, reverse, parents)
            for each in cells
            if is_cell or isinstance(each, h5py.Dataset)
        ]
    return _array(item, reverse or "MATLAB_class" in item.attrs)


def _array(item: Any, reverse: bool) -> Array | None:
    if item.attrs.get("MATLAB_class") in (b"char", b"logical", "char", "logical"):
        return None
    if reverse:
        return numeric_array(item.shape[::-1], item.dtype, lambda region: item[region[::-1]].T)
    return numeric_array(item.shape, item.dtype, item.__getitem__)


def _unpacked(item: Any) -> Array | None:
    """As NetCDF's library has it, a byte has a default fill value only if it was prefilled."""
    default = DEFAULT_FILLS.get(item.dtype.str[1:])
    is_netcdf = "_NCProperties" in item.file.attrs and item.dtype.itemsize > 1
    return unpacked(item, item.attrs, bool(default and (is_netcdf or item.fillvalue == default)))


def _dimension_names(item: Any) -> Axes | None:
    """An axis has a label, or a dimension scale as in NetCDF-4."""
    if not any(mark in item.attrs for mark in ("DIMENSION_LIST", "DIMENSION_LABELS")):
        return None
    if "MATLAB_class" in item.attrs or h5py.check_ref_dtype(item.dtype):
        return None
    return tuple(
        axis.label or (Path(axis[0].name or "").name if len(axis) else "") for axis in item.dims
    )

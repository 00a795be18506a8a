# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables whose labels say which user and which antenna a value belongs to."""

import math
from collections.abc import Sequence

import numpy as np

from ...._arrays import AnyArray
from . import names
from .keys import Key, combined, grid_order
from .variable import Array, Axes, ChannelFileError, Flags, Labels, Variable


def labelled_variable(
    name: str,
    values: AnyArray,
    rows: list[Key],
    columns: list[Key],
    lines: Sequence[int],
    flags: Flags,
    notes: Sequence[str],
    all_rows: list[Key],
) -> Variable:
    """Place `values`, which has a row for each line, by the keys of its rows and columns.

    `all_rows` also has the keys that say again what others say, as a subcarrier's frequency does.
    """
    keys = rows + columns
    titles = [key.name for key in keys]
    stored = Array(tuple(map(len, keys)), values.dtype, values.__getitem__)
    axes, note = _axes(titles, stored, flags)
    row_axes, rows = _draws_together(axes[: len(rows)], rows, len(lines))
    row_order = grid_order(rows, [f"line {line}" for line in lines])
    column_order = grid_order(columns, [f"value {n + 1} of a line" for n in range(values.shape[1])])
    grid = values[np.ix_(row_order, column_order)].reshape([len(key) for key in rows + columns])

    # The order of a table's columns means nothing, so it must not change that of the draws.
    axes = (*row_axes, *axes[len(axes) - len(columns) :])
    order = sorted(range(len(axes)), key=lambda axis: _rank(axes[axis]))
    grid = grid.transpose(order)
    array = Array(grid.shape, grid.dtype, grid.__getitem__)
    labels: list[Labels] = []
    for place, axis in enumerate(order):
        key = (rows + columns)[axis]
        firsts = np.unique(key.codes, return_index=True)[1]
        others = [each for each in all_rows if axis < len(rows) and names.names_tones(each.name)]
        for each in [key, *others]:
            if len(each) == len(key) and (each.codes[firsts][key.codes] == each.codes).all():
                labels += each.numbered(each.codes[firsts], place)
    axes = tuple(axes[axis] for axis in order)
    return Variable(name, [array], [*notes, note], axes=axes, settled=True, labels=labels)


def _rank(axis: str) -> int:
    return {"draw": 0, "subcarrier": 2, "user": 3, "antenna": 4, "part": 5}.get(axis, 1)


def _axes(titles: list[str], array: Array, flags: Flags) -> tuple[Axes, str]:
    """The flag names the keys in turn, but cannot move a user or antenna that the header names."""
    found = f"its labels give the axes {names.describe_axes(titles, array)}"
    wanted = flags.axes
    if wanted and len(wanted) == len(titles) - 1 and titles[0] == "draw":
        wanted = ("draw", *wanted)
    try:
        axes, _ = names.named_axes(titles, array, ordered=False)
    except ChannelFileError:
        if not wanted or len(wanted) != len(titles):
            raise
        return wanted, f"{found}, taken as {','.join(wanted)}"
    if wanted and len(wanted) == len(axes):
        agree = all(axes.index(role) == wanted.index(role) for role in ("user", "antenna"))
        keeps_parts = ("part" in axes) <= ("part" in wanted)
        if keeps_parts and (agree or any(map(names.names_a_link_end, titles))):
            axes = wanted
    note = f"{found}, taken as {','.join(axes)}"
    if flags.shape or wanted not in (None, axes):
        note += "; they overrule --channel-axes and --channel-shape"
    return axes, note


def _draws_together(axes: Axes, keys: list[Key], length: int) -> tuple[Axes, list[Key]]:
    """Keys of draws that do not fill a grid, as after a filter, become one axis.

    The subcarriers stay apart if every draw has them all.
    """
    pairs = sorted(zip(axes, keys, strict=True), key=lambda pair: _rank(pair[0]))
    draws = [key for axis, key in pairs if axis not in names.ROLES]
    if len(draws) > 2 and pairs[len(draws) - 1][0] == "subcarrier":
        whole = (combined(draws[:-1], length).max() + 1) * len(draws[-1])
        draws = draws[:-1] if combined(draws, length).max() + 1 == whole else draws
    codes = combined(draws, length)
    if codes.max() + 1 < math.prod(map(len, draws)):
        labels = [
            ", ".join(f"{key.name} {key.labels[key.codes[row]]}" for key in draws)
            for row in np.unique(codes, return_index=True)[1]
        ]
        pairs = [("draw", Key("", labels, codes)), *pairs[len(draws) :]]
    return tuple(axis for axis, _ in pairs), [key for _, key in pairs]

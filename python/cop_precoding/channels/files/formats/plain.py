# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables whose labels do not place the values, so that the flags must give them a shape."""

import itertools
import math
import re

import numpy as np

from ...._arrays import AnyArray
from . import names
from .columns import Series
from .header import Header
from .keys import Key, combined
from .text import Row
from .variable import Array, ChannelFileError, Flags, Shape, Variable


def plain_variable(
    series: list[Series],
    rows: list[Key],
    columns: list[Key],
    body: list[Row],
    flags: Flags,
    notes: list[str],
) -> Variable:
    values = np.stack([each.values for each in series], axis=1)
    if values.dtype.kind != "c" and not flags.name_parts:
        _check_no_part_rows(rows)
    _check_side_by_side(values, body, flags, notes)
    order, line = _column_order(series, columns, flags, notes)
    row_order = _row_order(rows, values, flags, notes)
    values = values[np.ix_(row_order, order)]
    shape = (len(values), *line)

    # Blank lines can mark where a matrix ends, in a table that is too tall to be just one.
    runs = itertools.groupby(enumerate(body), lambda pair: pair[1].line - pair[0])
    heights = {len(list(run)) for _, run in runs}
    stacked = len(line) == 1 and len(heights) == 1 and 1 < min(heights) < len(values)
    repeats = any(key.is_numeric and 1 < len(key) < len(values) for key in rows)
    if stacked and (len(values) > line[0] or repeats):
        shape = (len(values) // min(heights), min(heights), *line)
    elif len(line) == 1 and not flags.shape:
        _check_sizes_are_given(rows, repeats, flags)

    axes = flags.axes or ()
    split = "part" in axes and series[0].joined

    def shaped(shape: Shape) -> Array:
        """Parts that the header has joined go where the flags expect them."""
        part = len(shape) - len(axes) + axes.index("part") if split else -1
        if part < 0 or shape[part] != 2:
            return Array(shape, values.dtype, values.reshape(shape).__getitem__)
        joined = values.reshape(shape[:part] + shape[part + 1 :])
        return Array(shape, np.dtype(float), np.stack([joined.real, joined.imag], part).__getitem__)

    whole = Array((*shape[:-1], shape[-1] * (2 if split else 1)), values.dtype, values.__getitem__)
    by_user = [(k.axis, names.names_a_link_end(k.name)) for k in columns] == [("user", False)]
    tones = [key for key in rows if names.names_tones(key.name)]
    labels = [each for key in tones for each in key.numbered(key.codes[row_order], None)]
    own_axes = ("antenna", "user") if by_user else None
    return Variable("table", [whole], notes, shaped, own_axes, labels=labels)


def _column_order(
    series: list[Series], keys: list[Key], flags: Flags, notes: list[str]
) -> tuple[AnyArray, Shape]:
    """The order of the columns, and the shape of a line."""
    width = len(series)
    as_stored, by_index = np.arange(width), np.argsort(combined(keys, width), kind="stable")
    if len(keys) != 2 or math.prod(map(len, keys)) != width or keys[0].axis == "antenna":
        return (by_index if series[0].joined and len(keys) == 1 else as_stored), (width,)
    if (combined(keys[::-1], width) == as_stored).all():
        if not flags.axes:
            raise ChannelFileError(
                f"its columns {series[0].name} and {series[1].name} differ in their first index. "
                "If that is the user, give --channel-axes draw,antenna,user; if the antenna, "
                "--channel-axes draw,user,antenna"
            )
        by_index, keys = as_stored, keys[::-1]
    sizes = tuple(map(len, keys))
    if flags.shape or flags.antennas or flags.name_parts or flags.users not in (None, *sizes):
        return by_index, (width,)
    notes.append(f"by the names of the columns, a line is one {sizes[0]}x{sizes[1]} matrix")
    return by_index, sizes


def _row_order(keys: list[Key], values: AnyArray, flags: Flags, notes: list[str]) -> AnyArray:
    """The order of the lines, unless labels gather as many rows in each draw as there are users."""
    length, width = values.shape
    draws = [key for key in keys if names.counts_draws(key.name) and len(key) < length]
    codes = combined(draws, length)
    is_row = flags.antennas in (None, width) and (flags.axes or ("antenna",))[-1] == "antenna"
    if draws and is_row and all(key.is_numeric for key in draws):
        sizes = set(np.bincount(codes))
        if sizes == {flags.users}:
            others = [key for key in keys if len(key) == flags.users and key.is_numeric]
            return np.argsort(combined(draws + others, length), kind="stable")
        if (
            flags.users
            and [key.axis for key in draws] == ["draw"]
            and any(size % flags.users for size in sizes)
        ):
            raise ChannelFileError(
                f"by its column {draws[0].name}, a draw has {' or '.join(map(str, sorted(sizes)))} "
                f"lines, not {flags.users}: it is cut off, or --users or --antennas is wrong"
            )
    if any(len(key) == length and (np.diff(key.codes) < 0).any() for key in keys):
        notes.append("its index is not sorted; the rows are taken in the order of the lines")
    return np.arange(length)


def _check_sizes_are_given(rows: list[Key], repeats: bool, flags: Flags) -> None:
    """Labels can show that the table is not one matrix, though its shape would allow that."""
    for key in rows:
        if key.axis == "draw" and 1 < len(key) == len(key.codes) and not flags.antennas:
            raise ChannelFileError(
                f"by its column {key.name}, each line is a draw: give --users and --antennas"
            )
    if repeats and not flags.users:
        raise ChannelFileError(
            "its index repeats, and does not say where one matrix ends: give --users, or "
            "--channel-shape"
        )


def _check_no_part_rows(rows: list[Key]) -> None:
    for key in rows:
        if key.axis == "part" and len(key) == 2:
            raise ChannelFileError(
                f"its rows are marked {' and '.join(key.labels)}: say where the parts are, as in "
                "--channel-axes draw,"
                + ("user,part,antenna" if key.codes[0] != key.codes[1] else "part,user,antenna")
            )


def check_no_parts(series: list[Series], header: Header, flags: Flags) -> None:
    """Real numbers under two kinds of name, such as x0 and y0, are hardly a real channel."""
    stems = [re.sub("[0-9]+", "", " ".join(each.heads)) for each in series]
    two_kinds = len(set(stems)) == 2 and len(stems) == 2 * stems.count(stems[0]) > 2
    in_parts = two_kinds or (header.mentions_parts and len(stems) % 2 == 0)
    if in_parts and len(stems) not in flags.line_lengths:
        axes = ["user,antenna,part", "user,part,antenna"]
        if two_kinds:
            axes = [axes[stems[0] == stems[1]]]
        raise ChannelFileError(
            f"by its header, its {len(stems)} columns may be real and imaginary parts. If so, give "
            f"--channel-axes {', or for two blocks --channel-axes '.join(axes)}; if the channel is "
            f"real, --antennas {len(stems)}"
        )


def _check_side_by_side(values: AnyArray, body: list[Row], flags: Flags, notes: list[str]) -> None:
    """MATLAB writes the pages of a 3-D array side by side, which is not its order of axes."""
    users, antennas = (flags.shape or (flags.users, flags.antennas))[:2]
    height, width = values.shape
    if not antennas or height != users or width <= antennas or width % antennas:
        return
    advice = "if its matrices stand side by side, as from MATLAB's writematrix, give"
    axes = flags.axes or ("user", "antenna")
    draws_last = len(axes) == 3 and axes[:2] == ("user", "antenna") and axes[2] != "part"
    if draws_last and not flags.shape and body[0].cells[-1].endswith("i"):
        raise ChannelFileError(
            f"{advice} --channel-axes user,draw,antenna; if the draws do change fastest along a "
            f"line, add --channel-shape {users}x{antennas}x{width // antennas}"
        )
    if draws_last or (axes[-2:] == ("user", "antenna") and height > 1):
        notes.append(f"{advice} --users, --antennas and --channel-axes user,draw,antenna")

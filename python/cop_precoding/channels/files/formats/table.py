# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of text: wide ones, with a row of H or more on a line, and long ones, with one value."""

import dataclasses
from pathlib import Path

import numpy as np

from . import names
from .columns import Column, Series, sort_columns
from .header import Header, split_header
from .keys import Key, combined, keys_in_names, make_key, needed, with_repeats
from .labelled import labelled_variable
from .plain import check_no_parts, plain_variable
from .text import number, read_rows
from .variable import Axes, Flags, Variable, from_parts


def read_table(path: Path, flags: Flags) -> list[Variable]:
    notes: list[str] = []
    header, body = split_header(*read_rows(path), notes)
    labels, series = sort_columns(header, body, flags, notes)
    lines = [row.line for row in body]
    level_names = _level_names(header, labels)
    row_keys = _row_keys(header, labels, any(level_names))
    rows = needed(row_keys)
    row_axes = {key.axis for key in rows}
    columns = _column_keys(series, level_names, {"user", "antenna"} <= row_axes)
    column_axes = {key.axis for key in columns}

    real_pair = len(series) == 2 and not any(each.values.dtype.kind == "c" for each in series)
    one_value = len(series) == 1 or (real_pair and "user" not in row_axes)
    if {"user", "antenna"} <= row_axes or (one_value and sum(len(key) > 1 for key in rows) > 1):
        if not any(names.counts_draws(key.name) for key in rows):
            rows = with_repeats(rows, len(lines))
        if real_pair and not header.levels and series[0].values.min() < 0:
            notes.append("its two columns of values are taken as real and imaginary parts")
            series = [Series("table", [], from_parts(series[0].values, series[1].values))]
        if len(series) == 1 or real_pair or not columns:
            return [
                labelled_variable(
                    each.name, each.values[:, None], rows, [], lines, flags, notes, row_keys
                )
                for each in series
            ]

    values = np.stack([each.values for each in series], axis=1)
    if values.dtype.kind != "c" and not flags.name_parts and "part" not in row_axes:
        check_no_parts(series, header, flags)
    # A name for each row, such as a user's number in the whole file, does not say where H ends.
    one_each = [len(key) for key in rows] == [len(lines)]
    cut_by_flags = one_each and (flags.shape or flags.users not in (None, len(lines)))
    if "antenna" in row_axes or ("user" in row_axes and not cut_by_flags):
        rows = with_repeats(rows, len(lines))
        columns = columns or [_counting("column", len(series))]
        missing = {"user", "antenna"} - row_axes - column_axes
        if missing and len(columns) == 1 and not names.counts_draws(columns[0].name):
            columns = [dataclasses.replace(columns[0], name=missing.pop())]
            if values.dtype.kind != "c" and flags.name_parts and "part" not in row_axes:
                columns = _with_parts(columns[0], flags.axes or ())
    elif {"user", "antenna"} <= column_axes:
        if not rows or combined(rows, len(lines)).max() + 1 < len(lines):
            rows = [_counting("draw", len(lines))]
    else:
        return [plain_variable(series, row_keys, columns, body, flags, notes)]
    return [labelled_variable("table", values, rows, columns, lines, flags, notes, row_keys)]


def _counting(name: str, length: int) -> Key:
    return Key(name, list(map(str, range(length))), np.arange(length))


def _with_parts(columns: Key, axes: Axes) -> list[Key]:
    """Split columns of real numbers into parts, alternating or in two blocks as the flag says."""
    half, position = (len(columns) + 1) // 2, np.arange(len(columns))
    if axes[-1] == "part":
        whole, part = np.divmod(position, 2)
    else:
        part, whole = np.divmod(position, half)
    return [
        dataclasses.replace(_counting(columns.name, half), codes=whole),
        Key("part", ["real", "imaginary"], part),
    ]


def _level_names(header: Header, labels: list[Column]) -> list[str]:
    """pandas writes the names of several levels above its first index column."""
    if len(header.levels) > 1 and labels and labels[0].position == 0:
        corner = labels[0].heads
        if header.index_names or all(corner) or "antenna" in map(names.axis_name, corner):
            return corner
    return [""] * len(header.levels)


def _row_keys(header: Header, labels: list[Column], corner_names_levels: bool) -> list[Key]:
    titles = dict(enumerate(header.index_names)) if len(header.levels) > 1 else {}
    if corner_names_levels:
        titles.setdefault(0, "")
    return [
        make_key(
            titles.get(each.position, each.name if header.levels else str(each)),
            each.cells,
            sort_words=len(labels) > 1,
        )
        for each in labels
    ]


def _column_keys(series: list[Series], level_names: list[str], are_draws: bool) -> list[Key]:
    """The indices in the header, if they tell all the columns apart.

    Above draws or subcarriers, 2.5 is one number. Elsewhere it may be a user and an antenna.
    """
    keys = []
    for level, name in enumerate(level_names):
        heads = [each.heads[level] for each in series]
        if all(heads) and (name or (are_draws and None not in map(number, heads))):
            keys.append(make_key(name, heads))
        elif len(set(heads)) > 1:
            keys += keys_in_names(heads)
    keys = [key for key in keys if len(key) > 1 or key.axis in ("user", "antenna")]
    return keys if combined(keys, len(series)).max() + 1 == len(series) else []

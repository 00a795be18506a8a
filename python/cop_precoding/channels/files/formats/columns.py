# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a table's columns of values from those that label its rows, and joins their parts."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...._arrays import AnyArray
from . import names
from .header import BY_CHANCE, FOR_BLANKS, Header, counts
from .text import Row, looks_like_data, number
from .variable import ChannelFileError, Flags, from_parts


class Column:
    def __init__(self, position: int, heads: list[str], cells: list[str]) -> None:
        self.position = position
        self.heads = heads
        """Its cell in each level of the header."""
        self.name = " ".join(filter(None, heads))
        self.cells = cells
        numbers = [number(cell) for cell in cells]
        self.first_word = numbers.index(None) if None in numbers else None
        self.values: AnyArray = np.array([np.nan if n is None else n for n in numbers], complex)
        self.is_text = not any(n is not None for n in numbers) and any(cells)
        self.is_complex = bool(np.nan_to_num(self.values.imag).any())
        real = self.values.real
        self.wholes = np.isfinite(real) & (real == np.floor(real)) & (self.values.imag == 0)
        self.is_whole = bool(self.wholes.all())
        self.is_discrete = self.is_whole or self.is_text

    def __str__(self) -> str:
        return self.name or f"column{self.position + 1}"

    @property
    def stem(self) -> str:
        return re.sub("[0-9]+", "0", self.name)


@dataclass(frozen=True)
class Series:
    """One column of values, or two that are the parts of one."""

    name: str
    heads: list[str]
    """Its header cells, without the words for the parts."""
    values: AnyArray
    joined: bool = False


def sort_columns(
    header: Header, body: list[Row], flags: Flags, notes: list[str]
) -> tuple[list[Column], list[Series]]:
    """The columns that label the rows, and the values."""
    columns = [
        Column(position, [level[position] for level in header.levels], list(cells))
        for position, cells in enumerate(zip(*(row.cells for row in body), strict=True))
    ]
    named = _leading_words(columns) | _named_as_labels(columns, header)
    rest = [each for each in columns if each not in named]
    values = _paired(rest) or _without_labels(rest, columns, flags, notes)
    if not values:
        raise ChannelFileError("it holds no table of numbers")
    used = [column for group in values for column in group]
    _check_numbers(used, body)
    labels = sorted(set(columns) - set(used), key=lambda each: each.position)
    if labels:
        notes.append(f"not taken as values: {', '.join(map(str, labels[:10]))}")
    if not any(each.is_complex or len(group) > 1 for group in values for each in group):
        names.refuse_polar([each.name for each in used])
        for label in labels:
            names.refuse_polar(list(dict.fromkeys(label.cells))[:2] if label.is_text else [])
    return labels, [_series(*group) for group in values]


def _series(real: Column, imag: Column | None = None) -> Series:
    if imag is None:
        return Series(str(real), real.heads, real.values if real.is_complex else real.values.real)
    heads = [
        one if one == other else "".join(pair[2] for pair in names.part_pairs([one, other]))
        for one, other in zip(real.heads, imag.heads, strict=True)
    ]
    return Series(f"{real},{imag}", heads, from_parts(real.values.real, imag.values.real), True)


def _leading_words(columns: list[Column]) -> set[Column]:
    leading = itertools.takewhile(lambda each: each.is_discrete, columns)
    return {
        each
        for each in leading
        if each.is_text and (each.name or not any(map(looks_like_data, each.cells)))
    }


def _named_as_labels(columns: list[Column], header: Header) -> set[Column]:
    if not header.levels:
        return set()
    leading = list(itertools.takewhile(lambda each: not each.is_complex, columns))
    labels = {each for each in leading if not each.heads[-1]}
    labels |= {each for each in leading[: len(header.index_names)] if each.is_whole}
    for level in header.levels:
        uses = Counter(level)
        numbered = [head for head in level if re.search("[0-9]", head)]
        values_stand_out = len(numbered) > 1 or len(leading) < len(columns)
        values_are_numbers = all(head.isdecimal() for head in level[-2:])
        for column, head in zip(columns, level, strict=True):
            if column.is_complex or uses[head] > 1:
                continue
            counter = names.counts_rows(head) or names.counts_draws(head)
            # user0 and user1 are values; level_0 and "Unnamed: 1" are not.
            if re.search("[0-9]", head):
                is_label = column.is_discrete and names.counts_rows(head)
            elif column.is_discrete:
                is_label = counter or values_are_numbers or names.axis_name(head) in names.ROLES
            else:
                is_label = values_are_numbers or (counter and values_stand_out)
            if is_label:
                labels.add(column)
    return labels


def _paired(columns: list[Column]) -> list[tuple[Column, ...]]:
    """If the header names real and imaginary parts, all the values. Other columns are labels."""
    real = [each for each in columns if each.name and not each.is_complex]
    found = names.part_pairs([each.name for each in real])
    pairs: list[tuple[Column, ...]] = [(real[one], real[other]) for one, other, _ in found]
    paired = {column for pair in pairs for column in pair}
    others = [each for each in columns if each not in paired]
    # Among columns lettered A, B, C and so on, I and Q are no parts.
    letters = [each for each in others if len(each.name) == 1]
    lettered = len(letters) > 5 or not all(each.is_discrete for each in letters)
    if not pairs or (lettered and len(pairs[0][0].name) == 1):
        return []
    stems = {each.stem for each in paired}
    for column in others:
        if column.stem in stems:
            raise ChannelFileError(
                f"column {column.position + 1}, {column}, has no column for its other part: add "
                "that, or correct the header"
            )
    return pairs + [(each,) for each in others if each.is_complex]


def _without_labels(
    columns: list[Column], table: list[Column], flags: Flags, notes: list[str]
) -> list[tuple[Column, ...]]:
    """Leave out what only the numbers themselves, or an odd name, show to be labels."""
    if not columns:
        return []
    rows = len(table[0].cells)
    measured = [each for each in columns if not each.is_whole] or columns
    complexes = [each for each in columns if each.is_complex]
    odd = _oddly_named(columns, complexes or measured, rows)
    has_data = any(looks_like_data(cell) for each in measured for cell in each.cells)
    # Python puts brackets round every complex value, even one that happens to be whole.
    bracketed = bool(complexes) and all(each.cells[0].endswith("j)") for each in complexes)
    whole_is_rare = _chance([each.wholes for each in measured]) ** rows < BY_CHANCE
    counting = [each.wholes & (each.values.real >= 0) for each in measured]
    counting_is_rare = _chance(counting) ** rows < BY_CHANCE and (has_data or rows > 7)

    leading = len(list(itertools.takewhile(lambda each: each.is_discrete, table)))
    labels: set[Column] = set()
    doubtful: list[Column] = []
    for index, column in enumerate(columns):
        if column.is_text and column.name and (column in odd or len(column.stem) > 1):
            labels.add(column)
        if column.is_complex or column.first_word is not None:
            continue
        values, leads = column.values.real, len(labels) == index
        varies, is_odd = values.min() < values.max(), column in odd
        if (
            (leads and has_data and rows > 1 and counts(column.cells))
            or (counting_is_rare and column.is_whole and _is_index(values))
            or (bracketed and "j" not in column.cells[0] and (column.is_whole or is_odd))
            or (is_odd and column.is_whole and whole_is_rare and varies)
            or (is_odd and complexes and names.is_polar(column.name))
        ):
            # What stands to the left of an index is one too.
            labels.update(doubtful if column.position < leading else [], [column])
        elif (
            is_odd
            or (column.is_whole and whole_is_rare and not measured[0].is_whole)
            or (leads and rows > 7 and varies and (np.diff(values) >= 0).all())
        ):
            doubtful.append(column)

    doubtful = [each for each in doubtful if each not in labels]
    if doubtful and not {"user", "antenna"} <= {names.axis_name(each.name) for each in table}:
        labels.update(_settle(doubtful, len(columns) - len(labels), odd, flags, notes))
    return [(each,) for each in columns if each not in labels]


def _oddly_named(columns: list[Column], values: list[Column], rows: int) -> set[Column]:
    """Those that break the pattern, such as h0, h1, h2, of most of the likely values."""
    stems = Counter(each.stem for each in values)
    is_long = len(values) == 1 and values[0].is_complex and rows > 7
    usual = {stem for stem, count in stems.items() if stem and (count > 1 or is_long)}
    has_pattern = 2 * sum(stems[stem] for stem in usual) > len(values)
    return {each for each in columns if has_pattern and each.stem not in usual}


def _is_index(values: AnyArray) -> bool:
    """Whether they count from 0 or 1, in any order, with each number equally often."""
    distinct, repeats = np.unique(values, return_counts=True)
    expected = np.arange(max(2, len(distinct))) + (distinct[0] == 1)
    return len(set(repeats)) == 1 and np.array_equal(distinct, expected)


def _chance(masks: list[AnyArray]) -> float:
    """The share of cells that are marked, kept away from 0 where there are few."""
    return float((sum(mask.sum() for mask in masks) + 1) / (sum(map(len, masks)) + 2))


def _settle(
    doubtful: list[Column], width: int, odd: set[Column], flags: Flags, notes: list[str]
) -> list[Column]:
    """The labels among columns that may be either. The length of a line has to decide."""
    fitting = [n for n in range(len(doubtful) + 1) if width - n in flags.line_lengths]
    if fitting:
        return doubtful[: fitting[0]]
    listing = ", ".join(map(str, doubtful[:10]))
    # An antenna that is dead, or that the others are referred to.
    if all(each not in odd and set(each.values) in ({0}, {1}) for each in doubtful):
        notes.append(f"{listing} is constant, and is taken as values; --antennas can leave it out")
        return []
    parts = 2 if flags.name_parts else 1
    raise ChannelFileError(
        f"{listing} may hold labels or values. If a line is one row of H, give --antennas "
        f"{(width - len(doubtful)) // parts} for labels, or --antennas {width // parts} for "
        "values; if it is more, give --channel-shape"
    )


def _check_numbers(columns: list[Column], body: list[Row]) -> None:
    spoilt = [(each.first_word, each) for each in columns if each.first_word is not None]
    if spoilt:
        row, column = min(spoilt, key=lambda pair: pair[0])
        raise ChannelFileError(
            f"line {body[row].line}, column {column.position + 1}: {column.cells[row][:40]!r} is "
            f"not a number such as 1.5-2i{'' if column.cells[row] else FOR_BLANKS}"
        )

    def first(mark: str) -> str | None:
        cells = (pair for each in columns for pair in zip(body, each.cells, strict=True))
        return next((f"line {row.line} has {c[:40]!r}" for row, c in cells if mark in c), None)

    if (comma := first(",")) and (point := first(".")):
        raise ChannelFileError(
            f"{comma} and {point}: use one decimal mark, and no thousands separators"
        )

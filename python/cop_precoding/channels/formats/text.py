# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of complex numbers, as MATLAB, NumPy and spreadsheets write them."""

import codecs
import csv
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .variable import MAX_TEXT_BYTES, Array, ChannelFileError, Variable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = (";", "\t", "|", ",", " ")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_SPACED_SIGN = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.])")
_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/A|#+[,;\t]))")
"""A comment, but not a spreadsheet's error value such as #DIV/0!."""
_DATA = re.compile(r"[(\s\"']*[+-]?(\d*[.,]\d|[\d.,e+-]*\d[ij]\b)", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return data.decode(encoding, "replace")
    # Numbers are the same in every code page, and a title is not used.
    return data.decode("utf-8", "replace")


def looks_like_text(start: bytes) -> bool:
    text = decode(start)
    plain = sum(each.isascii() and (each.isprintable() or each.isspace()) for each in text)
    return plain > 0.9 * len(text)


def read_text(path: Path) -> list[Variable]:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ChannelFileError(f"text is read up to {MAX_TEXT_BYTES} bytes: save it as .npy")
    lines = re.split(r"\r\n|\r|\n", decode(path.read_bytes()).translate(_LOOKALIKES))
    numbered = [
        (number, _SPACED_SIGN.sub(r"\1", line))
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    delimiter = _delimiter([line for _, line in numbered[-20:]])
    rows = [Row(number, _split(line, delimiter)) for number, line in numbered]
    notes: list[str] = []
    rows = _without_labels(rows, notes)
    _check_one_decimal_mark(rows)
    values = np.array([_values(row, rows[0]) for row in rows])
    if not values.imag.any():
        values = values.real

    # Blank lines can mark where a matrix ends, in a table that is too tall to be just one.
    runs = itertools.groupby(enumerate(rows), lambda pair: pair[1].line - pair[0])
    heights = {len(list(run)) for _, run in runs}
    if len(values) > values.shape[1] and len(heights) == 1 and 1 < min(heights) < len(values):
        values = values.reshape(-1, min(heights), values.shape[1])

    def shaped(shape: tuple[int, ...]) -> Array:
        return Array(shape, values.dtype, values.reshape(shape).__getitem__)

    return [Variable("table", [shaped(values.shape)], notes, shaped)]


def _number(cell: str) -> complex | None:
    text = cell.strip("'[] ").replace(",", ".").replace("+-", "-").lower()
    # To a spreadsheet, (1.5) is negative.
    if "_" in text or (text.startswith("(") and not re.search("[ij]", text)):
        return None
    try:
        return complex(re.sub(r"\*?[ij](?=\s*\)?$)", "j", text))
    except ValueError:
        return None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """The first delimiter under which the largest share of the cells are numbers."""

    def score(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in lines]
        numbers = [
            sum(_number(cell) is not None for cell in row) / max(len(row), 1) for row in rows
        ]
        # A line that stays whole may be one number with a decimal comma, or two numbers.
        return sum(numbers) * (1 if any(len(row) > 1 for row in rows) else 0.99)

    return max(_DELIMITERS, key=score)


def _without_labels(rows: list[Row], notes: list[str]) -> list[Row]:
    """Drop title rows, and a first column that only names or counts the rows."""

    def counts(cells: list[str]) -> bool:
        return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))

    def has_data(cells: list[str]) -> bool:
        return any(_DATA.match(cell) for cell in cells)

    only_integers = not any(has_data(row.cells) for row in rows)

    def is_title(row: Row) -> bool:
        numbers = {cell: value for cell in row.cells if (value := _number(cell)) is not None}
        if any(value.imag for value in numbers.values()):
            return False
        if not only_integers and len(numbers) > 1 and counts(list(numbers)):
            return True
        has_words = any(cell and cell not in numbers for cell in row.cells)
        if len(row.cells) != len(rows[-1].cells):
            return has_words
        return not numbers and not has_data(row.cells)

    body = list(itertools.dropwhile(is_title, rows))
    if not body:
        raise ChannelFileError("it holds no table of numbers")
    if len(body) < len(rows):
        notes.append(f"the numbers begin on line {body[0].line}; what is above is taken as a title")
    while all(len(row.cells) > 1 for row in body):
        first = [row.cells[0] for row in body]
        names = not has_data(first) and all(_number(cell) is None for cell in first)
        if not names and (only_integers or len(first) < 2 or not counts(first)):
            break
        notes.append("a leading column only labels the rows, and is left out")
        body = [Row(row.line, row.cells[1:]) for row in body]
    return body


def _check_one_decimal_mark(rows: list[Row]) -> None:
    first = {
        mark: next(((row, cell) for row in rows for cell in row.cells if mark in cell), None)
        for mark in ",."
    }
    if (comma := first[","]) and (point := first["."]):
        raise ChannelFileError(
            f"line {comma[0].line} has {comma[1][:40]!r} and line {point[0].line} has "
            f"{point[1][:40]!r}: use one decimal mark, and no thousands separators"
        )


def _values(row: Row, first: Row) -> list[complex]:
    values = []
    for column, cell in enumerate(row.cells, 1):
        if (value := _number(cell)) is None:
            raise ChannelFileError(
                f"line {row.line}, column {column}: {cell[:40]!r} is not a number such as 1.5-2i"
            )
        values.append(value)
    if len(values) != len(first.cells):
        raise ChannelFileError(
            f"line {row.line} has {len(values)} numbers, but line {first.line} has "
            f"{len(first.cells)}: the file is cut off, or its rows differ in length"
        )
    return values

# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts text into rows of cells and reads their numbers, in the dialects that tools write."""

import codecs
import csv
import re
from pathlib import Path
from typing import NamedTuple

from .variable import MAX_TEXT_BYTES, ChannelFileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DELIMITERS = (";", "\t", "|", ",", " ")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_LOOKALIKES |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
_SPACED_SIGN = re.compile(r"(?:(?<=[\d.])|(?<=NaN|Inf)) +([+-]) +(?=[\d.]|NaN|Inf)")
_REAL = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf)"
_PAIR = re.compile(rf"(?<!\w)\( *({_REAL}) *, *({_REAL}) *\)", re.IGNORECASE)
"""A complex number as C++ and Fortran print it."""
_UNIT = re.compile(r"(?:\*?[ij]|(?<=[\d.])im|\*im)(?=\s*\)?$)")
_EXPONENT = re.compile(r"(?<=\d)[df](?=[+-]?\d)")
_COMMENT = re.compile(r"\s*(%|```|#(?![A-Z/0]+[!?]|N/A|#+[,;\t]))")
"""A comment or a code fence, but not a spreadsheet's error value such as #DIV/0!."""
_DATA = re.compile(r"[(\s\"']*[+-]?(\d*[.,]\d|[\d.,e+-]*\d(im?|j)\b)", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    blanks: int
    """How many empty cells follow them."""


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return data.decode(encoding, "replace")
    # Numbers are the same in every code page, as are the words looked for in a header.
    return data.decode("utf-8", "replace")


def looks_like_text(start: bytes) -> bool:
    text = decode(start)
    plain = sum(each.isascii() and (each.isprintable() or each.isspace()) for each in text)
    return plain > 0.9 * len(text)


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ChannelFileError(f"text is read up to {MAX_TEXT_BYTES} bytes: save it as .npy")
    return re.sub(r"\r\n?", "\n", decode(path.read_bytes()).translate(_LOOKALIKES))


def read_rows(path: Path) -> tuple[list[Row], list[Row]]:
    """The rows of a table, and the comments above them, cut at the same delimiter."""
    lines, comments = [], []
    for count, line in enumerate(read_text(path).split("\n"), 1):
        if not _COMMENT.match(line) and line.strip(' \t,;|"'):
            lines.append((count, _SPACED_SIGN.sub(r"\1", line)))
        elif not lines and line.strip(' \t,;|"#%'):
            comments.append((count, line.lstrip(" #%")))
    if _has_pairs([line for _, line in lines[-20:]]):
        lines = [(count, _PAIR.sub(_joined, line)) for count, line in lines]
    delimiter = _delimiter([line for _, line in lines[-20:]])
    return (
        [split_row(count, line, delimiter) for count, line in lines],
        [split_row(count, line, delimiter) for count, line in comments],
    )


def number(cell: str) -> complex | None:
    text = cell.strip("'[] ").replace(",", ".").replace("+-", "-").lower()
    # To a spreadsheet, (1.5) is negative.
    if "_" in text or (text.startswith("(") and not re.search("[ij]", text)):
        return None
    try:
        return complex(text)
    except ValueError:
        text = _UNIT.sub("j", _EXPONENT.sub("e", text) if "." in text else text)
    try:
        return complex("nan" if cell == "NA" else text)
    except ValueError:
        return None


def looks_like_data(cell: str) -> bool:
    """Whether it begins as a measured value does, even if it is spoilt further on."""
    return bool(_DATA.match(cell))


def _joined(pair: re.Match[str]) -> str:
    return f"({pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}j)"


def _has_pairs(lines: list[str]) -> bool:
    """Beside other values, (1,5) is an index of Python's, or a spreadsheet's -1.5."""
    pairs = [pair[0] for line in lines for pair in _PAIR.finditer(line)]
    if any("." in pair or "-" in pair for pair in pairs):
        return not any(re.search(r"\dj", line) for line in lines)
    return bool(pairs) and not any(
        re.search(r"\.\d|\dj|\d,\d.*;|;.*\d,\d", _PAIR.sub("", line)) for line in lines
    )


def split_row(count: int, line: str, delimiter: str) -> Row:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # Under a wrong delimiter, a long line is one cell past the reader's limit.
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(count, cells, width - len(cells))


def _delimiter(lines: list[str]) -> str:
    """The first delimiter under which the largest share of the cells are numbers."""

    def score(delimiter: str) -> float:
        rows = [list(filter(None, split_row(0, line, delimiter).cells)) for line in lines]
        numbers = [sum(number(cell) is not None for cell in row) / max(len(row), 1) for row in rows]
        # A line that stays whole may be one number with a decimal comma, or two numbers.
        return sum(numbers) * (1 if any(len(row) > 1 for row in rows) else 0.99)

    return max(DELIMITERS, key=score)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Labels that place a table's rows, or its columns, on the axes of an array."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._arrays import AnyArray
from . import names
from .text import number
from .variable import Array, ChannelFileError, Labels

_UNSIGNED = "[0-9]+"
_SIGNED = r"[+-]?[0-9]+(?:\.[0-9]+)?"


@dataclass(frozen=True)
class Key:
    name: str
    labels: list[str]
    """The distinct ones, in the order of the axis."""
    codes: AnyArray
    """For each row or column, the position of its label."""

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def axis(self) -> str:
        return names.axis_name(self.name)

    @property
    def is_numeric(self) -> bool:
        return all(number(label) is not None for label in self.labels)

    def numbered(self, codes: AnyArray, axis: int | None) -> list[Labels]:
        """The labels at `codes` as numbers, if each has just one, as -3, sc-3 and 5 MHz do."""
        cells = self.labels
        if not self.is_numeric:
            # A dash that every label has is a hyphen.
            pattern = _UNSIGNED if all("-" in cell for cell in cells) else _SIGNED
            cells = [" ".join(re.findall(pattern, cell)) for cell in cells]
        if None in (numbers := list(map(number, cells))):
            return []
        values = np.array(numbers).real[codes]
        return [Labels(self.name, Array(values.shape, values.dtype, values.__getitem__), axis)]


def make_key(name: str, cells: Sequence[str], sort_words: bool = True) -> Key:
    """Numbers go in rising order, as do labels such as ue2 and ue10. Others stay as they come."""
    labels = list(dict.fromkeys(cells))
    numbers = {label: value.real for label in labels if (value := number(label)) is not None}
    if len(labels) == 2 and (pairs := names.part_pairs(labels)):
        name, labels = "part", [labels[pairs[0][0]], labels[pairs[0][1]]]
    elif len(numbers) == len(labels):
        # Long integers, such as times in nanoseconds, differ by less than a float can show.
        exact = [int(each) if each.isdecimal() else numbers[each] for each in labels]
        spelling = dict(zip(exact, labels, strict=True))
        same = {label: spelling[value] for label, value in zip(labels, exact, strict=True)}
        cells, labels = [same[cell] for cell in cells], [spelling[key] for key in sorted(spelling)]
    elif sort_words and all(re.search("[0-9]", label) for label in labels):
        labels.sort(key=lambda label: re.sub("[0-9]+", lambda run: run[0].zfill(20), label))
    position = {label: index for index, label in enumerate(labels)}
    return Key(name, labels, np.array([position[cell] for cell in cells]))


def keys_in_names(heads: Sequence[str]) -> list[Key]:
    """The one or more indices in names such as ant3, h_0_1, h21, sc-3 or user0_ant1."""
    for pattern in (_UNSIGNED, _SIGNED):
        if len(stems := {tuple(re.split(pattern, head)) for head in heads}) == 1:
            break
    else:
        return []
    titles, indices = list(stems.pop()[:-1]), [re.findall(pattern, head) for head in heads]
    if len(titles) == 1 and all(len(index) == 2 and index.isdecimal() for (index,) in indices):
        digits = [list(index) for (index,) in indices]
        sizes = [len(set(each)) for each in zip(*digits, strict=True)]
        if math.prod(sizes) == len(set(heads)) and min(sizes) > 1 and max(sizes) < 10:
            titles, indices = [titles[0], ""], digits
    letters = ["".join(names.words(title)[-1:]) for title in titles]
    if sorted(letters) == ["a", "u"]:
        titles = ["user" if letter == "u" else "antenna" for letter in letters]
    return list(map(make_key, titles, zip(*indices, strict=True)))


def combined(keys: Sequence[Key], length: int) -> AnyArray:
    """Number the combinations of labels that occur, with the last key changing fastest."""
    codes: AnyArray = np.zeros(length, np.int64)
    for key in keys:
        codes = np.unique(codes * len(key) + key.codes, return_inverse=True)[1]
    return codes


def needed(keys: Sequence[Key]) -> list[Key]:
    """Leave out keys that only count the rows, or that say again what others say."""

    def rank(key: Key) -> tuple[bool, ...]:
        known = key.axis in ("draw", "subcarrier"), names.counts_draws(key.name)
        return key.axis in names.ROLES, *known, bool(key.name) and not names.counts_rows(key.name)

    chosen: list[Key] = []
    distinct = 1
    has_axes = sum(1 < len(key) < len(key.codes) for key in keys) > 1 or any(
        key.axis in names.ROLES and 1 < len(key) < len(key.codes) for key in keys
    )
    for key in sorted(keys, key=rank, reverse=True):
        rows = len(key.codes)
        count = combined([*chosen, key], rows).max() + 1
        counts_rows = len(key) == rows > 1 and (has_axes or not any(rank(key)[:3]))
        is_single = len(key) == 1 and (any(rank(key)[:3]) or key.name.startswith("column"))
        if is_single or (count > distinct and not counts_rows):
            chosen.append(key)
            distinct = count
    return [key for key in keys if any(key is each for each in chosen)]


def with_repeats(keys: Sequence[Key], length: int) -> list[Key]:
    """Add a key for the draws, if whole tables follow one another or each row comes in a run."""
    codes = combined(keys, length)
    size = int(codes.max()) + 1
    repeats, extra = divmod(length, size)
    if repeats > 1 and not extra:
        labels = list(map(str, range(repeats)))
        if (np.sort(codes.reshape(repeats, size)) == np.arange(size)).all():
            return [Key("draw", labels, np.arange(length) // size), *keys]
        if (codes.reshape(size, repeats) == codes[::repeats, None]).all():
            return [Key("draw", labels, np.arange(length) % repeats), *keys]
    return list(keys)


def grid_order(keys: Sequence[Key], places: Sequence[str]) -> AnyArray:
    """Sort the rows or columns so that they fill the grid of the keys, each entry just once."""

    def entry(codes: Sequence[int]) -> str:
        pairs = zip(keys, codes, strict=True)
        return ", ".join(f"{key.name} {key.labels[code]}".strip() for key, code in pairs)

    codes = combined(keys, len(places))
    order = np.argsort(codes, kind="stable")
    if len(twice := np.flatnonzero(np.diff(codes[order]) == 0)):
        one, other = order[twice[0] : twice[0] + 2]
        raise ChannelFileError(
            f"{places[one]} and {places[other]} both hold {entry([k.codes[one] for k in keys])}: "
            "remove one, or add an index that tells them apart"
        )
    sizes = [len(key) for key in keys]
    if math.prod(sizes) > len(order):
        expected = [0] * len(keys)
        for index in order:
            if [key.codes[index] for key in keys] != expected:
                break
            for axis in reversed(range(len(keys))):
                expected[axis] = (expected[axis] + 1) % sizes[axis]
                if expected[axis]:
                    break
        raise ChannelFileError(
            f"it has no entry for {entry(expected)}, so it is cut off or filtered: add the entry, "
            "or remove the rest of its matrix"
        )
    return order

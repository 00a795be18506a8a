# SPDX-License-Identifier: GPL-3.0-or-later
"""The Gold sequence of 3GPP TS 38.211, section 5.2.1."""

import functools

import numpy as np

from .._arrays import LabelArray, LevelArray

_SKIPPED = 1600
"""N_c of 3GPP TS 38.211, section 5.2.1."""


def gold(seed: int, length: int) -> LevelArray:
    """The first bits of the sequence with c_init = seed."""
    first, second = (
        _register(start, taps, _SKIPPED + length) for start, taps in ((1, (3,)), (seed, (1, 2, 3)))
    )
    bits: LevelArray = (first ^ second)[_SKIPPED:]
    return bits


@functools.lru_cache(maxsize=1024)
def gold_labels(seed: int, count: int, bits: int) -> LabelArray:
    """The sequence as labels. Its bits alternate between the axes, as those of a code block do."""
    places = (bits - 1 - np.arange(bits) // 2 - np.arange(bits) % 2 * (bits // 2)).astype(np.int32)
    labels: LabelArray = gold(seed, count * bits).reshape(count, bits) @ (1 << places)
    labels.flags.writeable = False
    return labels


def _register(start: int, taps: tuple[int, ...], length: int) -> LevelArray:
    """x[n + 31] = x[n] + the sum of x[n + tap]. That also holds with every lag doubled."""
    bits = np.empty(length, np.uint8)
    bits[:31], known = start >> np.arange(31) & 1, 31
    while known < length:
        scale = 1 << (known // 31).bit_length() - 1
        count, first = min(28 * scale, length - known), known - 31 * scale
        stretches = [bits[first + tap * scale :][:count] for tap in (0, *taps)]
        bits[known : known + count] = np.bitwise_xor.reduce(stretches)
        known += count
    return bits

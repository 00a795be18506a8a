# SPDX-License-Identifier: GPL-3.0-or-later
"""Random numbers that belong to a channel draw, wherever and whenever that draw is simulated."""

import math
from enum import IntEnum

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray, LabelArray

# Stored results are resumed from their seed, so nothing here may change what a seed gives.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835
"""2^128 over the golden ratio, which spreads the draws evenly over the generator's period."""


class Purpose(IntEnum):
    FADING = 0
    NOISE = 1
    LABELS = 2
    AGEING = 3
    CSI_ERROR = 4


class DrawGenerator:
    """One seeded generator that can jump to the numbers of any draw.

    It uses only the raw bits, which NumPy keeps the same from version to version. Two calls give
    the same values as one call for all their rows.
    """

    def __init__(self, seed: int, purpose: Purpose) -> None:
        entropy = np.random.SeedSequence(limits.check_seed(seed), spawn_key=(int(purpose),))
        self._bits = np.random.PCG64DXSM(entropy)
        self._start = self._bits.state

    def seek(self, draw: int) -> None:
        self._bits.state = self._start
        self._bits.advance(draw * _JUMP % 2**128)

    def gaussian(self, rows: int, columns: int, variance: float = 1.0) -> ComplexArray:
        return _kernel.gaussian(self._bits.random_raw((rows, columns)), variance)

    def labels(self, rows: int, columns: int, order: int) -> LabelArray:
        """Uniform below `order`, a power of two up to 2^16."""
        words = self._bits.random_raw((rows, math.ceil(columns / 4)))
        return np.bitwise_and(words.view(np.uint16)[:, :columns], order - 1).astype(np.int32)

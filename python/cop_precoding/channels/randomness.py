# SPDX-License-Identifier: GPL-3.0-or-later
"""Random numbers that belong to a channel draw, wherever and whenever that draw is simulated."""

from enum import IntEnum

import numpy as np

from .. import limits
from .._arrays import ComplexArray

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
    """One seeded generator that can jump to the numbers of any draw."""

    def __init__(self, seed: int, purpose: Purpose) -> None:
        entropy = np.random.SeedSequence(limits.check_seed(seed), spawn_key=(int(purpose),))
        self._bits = np.random.PCG64DXSM(entropy)
        self._start = self._bits.state
        self.generator = np.random.Generator(self._bits)

    def seek(self, draw: int) -> None:
        self._bits.state = self._start
        self._bits.advance(draw * _JUMP % 2**128)

    def normal_pairs(self, rows: int, columns: int) -> ComplexArray:
        """The next CN(0, 2) values. Two calls give the same values as one for all their rows."""
        return self.generator.standard_normal((rows, 2 * columns), np.float32).view(np.complex64)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The phase of a frame's symbols, from its training symbol and its pilots."""

import functools
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray
from ..waveform import Grid

PHASE_NOISE, FREQUENCY_ERROR, CLOCK_ERROR = 0.02, 0.1, 1e-4
"""The deviations that tracking allows for: two in radians a symbol, and one as a ratio."""


class Training(NamedTuple):
    """A user's training arrives as a real gain times exp(j (phase - 2 pi delay bin / fft))."""

    delay: float
    phase: float
    match: float
    """The share of its power that lies along that."""


class Tracker:
    """Gives the kernel's fit its prior: the phase takes a random walk about a steady step."""

    def __init__(self, grid: Grid) -> None:
        waveform = grid.waveform
        count, edge = waveform.symbols + 1, waveform.subcarriers / 2
        steps = np.hstack([np.diff(np.eye(count), axis=0), np.tile([0, 0, -1], (count - 1, 1))])
        prior = steps.T @ steps / PHASE_NOISE**2
        prior[-2, -2] += (
            2 * np.pi * edge * waveform.symbol_samples / waveform.fft * CLOCK_ERROR
        ) ** -2
        prior[-1, -1] += FREQUENCY_ERROR**-2
        self.kernel = _kernel.Tracker(waveform.fft, grid.is_pilot, prior)

    def training(self, products: ComplexArray) -> Training:
        """`products` is the training symbol over what was sent."""
        return Training(*self.kernel.training(products))


tracker_of = functools.lru_cache(maxsize=64)(Tracker)

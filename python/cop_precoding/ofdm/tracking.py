# SPDX-License-Identifier: GPL-3.0-or-later
"""The phase of a frame's symbols, from its training symbol and its pilots."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from .. import _kernel
from .._arrays import AnyArray, ComplexArray, RealArray
from .waveform import Grid

PHASE_NOISE, FREQUENCY_ERROR, CLOCK_ERROR = 0.02, 0.1, 1e-4
"""The deviations that tracking allows for: two in radians a symbol, and one as a ratio."""


class Training(NamedTuple):
    """A user's training arrives as a real gain times exp(j (phase - 2 pi delay bin / fft))."""

    delay: float
    phase: float
    match: float
    """The share of its power that lies along that."""


class Tracker:
    """Fits a phase for each symbol, and a tilt across the band that grows steadily with time.

    The unknowns are those phases, from the training symbol's on; the tilt at the band's edge, and
    its growth in a symbol; and the mean step of the phase, about which it takes a random walk.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, waveform = grid, grid.waveform
        count, self._edge = waveform.symbols + 1, waveform.subcarriers / 2
        self.times, self.carriers = np.divmod(
            grid.pilots + waveform.subcarriers, waveform.subcarriers
        )
        """Of each pilot. The training symbol is at time 0."""
        across = grid.bins[self.carriers] / self._edge
        self._design = np.column_stack(
            [np.eye(count)[self.times], across, across * self.times, 0 * across]
        )
        steps = np.hstack([np.diff(np.eye(count), axis=0), np.tile([0, 0, -1], (count - 1, 1))])
        self._prior = steps.T @ steps / PHASE_NOISE**2
        self._prior[-2, -2] += (
            2 * np.pi * self._edge * waveform.symbol_samples / waveform.fft * CLOCK_ERROR
        ) ** -2
        self._prior[-1, -1] += FREQUENCY_ERROR**-2

    def training(self, products: ComplexArray) -> Training:
        """`products` is the training symbol over what was sent."""
        grid, size = self._grid, self._grid.waveform.fft
        peaks = np.abs(scipy.fft.ifft(products, 2 * size))
        peak = int(peaks.argmax())
        before, top, after = (float(peaks[(peak + step) % (2 * size)]) for step in (-1, 0, 1))
        delay = (
            (peak + size) % (2 * size)
            - size
            + (before - after) / (2 * (before + after - 2 * top) - 1e-300)
        ) / 2
        step = np.array([2 * np.pi * delay / size])
        total = complex(_kernel.rotate(products, 0, len(products), step * grid.bins[0], step).sum())
        power = len(products) * float(np.vdot(products, products).real)
        return Training(
            delay, float(np.angle(total)), abs(total) ** 2 / power if 0 < power < np.inf else 0
        )

    def start(self, training: Training) -> tuple[RealArray, RealArray]:
        """The unknowns as the training symbol shows them, and their information matrix."""
        state = np.zeros(len(self._prior))
        state[:-3] = training.phase
        state[-3] = -2 * np.pi * training.delay * self._edge / self._grid.waveform.fft
        information = self._prior.copy()
        certainty = 4 * self._edge * training.match / max(1 - training.match, 1e-3)
        information[0, 0] += certainty
        information[-3, -3] += certainty / 3
        return state, information

    def turned_pilots(self, pilots: AnyArray, state: RealArray) -> AnyArray:
        """The first so many pilots, with the phases of `state` removed."""
        return np.asarray(pilots * np.exp(-1j * (self._design[: len(pilots)] @ state)))

    def refined(
        self,
        state: RealArray,
        start: tuple[RealArray, RealArray],
        turned: AnyArray,
        expected: AnyArray,
        noise: float,
    ) -> RealArray:
        """One step of least squares, from the first so many turned pilots."""
        design, (first, information) = self._design[: len(turned)], start
        weights = 2 / noise * np.square(np.abs(expected))
        pull = design.T @ (2 / noise * (turned * expected.conj()).imag) - information @ (
            state - first
        )
        return np.asarray(
            state + lapack.dposv(information + (design.T * weights) @ design, pull)[1]
        )

    def turned(self, received: ComplexArray, state: RealArray) -> ComplexArray:
        """(symbols, subcarriers) from the training symbol on, less the phases of `state`."""
        width = received.shape[1]
        steps = -(state[-3] + state[-2] * np.arange(len(received))) / self._edge
        return _kernel.rotate(
            received, width, width, steps * self._grid.bins[0] - state[:-3], steps
        )

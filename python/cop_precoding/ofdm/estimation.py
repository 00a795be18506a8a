# SPDX-License-Identifier: GPL-3.0-or-later
"""A terminal's channel, from one sounding.

The channel is a few taps in delay, so a Wiener filter onto those removes most of the noise. Its
prior is the delay profile that the sounding itself shows. What the filter leaves over gives the
noise, and the phase that each symbol has drifted by, which would otherwise spoil the nulls.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import gammaincinv

from .. import _kernel
from .._arrays import AnyArray, ComplexArray, CountArray, RealArray
from .waveform import Grid

MAX_SNR = 1e6
"""A report claims no more, because its 16 bits and the taps at whole samples hold no more."""
_FALSE_TAP = 3e-3
"""How often noise alone passes for a tap."""


class Estimate(NamedTuple):
    delays: CountArray
    taps: ComplexArray
    """(delays, antennas), over the deviation of the noise."""
    snr_db: float
    """Es/N0, at the mean gain of the antennas."""


class Estimator:
    def __init__(self, grid: Grid) -> None:
        self._grid, waveform = grid, grid.waveform
        width, count = waveform.subcarriers, waveform.antennas
        self._taper = np.hanning(width + 2)[1:-1, None].astype(np.float32)
        self._places = grid.sounded_in * width + np.arange(width)[:, None]
        self._back = np.argsort(self._places, axis=None).reshape(count, width)
        self._overlaps = self._to_delays(np.ones((width, 1), np.complex128))[:, 0]
        self._median = gammaincinv(count, 0.5) / count
        self._threshold = gammaincinv(count, 1 - _FALSE_TAP) / count
        self._times = np.arange(count) - (count - 1) / 2
        # What a path at each delay costs: the samples of another symbol that it puts in the window.
        delays = (
            np.arange(waveform.fft) + waveform.fft // 2 - waveform.prefix // 2
        ) % waveform.fft - waveform.fft // 2
        off_centre = np.abs(delays + waveform.prefix // 2 - waveform.prefix / 2)
        costs = np.maximum(off_centre - waveform.prefix / 2, 0) + 1e-6 * off_centre**2
        self._costs = scipy.fft.rfft(costs).conj()

    def best_shift(self, received: ComplexArray) -> int:
        """How much later the FFT window should begin. `received` is (symbols, subcarriers)."""
        profile, _ = self._profile(self._rows(received))
        size = len(profile)
        costs = scipy.fft.irfft(scipy.fft.rfft(profile) * self._costs, size)
        return (int(costs.argmin()) + size // 2) % size - size // 2

    def estimate(self, received: ComplexArray) -> Estimate | None:
        """None if nothing stands out of the noise, or if the sounding is not whole."""
        for rounds in (3, 2, 0) if len(received) > 1 else (0,):
            rows = self._rows(received)
            profile, noise = self._profile(rows)
            if not profile.any():
                return None
            delays, weights, freedom = self._wiener(profile, noise)
            for _ in range(rounds):
                received = self._steadied(received, self._fitted(rows, delays, weights)[1])
                rows = self._rows(received)
        taps, fitted = self._fitted(rows, delays, weights)
        if self._is_broken(rows, fitted):
            return None
        share = min(freedom / len(rows), 0.9)
        power = _power(fitted)
        noise = max(_power(rows - fitted) / (1 - share), power / MAX_SNR)
        # The error of the estimate reaches a user just as noise does.
        scaled = taps / np.sqrt(noise * (1 + share))
        return Estimate(delays, scaled.astype(np.complex64), float(10 * np.log10(power / noise)))

    def _is_broken(self, rows: ComplexArray, fitted: ComplexArray) -> bool:
        """Whether some symbols are not of this sounding, as when it is cut off."""
        overlaps = (rows * fitted.conj()).real.take(self._back).sum(axis=1)
        powers = np.square(np.abs(fitted)).take(self._back).sum(axis=1)
        errors = np.square(np.abs(rows - fitted)).take(self._back).mean(axis=1)
        # A symbol that holds less than 70% of what the fit expects, beyond doubt.
        return bool((0.7 * powers - overlaps > 3 * np.sqrt(powers * errors.min())).any())

    def _rows(self, received: ComplexArray) -> ComplexArray:
        rows: ComplexArray = received.take(self._places) * self._grid.sounding.conj()
        return rows

    def _to_delays(self, rows: AnyArray) -> AnyArray:
        spectra = np.zeros((self._grid.waveform.fft, rows.shape[1]), rows.dtype)
        spectra[self._grid.bins] = rows
        return np.asarray(scipy.fft.ifft(spectra, axis=0, norm="forward", overwrite_x=True))

    def _profile(self, rows: ComplexArray) -> tuple[RealArray, float]:
        """The power of a tap at each delay, or 0 if it is lost in the noise; and that noise."""
        parts = self._to_delays(rows * self._taper).view(np.float32)
        powers = np.einsum("dm,dm->d", parts, parts).astype(np.float64)
        powers /= rows.shape[1] * float(np.square(self._taper).sum())
        floor = max(
            np.partition(powers, len(powers) // 2)[len(powers) // 2] / self._median,
            powers.mean() / MAX_SNR / 10,
        )
        return np.where(powers > self._threshold * floor, powers - floor, 0) / len(powers), float(
            floor
        )

    def _wiener(self, profile: RealArray, noise: float) -> tuple[CountArray, AnyArray, float]:
        """The taps in use, what turns their correlations into them, and its degrees of freedom."""
        delays = np.flatnonzero(profile)
        loads = noise / profile[delays]
        weights = np.linalg.inv(self._overlaps[delays[:, None] - delays] + np.diag(loads))
        return delays, weights, float(len(delays) - (weights.diagonal().real * loads).sum())

    def _fitted(
        self, rows: ComplexArray, delays: CountArray, weights: AnyArray
    ) -> tuple[AnyArray, ComplexArray]:
        taps = weights @ self._to_delays(rows.astype(np.complex128))[delays]
        return taps, self._grid.response(delays, taps)

    def _steadied(self, received: ComplexArray, fitted: ComplexArray) -> ComplexArray:
        """Turn each symbol to the fit. A clock offset also tilts them, in step with their time."""
        expected = (fitted * self._grid.sounding).take(self._back)
        products, bins = received * expected.conj(), self._grid.bins
        phases = np.angle(products.sum(axis=1, dtype=np.complex128))
        tilts = ((products @ bins.astype(np.complex64)) * np.exp(-1j * phases)).imag
        stiffness = np.square(np.abs(expected)) @ np.square(bins, dtype=np.float32)
        steps = -self._times * (self._times @ tilts) / (np.square(self._times) @ stiffness + 1e-30)
        return _kernel.rotate(received, len(bins), len(bins), steps * bins[0] - phases, steps)


def _power(values: ComplexArray) -> float:
    return float(np.vdot(values, values).real) / values.size

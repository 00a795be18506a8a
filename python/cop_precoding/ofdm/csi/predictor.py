# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's channel at a coming time, from its past reports. docs/downlink.md has the method."""

import functools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import AnyArray, ComplexArray, RealArray
from ..receive.tracking import tracker_of
from ..waveform import Grid
from .report import Report

HISTORY = 8
_CAUTION = 1.4
"""The error that a lead adds scatters by about 1.5 dB from frame to frame, so it counts for more.
That evens out the losses over a cycle's frames, on TDL-C from 10 to 100 Hz."""
_WIDTHS = 40
"""So many Doppler widths are tried, which puts them about a fifth apart."""
_LEAST_CYCLES = 0.002
"""The narrowest turns this far over the whole history: noise would hide any less."""
_NOISE_FACTORS = np.array([1.0, 2.0, 4.0])
"""Phase noise and echoes can make a report's error larger than its taps account for."""
_FIRST_CYCLES = 0.004
"""With one report, the width in cycles over a sounding: a walk, at the default waveform's rate."""


class Fading(NamedTuple):
    """A flat Doppler spectrum, for a channel with a power of 1."""

    width: float
    """To either side, in hertz."""
    error: float
    """The variance of a report's error."""


class Predictor:
    """A Wiener filter over the reports. On a still channel it comes out as their mean."""

    def __init__(self, grid: Grid, predicts: bool = True) -> None:
        """Unless it `predicts`, it holds the last report, and only tells how wrong that is."""
        self._grid, self.predicts = grid, predicts
        self._times: deque[float] = deque(maxlen=HISTORY)
        self._rows: ComplexArray = np.empty((0, *grid.sounding.shape), np.complex64)
        """(reports, subcarriers, antennas), each at a mean power of 1."""
        self.fading, self.snr = Fading(0, 1), 0.0
        self._noise = 1.0
        """What the terminal hears beside the errors."""
        self._surprise = 1.0
        """How much faster the error has grown with the lead than the filter expected."""

    @property
    def span(self) -> float:
        return self._times[-1] - self._times[0] if self._times else 0

    def add(self, report: Report, time: float, sounding_seconds: float) -> None:
        """Take a report that is newer than the others."""
        rows, error = report.rows(self._grid), report.error(self._grid)
        self.snr = float(np.vdot(rows, rows).real) / rows.size + 1e-30
        rows *= np.float32(self.snr**-0.5)
        if self._times:
            self._rows = self._rows * _alignment(self._grid, rows, self._rows[-1])[:, None]
            self._note_surprise(rows, time, error / self.snr)
        self._rows = np.concatenate([self._rows[1 - HISTORY :], rows[None]])
        self._times.append(time)
        # A report's unit of noise includes its own error, which the filter counts by itself.
        self._noise = 1 / (1 + error) + report.echo_noise(self._grid)
        self.fading = Fading(_FIRST_CYCLES / sounding_seconds, error / self.snr)
        if len(self._times) > 1:
            flat = self._rows.reshape(len(self._rows), -1).view(np.float32).astype(float)
            self.fading = _likeliest(self._ages(), flat @ flat.T / rows.size, error / self.snr)

    def at(self, time: float, duration: float) -> ComplexArray:
        """(subcarriers, antennas) in the middle of a frame, over the deviation of all its noise.

        That is the terminal's own, the error of the prediction, and the change within the frame.
        """
        rows, present, growth = self._predicted(time)
        error = (
            present
            + growth * self._surprise * _CAUTION
            + float(drift_error(self.fading.width, duration))
        )
        return rows * np.float32(math.sqrt(self.snr / (self._noise + self.snr * error)))

    def _ages(self) -> tuple[float, ...]:
        return tuple(self._times[-1] - time for time in self._times)

    def _predicted(self, time: float) -> tuple[ComplexArray, float, float]:
        """Also the error that is left at the newest report's time, and what the lead adds to it."""
        leads = np.array([0, time - self._times[-1]])
        weights, errors = wiener_filter(np.array(self._ages()), leads, *self.fading, self.predicts)
        flat = self._rows.reshape(len(self._rows), -1).view(np.float32)
        rows = (weights[:, 1].astype(np.float32) @ flat).view(np.complex64)
        return rows.reshape(self._rows.shape[1:]), errors[0], max(errors[1] - errors[0], 0)

    def _note_surprise(self, rows: ComplexArray, time: float, error: float) -> None:
        """Real spectra are not flat, so the filter's own idea of its error is put to the test."""
        predicted, present, growth = self._predicted(time)
        both = np.stack([rows.ravel(), predicted.ravel()]).astype(np.complex128)
        gram = both @ both.conj().T / rows.size
        # A gain or a phase on the whole row is the terminal's to find.
        missed = gram[0, 0].real - abs(gram[0, 1]) ** 2 / (gram[1, 1].real + 1e-30)
        # A growth that hides in the report's own error proves little.
        ratio = (missed - present) / (growth + error)
        self._surprise += (min(max(ratio, 0.5), 4) - self._surprise) / 4


def wiener_filter(
    ages: RealArray, leads: RealArray, width: float, error: float, predicts: bool
) -> tuple[RealArray, RealArray]:
    """Weights of (..., reports, leads), and the mean squared error of each of (..., leads).

    The ages end with 0, and the leads count from that report too.
    """
    wanted = np.sinc(2 * width * (ages[..., :, None] + leads[..., None, :]))
    if not predicts:
        weights = np.zeros_like(wanted)
        weights[..., -1, :] = wanted[..., -1, :] / (1 + error)
    else:
        covariance = np.sinc(2 * width * (ages[..., :, None] - ages[..., None, :]))
        weights = np.linalg.solve(covariance + error * np.eye(ages.shape[-1]), wanted)
    return weights, np.maximum(1 - (weights * wanted).sum(axis=-2), 0)


def drift_error(width: float, duration: AnyArray | float) -> AnyArray:
    """The mean squared distance of the channel within a frame from that in its middle."""
    return np.asarray((2 * math.pi * width * duration) ** 2 / 36)


def _alignment(grid: Grid, new: ComplexArray, old: ComplexArray) -> ComplexArray:
    """What turns `old` onto `new`. A terminal's oscillator and timing give each its own."""
    products = np.einsum("km,km->k", new, old.conj())
    delay, phase, _ = tracker_of(grid).training(products)
    step, bins = -2 * math.pi * delay / grid.waveform.fft, grid.bins
    # One step of least squares makes that exact enough to extrapolate.
    left = products * np.exp(-1j * (phase + step * bins))
    sizes = np.abs(left) + 1e-30
    offsets = bins - (centre := float(sizes @ bins / sizes.sum()))
    tilt = float(left.imag @ offsets / (sizes @ offsets**2))
    first = np.array([phase + step * bins[0] + tilt * (bins[0] - centre)])
    ones = np.ones(len(bins), np.complex64)
    turns: ComplexArray = _kernel.rotate(ones, 0, len(bins), first, np.array([step + tilt]))[0]
    return turns


def _likeliest(ages: tuple[float, ...], gram: RealArray, error: float) -> Fading:
    """By maximum likelihood, if the reports' entries are Gaussian with this covariance."""
    widths, eigenvalues, vectors = _spectra(ages)
    powers = (vectors * (gram @ vectors)).sum(axis=1)
    variances = eigenvalues + error * _NOISE_FACTORS[:, None, None]
    costs = (np.log(variances) + powers / variances).sum(axis=2)
    factor, width = np.unravel_index(costs.argmin(), costs.shape)
    return Fading(float(widths[width]), float(error * _NOISE_FACTORS[factor]))


@functools.lru_cache(maxsize=16)
def _spectra(ages: tuple[float, ...]) -> tuple[RealArray, RealArray, RealArray]:
    """The widths to try, and each one's covariance by eigenvalues. Most users share their ages."""
    times = np.array(ages)
    gap = max(float(-np.diff(times).max()), 1e-9)
    widths: AnyArray = np.geomspace(_LEAST_CYCLES / max(ages[0], gap), 0.5 / gap, _WIDTHS)
    eigenvalues, vectors = np.linalg.eigh(
        np.sinc(2 * widths[:, None, None] * (times[:, None] - times))
    )
    return widths, np.maximum(eigenvalues, 0), vectors

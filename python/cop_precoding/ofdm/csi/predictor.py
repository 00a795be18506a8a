# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's channel at a coming time, from its past reports. docs/scheduler.md has the method."""

import functools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..._arrays import AnyArray, ComplexArray, CountArray, RealArray
from ..receive.tracking import tracker_of
from ..waveform import Grid
from .report import Report

HISTORY = 8
"""Heuristic: their mean has 9 dB less noise than one report, and the filter is still cheap."""
_CAUTION = 1.4
"""The error that a lead adds scatters by about 1.5 dB from frame to frame, so it counts for more.
That evens out the losses over a cycle's frames, on TDL-C from 10 to 100 Hz."""
_LEAST_SURPRISE, _MOST_SURPRISE, _SURPRISE_WEIGHT = 0.5, 4, 0.25
"""Heuristic: one report's ratio of real to expected error is noisy, so it is clipped and
averaged."""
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
        self._ages: RealArray = np.empty(0)
        self._reports: RealArray = np.zeros((HISTORY, 2 * grid.sounding.size))
        """The real and imaginary parts of each, at a mean power of 1, and turned onto
        the one before.
        The newest takes the place of the oldest."""
        self._gram: RealArray = np.zeros((HISTORY, HISTORY))
        self._places: CountArray = np.empty(0, np.int64)
        """Of the reports, from the oldest on."""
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
        rows, error = report.rows(self._grid).astype(np.complex128), report.error(self._grid)
        self.snr = float(np.vdot(rows, rows).real) / rows.size + 1e-30
        place = (int(self._places[-1]) + 1) % HISTORY if self._times else 0
        self._turns: AnyArray = np.ones((len(rows), 1))
        if self._times:
            self._turns = _alignment(self._grid, rows, self._rows(self._reports[place - 1]))[
                :, None
            ]
        parts = (rows * (self._turns.conj() * self.snr**-0.5)).view(float).ravel()
        overlaps = self._reports @ parts / rows.size
        if self._times:
            self._note_surprise(overlaps[self._places], time, error / self.snr)
        self._reports[place], overlaps[place] = parts, 1
        self._gram[place] = self._gram[:, place] = overlaps
        self._times.append(time)
        self._places = np.append(self._places[1 - HISTORY :], place)
        self._ages = time - np.array(self._times)
        # A report's unit of noise includes its own error, which the filter counts by itself.
        self._noise = 1 / (1 + error) + report.echo_noise(self._grid)
        self.fading = Fading(_FIRST_CYCLES / sounding_seconds, error / self.snr)
        self._ordered_gram = self._gram[self._places[:, None], self._places]
        if len(self._times) > 1:
            self.fading = _likeliest(
                tuple(self._ages.tolist()), self._ordered_gram, error / self.snr
            )
        self._filter = wiener_filter(self._ages, *self.fading, self.predicts)
        self._present_error = self._weights(time)[1]

    def at(self, time: float, duration: float) -> ComplexArray:
        """(subcarriers, antennas) in the middle of a frame, over the deviation of all its noise.

        That is the terminal's own, the error of the prediction, and the change within the frame.
        """
        weights = np.zeros(HISTORY)
        weights[self._places], error = self._weights(time)
        growth = max(error - self._present_error, 0) * self._surprise * _CAUTION
        error = self._present_error + growth + drift_error(self.fading.width, duration)
        scale = math.sqrt(self.snr / (self._noise + self.snr * error))
        rows = self._rows(weights @ self._reports) * (self._turns * scale)
        return np.asarray(rows, np.complex64)

    def _rows(self, parts: RealArray) -> AnyArray:
        return parts.view(np.complex128).reshape(self._grid.sounding.shape)

    def _weights(self, time: float) -> tuple[RealArray, float]:
        """Also the mean squared error."""
        wanted = correlation(self.fading.width, self._ages + (time - self._times[-1]))
        weights = self._filter @ wanted
        return weights, max(1 - float(weights @ wanted), 0)

    def _note_surprise(self, overlaps: RealArray, time: float, error: float) -> None:
        """Real spectra are not flat, so the filter's own idea of its error is put to the test."""
        weights, expected = self._weights(time)
        # A gain on the whole row is the terminal's to find.
        missed = 1 - float(weights @ overlaps) ** 2 / (
            weights @ self._ordered_gram @ weights + 1e-30
        )
        # A growth that hides in the report's own error proves little.
        ratio = (missed - self._present_error) / (max(expected - self._present_error, 0) + error)
        clipped = min(max(float(ratio), _LEAST_SURPRISE), _MOST_SURPRISE)
        self._surprise += _SURPRISE_WEIGHT * (clipped - self._surprise)


def correlation(width: float, lags: AnyArray) -> RealArray:
    phases = 2 * math.pi * width * lags + 1e-30
    return np.asarray(np.sin(phases) / phases)


def wiener_filter(ages: RealArray, width: float, error: float, predicts: bool) -> RealArray:
    """Turns the reports' correlations with a coming channel into their weights.

    The ages are (..., reports), and end with 0.
    """
    if not predicts:
        return np.diag(np.eye(ages.shape[-1])[-1] / (1 + error))
    covariance = correlation(width, ages[..., :, None] - ages[..., None, :])
    return np.asarray(np.linalg.inv(covariance + error * np.eye(ages.shape[-1])))


def drift_error(width: float, duration: float) -> float:
    """The mean squared distance of the channel within a frame from that in its middle."""
    return (2 * math.pi * width * duration) ** 2 / 36


def _alignment(grid: Grid, new: AnyArray, old: AnyArray) -> AnyArray:
    """What turns `old` onto `new`. A terminal's oscillator and timing give each its own."""
    products = np.einsum("km,km->k", new, old.conj())
    delay, phase, _ = tracker_of(grid).training(products.astype(np.complex64))
    step, bins = -2 * math.pi * delay / grid.waveform.fft, grid.bins
    # One step of least squares makes that exact enough to extrapolate.
    left = products * np.exp(-1j * (phase + step * bins))
    sizes = np.abs(left) + 1e-30
    offsets = bins - float(sizes @ bins / sizes.sum())
    tilt = float(left.imag @ offsets / (sizes @ offsets**2))
    return np.asarray(np.exp(1j * (phase + step * bins + tilt * offsets)))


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
        correlation(1, widths[:, None, None] * (times[:, None] - times))
    )
    return widths, np.maximum(eigenvalues, 0), vectors

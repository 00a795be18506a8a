# SPDX-License-Identifier: GPL-3.0-or-later
"""From a linear precoder's frame to symbols at unit gain, and one over their noise variance."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import AnyArray, ComplexArray, FloatArray, RealArray
from .tracking import Tracker, Training
from .waveform import Grid

MIN_NOISE = 1e-6
_NEAREST = 4


class Equalised(NamedTuple):
    symbols: ComplexArray
    precisions: FloatArray


def equalise_linear(
    grid: Grid,
    tracker: Tracker,
    received: ComplexArray,
    training: Training,
    sent: ComplexArray,
    pilots: ComplexArray,
    levels: int,
) -> Equalised:
    """Each subcarrier has a gain of its own, which its training, pilots and data show.

    `sent` is the training symbol. It and the pilots have a magnitude of 1. The data has so many
    `levels` on each axis.
    """
    carriers, width = grid.pilots % len(sent), len(sent)
    steady = tracker.kernel.steady(received, training, sent, pilots)
    seen = np.concatenate([steady[0] * sent.conj(), steady[1:].take(grid.pilots) * pilots.conj()])
    places = np.concatenate([np.arange(width), carriers])
    counts = np.bincount(places)
    means = (np.bincount(places, seen.real) + 1j * np.bincount(places, seen.imag)) / counts
    noise = max(np.square(np.abs(seen - means[places])).sum() / len(pilots), MIN_NOISE)
    variance = float(noise / 2 * np.mean(1 / counts))
    (real, real_error), (imag, imag_error) = (
        _smoothed(part, variance) for part in (means.real, means.imag)
    )
    # One step of Fisher's scoring with the data as well, which wins 0.2 dB.
    pulls, informations = _data_scores(grid, steady, real + 1j * imag, levels, noise, real_error)
    known = 2 * counts / noise
    informations = known + np.convolve(informations, np.ones(3) / 3, "same")
    usual = float(informations.mean())
    steps = (pulls + known * (means.real - real)) / np.maximum(usual, informations / 1.5)
    real, real_error = _smoothed(real + steps, 1 / usual)
    gains = (real + 1j * imag).astype(np.complex64)
    powers = np.square(np.abs(gains))
    factors = (gains.conj() / np.maximum(powers, 1e-12)).take(grid.data_carriers)
    precisions = (powers / np.float32(noise + real_error + imag_error)).take(grid.data_carriers)
    return Equalised(steady[1:].take(grid.data) * factors, precisions)


def _data_scores(
    grid: Grid, steady: ComplexArray, gains: AnyArray, levels: int, noise: float, error: float
) -> tuple[RealArray, RealArray]:
    """The slope of the data's log-likelihood in each gain's real part, and its information.

    `error` is the variance of the gains. Where noise reaches past the nearest levels, both are 0.
    """
    half, count = math.sqrt(1.5 / (levels**2 - 1)), min(levels, _NEAREST)
    sizes = np.maximum(np.abs(gains), 1e-9).astype(np.float32)
    turned = steady[1:] * (gains.conj() / sizes**2).astype(np.complex64)
    parts = np.stack([turned.real, turned.imag])
    first = np.floor(parts / (2 * half) + (levels + 1 - count) / 2).clip(0, levels - count)
    points = (first + np.arange(count, dtype=np.float32)[:, None, None, None]) * (2 * half)
    points -= half * (levels - 1)
    misses = parts - points
    slopes = misses * sizes**2 / (noise / 2 + error * points**2)
    logs = slopes * misses / 2
    weights = np.exp(np.maximum(logs.min(axis=0) - logs, -30))
    scores = (weights * slopes * points).sum(axis=0) / weights.sum(axis=0) / sizes
    scores *= ~grid.is_pilot & (noise < 6 * (half * sizes) ** 2)
    scores = scores.astype(np.float64) * gains.real / sizes
    return scores.sum(axis=(0, 1)), np.square(scores).sum(axis=(0, 1))


def _smoothed(values: RealArray, variance: float) -> tuple[RealArray, float]:
    """A Wiener filter on the values' own cosine spectrum. Also returns its error's variance."""
    spectrum = scipy.fft.dct(values, norm="ortho")
    powers = np.convolve(np.pad(np.square(spectrum), 12, "symmetric"), np.hanning(25) / 12, "valid")
    weights = np.maximum(1 - variance / (powers + 1e-300), 0)
    return scipy.fft.idct(spectrum * weights, norm="ortho"), variance * float(weights.mean())

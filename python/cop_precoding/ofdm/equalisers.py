# SPDX-License-Identifier: GPL-3.0-or-later
"""From a linear precoder's frame to symbols at unit gain, and one over their noise variance."""

import functools
from typing import NamedTuple

import numpy as np

from .._arrays import ComplexArray, FloatArray, RealArray
from .tracking import Tracker, Training
from .waveform import Grid

MIN_NOISE = 1e-6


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
) -> Equalised:
    """Each subcarrier has a gain of its own, which its training and its pilots show.

    `sent` is the training symbol. It and the pilots have a magnitude of 1.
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
    gains = (real + 1j * imag).astype(np.complex64)
    powers = np.square(np.abs(gains))
    factors = (gains.conj() / np.maximum(powers, 1e-12)).take(grid.data_carriers)
    precisions = (powers / np.float32(noise + real_error + imag_error)).take(grid.data_carriers)
    return Equalised(steady[1:].take(grid.data) * factors, precisions)


def _smoothed(values: RealArray, variance: float) -> tuple[RealArray, float]:
    """Smooth as far as Stein's estimate of the error advises. Also returns the noise left."""
    best, least, left = 0 * values, np.square(values).mean() - variance, 0.0
    count = len(values)
    mirrored = np.concatenate([values[::-1], values, values[::-1]])
    for weights in _smoothers(count):
        padded = mirrored[count - len(weights) // 2 : 2 * count + len(weights) // 2]
        fit = np.asarray(np.convolve(padded, weights, "valid"), np.float64)
        misses = values - fit
        error = misses @ misses / count + variance * (2 * weights[len(weights) // 2] - 1)
        if error < least:
            best, least, left = fit, error, variance * float(weights @ weights)
    return best, left


@functools.cache
def _smoothers(width: int) -> list[RealArray]:
    """Local fits of a parabola, from none to a wide one."""
    reaches = [
        np.arange(-reach, reach + 1) / (reach + 1)
        for reach in (2, 3, 5, 8, 13, 24, 48)
        if reach < width
    ]
    fits = [
        np.linalg.pinv(np.vander(x, 3) * np.cos(np.pi / 2 * x)[:, None])[2] * np.cos(np.pi / 2 * x)
        for x in reaches
    ]
    return [np.ones(1), *fits]

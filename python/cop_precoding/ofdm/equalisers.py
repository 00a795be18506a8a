# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame as it arrives to data symbols at unit gain, and one over their noise variance."""

import functools
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, BoolArray, ComplexArray, FloatArray, RealArray
from .tracking import Tracker, Training
from .waveform import Grid

MIN_NOISE = 1e-6
_FIRST_PILOTS = 72
"""The gain is searched for on about this many, before the phase has had time to drift."""
_SIZES = np.arange(0.6, 24, 0.08, dtype=np.float32)[:, None]
"""The root mean squares of the perturbed pilots that the search tries."""


class Equalised(NamedTuple):
    symbols: ComplexArray
    precisions: FloatArray


def equalise_folded(
    grid: Grid,
    tracker: Tracker,
    received: ComplexArray,
    training: Training,
    pilots: ComplexArray,
    tau: float,
) -> Equalised:
    """With one gain a frame, the channel is flat. The gain puts the pilots on their lattice.

    It is then refined as the factor of least error, which is a little under unit gain: that is the
    scale that reg=wiener is built for. `received` has a mean power of 1.
    """
    powers = np.square(received[1:].view(np.float32)).sum(axis=0).reshape(-1, 2).sum(axis=1) / (
        len(received) - 1
    )
    # The access point mutes a subcarrier that it cannot invert, and that one's pilots are no use.
    heard: BoolArray = (powers > 0.03 * powers.mean())[tracker.carriers]
    observed = received[1:].take(grid.pilots) * heard
    start = tracker.start(training)
    state, count = start[0], min(_FIRST_PILOTS, len(pilots))
    gain = _lattice_gain(
        tracker.turned_pilots(observed[:count], state)[heard[:count]],
        pilots[:count][heard[:count]],
        tau,
    )
    for last in _stages(count, len(pilots)):
        turned = gain * tracker.turned_pilots(observed[:last], state)
        errors = turned - pilots[:last]
        errors -= tau * np.rint((errors / tau).view(np.float64)).view(np.complex128)
        errors *= heard[:last]
        noise = _wrapped_variance(errors[heard[:last]], tau)
        state = tracker.refined(state, start, turned, turned - errors, noise)
        gain *= float(1 - np.vdot(turned, errors).real / (np.vdot(turned, turned).real + 1e-30))

    symbols = tracker.turned(received, state)[1:].take(grid.data) * np.float32(gain)
    is_muted = gain**2 * powers < min(2.5 * noise + 1e-3, (1 + noise) / 2)
    precisions = np.where(is_muted, np.float32(0), np.float32(1 / noise))
    return Equalised(symbols, precisions.take(grid.data_carriers))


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
    start, carriers, width = tracker.start(training), tracker.carriers, received.shape[1]
    observed = received[1:].take(grid.pilots) * pilots.conj()
    state, first = start[0], tracker.turned(received, start[0])[0] * sent.conj()
    noise = max(np.square(np.diff(first.imag)).mean(), MIN_NOISE)
    for last in _stages(min(_FIRST_PILOTS, len(pilots)), len(pilots)):
        turned = tracker.turned_pilots(observed[:last], state)
        state = tracker.refined(state, start, turned, first.real[carriers[:last]] + 0j, 2 * noise)

    steady = tracker.turned(received, state)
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


def _stages(first: int, total: int) -> list[int]:
    """Each fit predicts the phase of about as many pilots again. The last is done twice."""
    return (
        [first, *_stages(min(total, 2 * first + first // 3), total)]
        if first < total
        else [total] * 2
    )


def _lattice_gain(observed: AnyArray, pilots: ComplexArray, tau: float) -> float:
    size = float(np.sqrt(np.vdot(observed, observed).real / max(len(observed), 1))) or 1
    turns = _SIZES * (observed / (size * tau)).astype(np.complex64).view(np.float32)
    turns -= pilots.view(np.float32) / np.float32(tau)
    turns -= np.rint(turns)
    # Small constellations also fit at a multiple of their gain, so the lower gain wins a tie.
    costs = np.einsum("gp,gp->g", turns, turns) + 3e-4 * turns.shape[1] * _SIZES[:, 0]
    return float(_SIZES[costs.argmin(), 0]) / size


def _wrapped_variance(errors: AnyArray, tau: float) -> float:
    """The variance of complex Gaussian noise, from its values after the fold."""
    parts = errors.view(np.float64)
    mean = np.cos(2 * np.pi / tau * parts).sum() / max(len(parts), 1)
    return max(float(-np.log(max(mean, 0.02))) * (tau / np.pi) ** 2, MIN_NOISE)


def _smoothed(values: RealArray, variance: float) -> tuple[RealArray, float]:
    """Smooth as far as Stein's estimate of the error advises. Also returns the noise left."""
    best, least, left = 0 * values, np.square(values).mean() - variance, 0.0
    for weights in _smoothers(len(values)):
        padded = np.pad(values, len(weights) // 2, "symmetric")
        fit = np.asarray(np.convolve(padded, weights, "valid"), np.float64)
        error = np.square(values - fit).mean() + variance * (2 * weights[len(weights) // 2] - 1)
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

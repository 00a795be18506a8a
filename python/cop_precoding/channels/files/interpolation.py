# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the gaps in a frequency response, by Wiener interpolation over its own delay profile.

Subcarriers are whole numbers, and a delay is in turns of phase from one to the next.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ..._arrays import AnyArray, CountArray, RealArray

_NEIGHBOURS = 64
"""The known subcarriers that serve a run of gaps half as wide. The cost grows as its cube."""
_PASSES = 6
"""On 3GPP and ray-traced channels, 4 passes already come within a few dB of 16."""
_LEAST_NOISE = 1e-9
"""Keeps the covariance invertible, below the rounding of any measurement."""


def interpolated(
    tones: CountArray, band: AnyArray, empty: NDArray[np.bool_], wanted: CountArray
) -> tuple[AnyArray, RealArray]:
    """A band of (tones, users, antennas) at the `wanted` subcarriers, with known values kept.

    Also gives each wanted subcarrier's expected squared error, as a share of the power.
    """
    _, users, antennas = band.shape
    links = band.reshape(len(tones), -1).astype(np.complex128)
    patterns = defaultdict(list)
    for link, gaps in enumerate(empty.reshape(links.shape).T):
        patterns[gaps.tobytes()].append(link)
    groups = [(~np.frombuffer(gaps, bool), np.array(each)) for gaps, each in patterns.items()]

    # With a common delay and power, all the users can share one profile.
    delays = np.repeat(_mean_delays(tones, links, groups, antennas), antennas)
    sizes = np.repeat(np.sqrt(np.square(np.abs(band), dtype=float).mean(axis=(0, 2))), antennas)
    aligned = links * np.exp(2j * np.pi * np.outer(tones, delays)) / np.where(sizes, sizes, 1)
    result = np.zeros((len(wanted), links.shape[1]), np.complex128)
    errors = np.zeros(len(wanted))
    for known, members in groups:
        have, values = tones[known], aligned[np.ix_(known, members)]
        step = np.median(np.diff(have)) if len(have) > 1 else 1
        missing = np.flatnonzero(~np.isin(wanted, have))
        runs = missing // (step * _NEIGHBOURS // 2 if len(have) > _NEIGHBOURS else len(wanted))
        for run in (missing[runs == each] for each in np.unique(runs)):
            distances = np.abs(have - wanted[run].mean())
            near = np.sort(np.argsort(distances, kind="stable")[:_NEIGHBOURS])
            near = near[distances[near] <= 2 * step * _NEIGHBOURS]
            result[np.ix_(run, members)], error = _wiener(have[near], values[near], wanted[run])
            errors[run] += error * len(members) / links.shape[1]
    result *= np.exp(-2j * np.pi * np.outer(wanted, delays)) * sizes
    _, stored, used = np.intersect1d(tones, wanted, return_indices=True)
    result[used] = np.where(empty.reshape(links.shape)[stored], result[used], links[stored])
    return result.reshape(-1, users, antennas), errors


def _mean_delays(
    tones: CountArray, links: AnyArray, groups: list[tuple[AnyArray, AnyArray]], antennas: int
) -> RealArray:
    """The delay that best explains each user's turns of phase between known neighbours.

    Of the delays that an even comb cannot tell apart, it is the one nearest to zero.
    """
    size = 64 * _NEIGHBOURS
    by_lag = np.zeros((size, links.shape[1] // antennas), np.complex128)
    for known, members in groups:
        values, lags = links[np.ix_(known, members)], np.diff(tones[known]) % size
        np.add.at(by_lag, (lags[:, None], members // antennas), values[:-1] * values[1:].conj())
    delays = np.fft.fftfreq(size)
    fits = np.fft.fft(by_lag, axis=0).real * (1 - 1e-3 * np.abs(delays))[:, None]
    return np.asarray(delays[fits.argmax(axis=0)])


def _wiener(have: CountArray, values: AnyArray, missing: CountArray) -> tuple[AnyArray, RealArray]:
    """The estimates at `missing`, and their variances as shares of the power.

    The model is noise, and paths of independent gains over the delays that `have` can tell apart.
    Each pass scales a path's power by how much of it the values show, over how much the model
    expects. The fixed point of that is a maximum of the likelihood.
    """
    if len(have) < 2 or not values.any():
        return np.zeros((len(missing), 1)), np.full(len(missing), float(len(have) < 2))
    spacing = np.ptp(have) / (len(have) - 1)
    count = 2 * round(np.ptp([*have, *missing]) / spacing) + 3
    delays = np.linspace(-0.5, 0.5, count + 2)[1:-1]
    paths, onward = (np.exp(-2j * np.pi * np.outer(k, delays) / spacing) for k in (have, missing))
    seen = values @ values.conj().T
    seen /= seen.diagonal().real.mean()
    powers, noise = np.cos(np.pi * delays) ** 4 / count, 1e-2
    for passes_left in range(_PASSES, -1, -1):
        inverse = np.linalg.inv((paths * powers) @ paths.conj().T + noise * np.eye(len(have)))
        filters = inverse @ paths
        if passes_left:
            shown = (filters.conj() * (seen @ filters)).sum(axis=0).real
            powers = powers * np.abs(shown / (filters.conj() * paths).sum(axis=0).real)
            noise *= abs(np.vdot(inverse, seen @ inverse) / inverse.trace())
            noise = max(noise, _LEAST_NOISE)
    weights = (onward * powers) @ filters.conj().T
    variances = np.square(np.abs(onward - weights @ paths)) @ powers
    return weights @ values, variances + noise * (1 + np.square(np.abs(weights)).sum(axis=1))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a file's subcarriers lie in frequency, by their labels or else by their order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._arrays import AnyArray, CountArray, RealArray
from .formats import names
from .formats.variable import ChannelFileError

_MAX_GROUPING = 64
"""Labels further apart are frequencies. Wi-Fi groups up to 16 subcarriers, and NR 12 to 48."""
_NR_SPACING_KHZ = 15
_OFF_GRID = 0.25
"""How many spacings a frequency may lie from its subcarrier, as rounding leaves it."""
_JUMP = 30
"""Heuristic: a jump is this much rougher than the median. Noise is so once in 2^30."""
_JUMP_WIDTH = 4
"""Heuristic: a difference of this order cancels a smooth response, and still locates a jump."""


@dataclass(frozen=True)
class Placement:
    tones: CountArray
    """The place of each stored subcarrier, in spacings above the lowest live one."""
    notes: list[str]


def place(
    labels: Sequence[tuple[str, RealArray]], live: NDArray[np.bool_], sample: AnyArray, fft: int
) -> Placement:
    """`live` marks the subcarriers that hold values, and `sample` is a band of those."""
    order: CountArray = np.arange(len(live))
    tones = order
    notes, first = [], 0.0
    # Labels that only count the subcarriers give way to any that say more.
    for name, values in labels:
        if np.array_equal(tones, order) and len(np.unique(values)) > 1:
            tones, first, note = _on_grid(name, values)
            notes = [note]

    if first >= 0 and (wrap := _wrap(tones[live], first, fft)):
        highest, period = wrap
        tones = np.where(tones > highest, tones - period, tones)
        notes.append(
            f"the guard band is in the middle, so they are in the order of an FFT of {period}, "
            "with the negative frequencies last"
        )
    elif first in (0, 1) and np.array_equal(tones, order) and live[[0, -1]].all():
        half, band = len(live) // 2, np.zeros((len(live), *sample.shape[1:]), np.complex128)
        band[live] = sample
        if _roughness(band).max() > _JUMP * _roughness(np.roll(band, half, axis=0)).max():
            tones = (order + half) % len(live)
            notes.append(
                "the response jumps in the middle and its ends meet, so they are in the order of "
                "an FFT, with the negative frequencies last"
            )
    return Placement(tones - tones[live].min(), notes)


def jump(band: AnyArray) -> int | None:
    """Near which subcarrier the response breaks. A late path would roughen all of them alike."""
    roughness = _roughness(band)
    worst = int(roughness.argmax())
    return worst + _JUMP_WIDTH // 2 if roughness[worst] > _JUMP * np.median(roughness) else None


def _on_grid(name: str, labels: RealArray) -> tuple[CountArray, float, str]:
    """Each label's place above the lowest, the lowest in spacings, and how they were read."""
    ordered = np.sort(labels)
    steps = np.diff(ordered)
    if not (np.isfinite(labels).all() and steps.all()):
        bad = ordered[1:][~(np.isfinite(steps) & (steps > 0))][0]
        raise ChannelFileError(
            f"{name} has a label that is missing or repeated, {bad:.10g}: give each subcarrier a "
            "label of its own"
        )
    said = f"by {name}, the subcarriers run from {ordered[0]:.10g} to {ordered[-1]:.10g}"
    grouping = np.gcd.reduce(steps.astype(np.int64)) if (labels % 1 == 0).all() else 0
    spacing = 1.0
    if names.is_frequency(name) or grouping > _MAX_GROUPING or grouping % _NR_SPACING_KHZ == 0:
        spacing = np.ptp(labels) / np.round(steps / steps[steps < 1.5 * steps.min()].mean()).sum()
        said += f", and their least step, {spacing:.6g}, is taken as the subcarrier spacing"
    places = (labels - ordered[0]) / spacing
    errors = np.abs(places - places.round())
    if errors.max() > _OFF_GRID:
        raise ChannelFileError(
            f"{name} has {labels[errors.argmax()]:.10g}, which is not on a grid of {spacing:.6g} "
            f"from {ordered[0]:.10g}: label the subcarriers by number, or resample them evenly"
        )
    return places.round().astype(np.int64), round(ordered[0] / spacing), said


def _wrap(tones: CountArray, first: float, fft: int) -> tuple[int, int] | None:
    """If the tones are bins of an FFT: the last one below its guard band, and the FFT's size.

    Around the circle of bins, the guard band is much wider than a null at DC.
    """
    tones = np.sort(tones)
    steps, last = np.diff(tones), int(first + tones[-1])
    for period in (fft, 1 << (last - 1).bit_length()):
        around = period - np.ptp(tones)
        if len(steps) and last <= period and around > 0:
            low, high = tones[steps.argmax() :][:2]
            is_guard = high - low > 2 * around + np.median(steps) + 1
            if is_guard and low <= period / 2 - first <= high:
                return int(low + high) // 2, period
    return None


def _roughness(band: AnyArray) -> RealArray:
    """The power of a high difference along the band, which leaves little of the early paths."""
    band = band.astype(np.complex128)
    turns = np.angle((band[1:] * band[:-1].conj()).sum(axis=(0, 2)))
    level = band * np.exp(-1j * np.outer(np.arange(len(band)), turns))[..., None]
    powers = np.square(np.abs(np.diff(np.where(band, level, np.nan), _JUMP_WIDTH, axis=0)))
    rounding = 1e-6 * np.square(np.abs(band)).sum(axis=(1, 2)).mean()
    return np.asarray(np.append(np.nansum(powers, axis=(1, 2)), 0) + rounding)

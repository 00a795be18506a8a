# SPDX-License-Identifier: GPL-3.0-or-later
"""How long the frames are, and how many follow each sounding.

A sounding and a frame's opening cost air time, and a long wait or frame costs SINR. The predictor's
own model of its error prices the second, so there is nothing to tune.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import RealArray
from ..ofdm.csi.predictor import HISTORY, Predictor, correlation, drift_error, wiener_filter
from ..ofdm.reliable import CONTROL_SYMBOLS
from ..ofdm.waveform import Grid

_COUNTS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64])
"""Of frames in a cycle. The throughput is flat round its optimum, so coarse steps do."""
_MAX_SOUNDINGS, _MIN_LONGEST_SECONDS = 64, 0.02
"""On a still channel, the interval is as long as so many soundings, or else this."""
_GROWTH = 3
"""An interval is at most this multiple of the history's span, which is all that vouches for it."""
_SINR_SHARE = 0.3
"""About what a fully loaded precoder leaves of the SNR. The optimum hardly depends on it."""
_DELAY_RATIO, _WIDTH_RATIO, _POWER_RATIO = 1.3, 1.2, 2
"""Heuristic: the inputs are rounded to powers of these, so that the cache of rates serves."""
_MAX_BITS = 11
"""4096QAM at the highest code rate carries 11.2."""


class Cycle(NamedTuple):
    grid: Grid
    """Of a full frame."""
    frames: int
    seconds: float
    """From the start of one sounding to that of the next."""


def longest_interval(grid: Grid, sample_rate: float) -> float:
    return max(_MAX_SOUNDINGS * grid.waveform.sounding_samples / sample_rate, _MIN_LONGEST_SECONDS)


def best_cycle(
    grids: tuple[Grid, ...], sample_rate: float, predictors: Sequence[Predictor], delay: float
) -> Cycle:
    """The one with the highest product of the users' rates. Reports take `delay` seconds."""
    waveform = grids[0].waveform
    symbol = waveform.symbol_samples / sample_rate
    # Reports are used from the first burst that begins after they have come.
    lateness = (
        0.0
        if delay < -symbol
        else _rounded(max(delay / symbol, _frame_symbols(grids).min()), _DELAY_RATIO)
    )
    scores = np.zeros((len(grids), len(_COUNTS)))
    for each in predictors:
        width = _rounded(each.fading.width * symbol, _WIDTH_RATIO)
        error, snr = _rounded(each.fading.error, _POWER_RATIO), _rounded(each.snr, _POWER_RATIO)
        scores += _log_rates(grids, width, error, snr, lateness, each.predicts)
    seconds = _cycle_symbols(grids) * symbol
    longest = min(
        longest_interval(grids[0], sample_rate), _GROWTH * max(p.span for p in predictors)
    )
    scores[seconds > max(longest, seconds.min())] = -np.inf
    length, count = np.unravel_index(scores.argmax(), scores.shape)
    return Cycle(grids[length], int(_COUNTS[count]), float(seconds[length, count]))


def _rounded(value: float, ratio: float) -> float:
    return ratio ** round(math.log(value + 1e-30, ratio))


def _frame_symbols(grids: tuple[Grid, ...]) -> RealArray:
    return np.array(
        [[each.waveform.frame_samples / each.waveform.symbol_samples] for each in grids]
    )


@functools.lru_cache(maxsize=16)
def _cycle_symbols(grids: tuple[Grid, ...]) -> RealArray:
    """(lengths, counts)."""
    waveform = grids[0].waveform
    return np.asarray(
        waveform.opening_symbols + waveform.antennas + _frame_symbols(grids) * _COUNTS
    )


@functools.lru_cache(maxsize=1024)
def _log_rates(
    grids: tuple[Grid, ...], width: float, error: float, snr: float, delay: float, predicts: bool
) -> RealArray:
    """(lengths, counts). Times are in symbols."""
    cycles, frames = _cycle_symbols(grids), _frame_symbols(grids)
    sounding = cycles[0, 0] - frames[0, 0]
    # Twelve frames stand for those that one report serves, from the first after its arrival.
    served = (delay / frames)[..., None] + (_COUNTS[:, None] * np.arange(0.5, 12)) // 12
    leads = (served + 0.5) * frames[..., None] + (served // _COUNTS[:, None] + 0.5) * sounding
    ages = cycles[..., None] * np.arange(HISTORY)[::-1]
    wanted = correlation(width, ages[..., None] + leads[..., None, :])
    explained = (wanted * (wiener_filter(ages, width, error, predicts) @ wanted)).sum(axis=-2)
    drifts = np.array([[[drift_error(width, each.waveform.symbols)]] for each in grids])
    errors = np.maximum(1 - explained, 0) + drifts
    sinrs = _SINR_SHARE * snr * np.maximum(1 - errors, 0) / (1 + snr * errors)
    bits = np.minimum(np.log2(1 + sinrs), _MAX_BITS).mean(axis=2)
    places = np.array([[len(each.data) - CONTROL_SYMBOLS] for each in grids])
    return np.asarray(np.log(bits * places * _COUNTS / cycles + 1e-9))

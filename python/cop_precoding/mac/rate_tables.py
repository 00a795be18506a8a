# SPDX-License-Identifier: GPL-3.0-or-later
"""The code rate that an SINR allows: an ideal code's BICM rate, less a measured margin."""

import functools
import math

import numpy as np
from scipy.special import ndtri

from .._arrays import AnyArray, RealArray
from ..ofdm.waveform import Grid
from ..qam import Qam

_SNRS_DB = np.arange(-12, 50, 1.5)
_LINEAR_GAPS_DB = {4: 1.0, 16: 1.15, 64: 1.15, 256: 1.35, 1024: 1.5, 4096: 1.7}
_FOLDED_GAPS_DB = {4: 2.6, 16: 1.0, 64: 1.0, 256: 1.15, 1024: 1.25, 4096: 1.5}
"""How much more SINR than an ideal code's loses about 3% of frames, with the code and the pilots.

They were measured with the default waveform at 8 antennas on TDL-C.
"""
_MEASURED_SYMBOLS = 3432
_WEAK_LINEAR_DB, _WEAK_FOLDED_DB = ((-2, 3, 6), (1.2, 0.7, 0)), ((4, 7.3), (9, 0))
"""Mean SINRs, and the further gap at each: the pilots fail there, and abruptly with a fold."""


def code_rates(order: int, tau: float | None, sinrs_db: RealArray) -> RealArray:
    """The highest that each user decodes, from SINRs of (subcarriers, users)."""
    means_db = 10 * np.log10((10 ** (sinrs_db / 10)).mean(axis=0))
    weak_db = np.interp(means_db, *(_WEAK_FOLDED_DB if tau else _WEAK_LINEAR_DB))
    gaps_db = (_FOLDED_GAPS_DB if tau else _LINEAR_GAPS_DB)[order] + weak_db
    rates: RealArray = np.interp(sinrs_db - gaps_db, _SNRS_DB, _bicm_table(order, tau)).mean(axis=0)
    return rates


def short_frame_margin_db(grid: Grid) -> float:
    """A short code needs more SINR, by the root of its length."""
    return 0.5 * max(math.sqrt(_MEASURED_SYMBOLS / len(grid.data)) - 1, 0)


def bicm_bits(signed_llrs: AnyArray) -> AnyArray:
    """What each coded bit carries, from its LLR towards the value that was not sent."""
    losses = np.maximum(signed_llrs, 0) + np.log1p(np.exp(-np.minimum(np.abs(signed_llrs), 30)))
    return np.asarray(1 - losses / math.log(2))


@functools.cache
def _bicm_table(order: int, tau: float | None) -> RealArray:
    """The BICM rate of a coded bit in Gaussian noise, at each of _SNRS_DB."""
    qam, count = Qam(order), 1024
    labels = np.resize(np.flatnonzero(np.isclose(qam.points.real, qam.points.imag)), count)
    signs = 1 - 2 * (labels[:, None] >> np.arange(qam.bits)[::-1] & 1)
    variances = 10 ** (-_SNRS_DB / 10)[:, None]
    noise = ndtri((np.arange(count) + 0.5) / count) * (1 - 1j)
    samples = qam.points[labels] + np.sqrt(variances / np.mean(np.abs(noise) ** 2)) * noise
    bits = bicm_bits(qam.llrs(samples, variances, tau) * signs)
    return np.asarray(np.maximum(bits.mean(axis=(1, 2), dtype=np.float64), 0))

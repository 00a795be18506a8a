# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where bursts open, in a stream that comes in pieces."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray, FloatArray
from ..waveform import Waveform

_THRESHOLD_CARRIERS, _MAX_THRESHOLD = 22, 0.4
"""Heuristic. The score of noise falls as one over the subcarriers, and the header's CRC rejects
the rare false alarm. On few subcarriers, the cap keeps a weak burst above the threshold."""


class Candidate(NamedTuple):
    start: int
    """About where the preamble's FFT window begins, in samples from the start of the stream."""
    offset: float
    """Of the frequency, in subcarriers, modulo 2."""
    share: float
    """Of the power that repeats, which is about that of the signal in all that arrives."""


def sensitivity(waveform: Waveform) -> float:
    """The Es/N0, as a ratio, under which more than a few bursts in a hundred are missed."""
    share = math.sqrt(_threshold(waveform))
    scatter_db = 1 + 200 / waveform.fft  # as measured: a short symbol's score varies more
    return float(
        share / (1 - share) * waveform.fft / waveform.subcarriers * 10 ** (scatter_db / 10)
    )


def _threshold(waveform: Waveform) -> float:
    return min(_MAX_THRESHOLD, _THRESHOLD_CARRIERS / waveform.subcarriers)


class BurstDetector:
    """Looks for two symbols in a row whose halves repeat, after Schmidl and Cox.

    It never skips, so a burst is found even within what should have been the rest of another.
    """

    def __init__(self, waveform: Waveform) -> None:
        lag = waveform.fft // 2
        self._hop = hop = max(1, lag // 32)
        self._search = hop, lag, lag // hop, round(waveform.symbol_samples / hop)
        self._span = (lag + waveform.prefix) // hop
        """A peak is the highest point of this many hops on."""
        self._threshold = _threshold(waveform)
        self._scores: FloatArray = np.empty(0, np.float32)
        self._correlations: ComplexArray = np.empty(0, np.complex64)
        self._first = self._next = 0
        """In hops: where the scores begin, and where the search goes on."""

    @property
    def oldest_needed(self) -> int:
        return self._first * self._hop

    def scan(self, samples: ComplexArray, position: int) -> Iterator[Candidate]:
        """`samples` begin at `position` in the stream, which is not after `oldest_needed`."""
        scored = (self._first + len(self._scores)) * self._hop
        scores, correlations = _kernel.find_repeats(samples[scored - position :], *self._search)
        if not len(scores):
            return
        self._scores = scores = np.concatenate([self._scores, scores])
        self._correlations = correlations = np.concatenate([self._correlations, correlations])
        span = self._span
        peaks, at = _kernel.find_peaks(scores, self._next - self._first, span, self._threshold)
        for middle, top in peaks:
            offset = cmath.phase(correlations[middle]) / cmath.pi
            yield Candidate((self._first + middle) * self._hop, offset, top**0.5)
        dropped = max(0, min(at, len(scores)) - span)
        self._next, self._first = self._first + at, self._first + dropped
        self._scores, self._correlations = scores[dropped:], correlations[dropped:]

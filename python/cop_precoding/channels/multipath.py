# SPDX-License-Identifier: GPL-3.0-or-later
"""Convolves the antennas' streams with a channel that may change as they pass."""

import math
from typing import Protocol

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray

MAX_TURN, FINE_TURN = 0.1, 0.03
"""The radians that a path may turn between two knots, at which the channel is worked out. The
straight line between them is then true to -58 dB, or to -79 dB where a knot spans
several blocks."""
_BLOCKS = 8
"""So many are filtered at once, which stay in the cache."""


class Responses(Protocol):
    length: int
    doppler: float
    """The largest shift, in cycles a sample."""

    def at(self, time: float) -> ComplexArray:
        """The impulse responses (users, antennas, length), at a time in samples."""


class Multipath:
    """Overlap-save convolution. Every sample that comes in gives one out at once."""

    def __init__(self, responses: Responses, time: int = 0) -> None:
        self._responses, self._time = responses, time
        self._history: ComplexArray | None = None
        overlap = responses.length - 1
        self._size = max(512, 1 << (4 * overlap).bit_length() - 1, 1 << overlap.bit_length() + 1)
        bins = np.arange(self._size)
        self._forward = _kernel.Dft(self._size, bins, bins, 1)
        self.follow_doppler()

    @property
    def time(self) -> int:
        return self._time

    def follow_doppler(self) -> None:
        """Place the knots for the responses' Doppler shift. Call it whenever that has changed."""
        overlap, speed = self._responses.length - 1, 2 * math.pi * self._responses.doppler
        self._step = self._span = self._size - overlap
        if speed:
            self._step = max(1, min(self._step, math.floor(MAX_TURN / speed)))
            self._span = self._step * max(
                1, min(math.floor(FINE_TURN / speed / self._step), 1 << 20)
            )
        outputs = -np.arange(overlap, overlap + self._step)
        self._back = _kernel.Dft(self._size, np.arange(self._size), outputs, 1 / self._size)
        self._products: dict[int, _kernel.Product] = {}

    def process(self, samples: ComplexArray) -> ComplexArray:
        """Turn (samples, antennas) into (samples, users)."""
        size = _BLOCKS * self._step
        first = self._piece(samples[:size])
        if len(samples) <= size:
            return first
        out = np.empty((len(samples), first.shape[1]), np.complex64)
        out[:size] = first
        for start in range(size, len(samples), size):
            out[start : start + size] = self._piece(samples[start : start + size])
        return out

    def _piece(self, samples: ComplexArray) -> ComplexArray:
        overlap, step, count = self._responses.length - 1, self._step, len(samples)
        if self._history is None:
            self._history = np.zeros((overlap, samples.shape[1]), np.complex64)
        room = np.zeros((self._size, samples.shape[1]), np.complex64)
        padded = np.ascontiguousarray(
            np.concatenate([self._history, samples, room], dtype=np.complex64)
        )
        self._history, first = padded[count : count + overlap].copy(), self._time
        self._time += count
        if not self._responses.doppler:
            return self._filtered(self._spectra(padded, 0, -(-count // step)), 0)[:count]
        # Between two knots, the output fades from the channel at one to the channel at the other.
        pieces, span = [], self._span
        for knot in range(first // span, -(-self._time // span)):
            start, stop = max(knot * span, first), min((knot + 1) * span, self._time)
            spectra = self._spectra(padded, start - first, -((start - stop) // step))
            early, late = (
                self._filtered(spectra, each)[: stop - start] for each in (knot, knot + 1)
            )
            shares = (np.arange(start, stop) / span - knot).astype(np.float32)[:, None]
            pieces.append(early + shares * (late - early))
        return np.concatenate(pieces)

    def _spectra(self, padded: ComplexArray, start: int, blocks: int) -> ComplexArray:
        """(bins, blocks, antennas)."""
        row, item = padded.strides
        shape, strides = (blocks, self._size, padded.shape[1]), (self._step * row, row, item)
        windows: ComplexArray = np.ndarray(shape, np.complex64, padded, start * row, strides)
        spectra = np.empty((self._size, blocks, padded.shape[1]), np.complex64)
        self._forward.apply(windows, spectra.swapaxes(0, 1))
        return spectra

    def _filtered(self, spectra: ComplexArray, knot: int) -> ComplexArray:
        if knot not in self._products:
            taps = self._responses.at(knot * self._span)
            users, antennas, length = taps.shape
            response = np.zeros((self._size, users, antennas), np.complex64)
            response[:length] = taps.transpose(2, 0, 1)
            gains = np.empty_like(response)
            self._forward.apply(response.swapaxes(0, 1), gains.swapaxes(0, 1))
            self._products = {at: each for at, each in self._products.items() if at == knot - 1}
            self._products[knot] = _kernel.product(gains)
        mixed = self._products[knot].apply(spectra).swapaxes(0, 1)
        out = np.empty((len(mixed), self._step, mixed.shape[2]), np.complex64)
        self._back.apply(mixed, out)
        return out.reshape(-1, out.shape[2])

# SPDX-License-Identifier: GPL-3.0-or-later
"""A linear precoder's frame at a terminal, where each subcarrier has a gain and a noise of its own.

Where the channel is nearly singular, the gain dips and rzf lets the other users through. Two known
symbols on a subcarrier cannot show that, so the data joins in, by expectation-maximisation: each
symbol counts with its mean and variance under the LLRs so far.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.fft

from ... import _kernel
from ..._arrays import AnyArray, ComplexArray, CountArray, FloatArray, RealArray
from ...qam import Qam
from ..waveform import QPSK, Grid, pilots

MAX_RETRIES = 8
"""Only a guard: the retries end once the decoder's certainty stops growing."""
_LEAST_PROGRESS = 0.002
"""Heuristic: the growth in the mean certainty of a bit that earns another retry."""
MIN_NOISE = 1e-6
"""An SINR of 60 dB, the most that a report claims. It keeps a noiseless frame's LLRs finite."""
_USUAL_NOISE_WEIGHT = 6
"""In a subcarrier's noise, the band's mean counts for so many symbols."""
_Decoded = TypeVar("_Decoded", covariant=True)


class Equalised(NamedTuple):
    symbols: ComplexArray
    """The data at unit gain."""
    precisions: FloatArray
    """One over each one's noise variance."""


class Code(Protocol[_Decoded]):
    qam: Qam
    rate: float

    def beliefs(self, llrs: FloatArray, user: int) -> FloatArray: ...
    def decode(self, llrs: FloatArray, user: int) -> _Decoded | None: ...


class LinearFrame:
    """`received` is (symbols, subcarriers) from the training symbol on, less each symbol's phase.

    A symbol's weight is the usual noise over its own. Places count from the symbol after the
    training, as a Grid's do.
    """

    def __init__(self, grid: Grid, received: ComplexArray, weights: FloatArray, user: int) -> None:
        self._grid, self._user = grid, user
        self._received, self._weights = received, weights[:, None]
        self._count = int(np.count_nonzero(weights))
        """Of the symbols heard. NumPy 2's own integer would widen the arrays that it meets."""
        self._sent, self._variances = np.zeros_like(received), np.zeros(received.shape, np.float32)
        self._sent[0] = grid.training(user)
        self.know(grid.pilots, pilots(grid, user, QPSK.order))
        known = self._weights * (self._sent != 0)
        counts = known.sum(axis=0) + 1e-12
        means = (received * self._sent.conj() * known).sum(axis=0) / counts
        misses = np.square(np.abs(received - means * self._sent)) * known
        freedom = max(np.count_nonzero(known) - len(means), 1)
        noise = max(float(misses.sum()) / freedom, MIN_NOISE)
        self._gains, error = _smoothed_gains(means, noise * float(np.mean(1 / counts)))
        self._equalise(received, np.float32(noise + error))

    def know(self, places: CountArray, symbols: ComplexArray) -> None:
        self._sent[1:].put(places, symbols)

    def equalised(self, places: CountArray) -> Equalised:
        return Equalised(self._symbols.take(places), self._precisions.take(places))

    def learn(self, places: CountArray, qam: Qam) -> None:
        """Refine the gains and noises with the data. Every other place must be known."""
        self._learn(places, qam, self._llrs(places, qam))

    def retry(self, places: CountArray, code: Code[_Decoded]) -> _Decoded | None:
        """After the decoder has failed, learn from what it believes, and go on while that helps."""
        # This certainty exceeds the information in a bit, so a frame below the rate is hopeless.
        llrs, needed = self._llrs(places, code.qam), code.rate
        for _ in range(MAX_RETRIES):
            beliefs = code.beliefs(llrs, self._user)
            if (certainty := float(np.square(np.tanh(beliefs / 2)).mean())) < needed:
                break
            needed = certainty + _LEAST_PROGRESS
            self._learn(places, code.qam, beliefs, is_decoded=True)
            if decoded := code.decode(llrs := self._llrs(places, code.qam), self._user):
                return decoded
        return None

    def _llrs(self, places: CountArray, qam: Qam) -> FloatArray:
        return _kernel.soft_planes(*self.equalised(places), qam.levels, 0)

    def _learn(
        self, places: CountArray, qam: Qam, llrs: FloatArray, is_decoded: bool = False
    ) -> None:
        sent, received, weights = self._sent, self._received, self._weights
        means, variances = soft_symbols(qam, llrs)
        self.know(places, means)
        self._variances[1:].put(places, variances)
        energies = ((np.square(np.abs(sent)) + self._variances) * weights).sum(axis=0)
        gains = (received * sent.conj() * weights).sum(axis=0) / energies
        noise = float(self._noises(received, gains).mean())
        self._gains, _ = _smoothed_gains(gains, noise / float(weights.sum()))
        if is_decoded:
            misses = received - self._gains * sent
            received = np.subtract(received, self._echoes(np.multiply(misses, weights)))
        noises, count = self._noises(received, self._gains), self._count
        usual = max(float(noises.mean()), MIN_NOISE)
        pooled = (count * noises + _USUAL_NOISE_WEIGHT * usual) / (count + _USUAL_NOISE_WEIGHT)
        self._equalise(received, pooled)

    def _noises(self, received: ComplexArray, gains: ComplexArray) -> FloatArray:
        """Of each subcarrier, in a symbol with a weight of 1."""
        misses = np.square(np.abs(received - gains * self._sent))
        misses += np.square(np.abs(gains)) * self._variances
        noises: FloatArray = self._weights[:, 0] @ misses / self._count
        return noises

    def _echoes(self, misses: ComplexArray) -> ComplexArray:
        """What paths past the prefix add. It falls on the same few samples of each window."""
        in_time = scipy.fft.ifft(misses, self._grid.waveform.fft)
        powers = np.square(np.abs(in_time)).mean(axis=0)
        shares = np.maximum(1 - 2 * np.median(powers) / (powers + 1e-30), 0)
        return np.asarray(scipy.fft.fft(in_time * shares)[:, : misses.shape[1]])

    def _equalise(self, received: ComplexArray, noises: FloatArray | np.float32) -> None:
        powers = np.square(np.abs(self._gains))
        self._symbols = received[1:] * (self._gains.conj() / np.maximum(powers, 1e-12))
        self._precisions = self._weights[1:] * (powers / noises)


def soft_symbols(qam: Qam, llrs: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Each symbol's mean and variance, if its bits are independent. `llrs` is (bits, symbols)."""
    signs = np.tanh(llrs / 2).reshape(2, qam.bits // 2, -1)
    means = squares = np.zeros_like(signs[:, 0])
    # Under a Gray code, each bit mirrors the levels of the bits after it.
    for bit in range(signs.shape[1]):
        centre = qam.half_spacing * 2**bit
        squares = centre**2 - 2 * centre * means + squares
        means = signs[:, -1 - bit] * (centre - means)
    return means[0] + 1j * means[1], np.maximum(squares - means**2, 0).sum(axis=0)


def _smoothed_gains(gains: AnyArray, variance: float) -> tuple[ComplexArray, float]:
    """The two parts are filtered apart, because the imaginary is 0 while the CSI is fresh."""
    parts = np.array([gains.real, gains.imag], np.float64)
    (real, real_error), (imag, imag_error) = (_smoothed(part, variance / 2) for part in parts)
    return (real + 1j * imag).astype(np.complex64), real_error + imag_error


def _smoothed(values: RealArray, variance: float) -> tuple[RealArray, float]:
    """A Wiener filter on the values' own cosine spectrum. Also returns its error's variance."""
    spectrum = scipy.fft.dct(values, norm="ortho")
    powers = np.convolve(np.pad(np.square(spectrum), 12, "symmetric"), np.hanning(25) / 12, "valid")
    weights = np.maximum(1 - variance / (powers + 1e-300), 0)
    return scipy.fft.idct(spectrum * weights, norm="ortho"), variance * float(weights.mean())

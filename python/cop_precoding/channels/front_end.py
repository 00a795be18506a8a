# SPDX-License-Identifier: GPL-3.0-or-later
"""What one user's radio does to its stream."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, FloatArray
from .randomness import DrawGenerator, Purpose
from .tdl import LEAD, SINC_TAPS, sinc_weights

_PHASES = 256
"""The fractional delays in the table. Interpolating between so many errs by under -90 dB."""


class Impulses(NamedTuple):
    """Noise of this amplitude and length, at a random place in every `period` samples."""

    amplitude: float
    length: int
    period: int


@dataclass(frozen=True)
class Impairments:
    delay: float = 0.0
    """In samples."""
    frequency_offset: float = 0.0
    """In cycles a sample."""
    clock_offset: float = 0.0
    """How much faster the radio samples than the access point, as a ratio."""
    phase_noise: float = 0.0
    """The deviation of the phase's step from one sample to the next, in radians."""
    tones: tuple[tuple[float, float], ...] = ()
    """The amplitude of each, and its frequency in cycles a sample. A DC offset is one at 0."""
    impulses: Impulses | None = None


class FrontEnd:
    """Delays, resamples, turns, and adds interference and noise, in that order.

    Cuts in a stream change nothing. A clock offset or a fraction of a sample's delay makes it 16
    samples later still.
    """

    def __init__(self, impairments: Impairments, seed: int, stream: int) -> None:
        self._impairments = impairments
        self._noise, self._walk = (
            DrawGenerator(seed, Purpose.NOISE),
            DrawGenerator(seed, Purpose.PHASE),
        )
        self._interference = DrawGenerator(seed, Purpose.INTERFERENCE)
        self._stream = range(stream, stream + 1)
        self._resamples = bool(impairments.clock_offset or impairments.delay % 1)
        whole = math.ceil(impairments.delay)
        self._held: ComplexArray = np.zeros(whole + self._resamples * (SINC_TAPS - 1), np.complex64)
        self._fraction = whole - impairments.delay
        self._dropped = self._sent = 0
        self._phase = 0.0

    def process(self, samples: ComplexArray, deviation: float) -> ComplexArray:
        """`deviation` is that of the noise. A clock offset changes the number of samples."""
        clean = self.noiseless(samples)
        rows = range(self._sent - len(clean), self._sent)
        noisy = self._noise.gaussian(self._stream, rows, 1, deviation**2).ravel()
        parts = noisy.view(np.float32)  # NumPy adds these faster than complex numbers.
        parts += clean.view(np.float32)
        if len(rows):
            self._add_tones(noisy, rows)
            self._add_impulses(noisy, rows)
        return noisy

    def _add_tones(self, samples: ComplexArray, times: range) -> None:
        for amplitude, frequency in self._impairments.tones:
            step, steady = np.array([2 * np.pi * frequency]), np.full_like(samples, amplitude)
            samples += _kernel.rotate(steady, 0, len(times), step * times.start, step)[0]

    def _add_impulses(self, samples: ComplexArray, times: range) -> None:
        if self._impairments.impulses is None:
            return
        amplitude, length, period = self._impairments.impulses
        slots = range(times.start // period, (times.stop - 1) // period + 1)
        # Only the phases are used: of the first for the place, and of the others as the samples.
        drawn = np.angle(self._interference.gaussian(self._stream, slots, 1 + length)[0])
        within = ((drawn[:, :1] / (2 * np.pi) + 0.5) * (period - length)).astype(int)
        places = period * np.array(slots)[:, None] + within + np.arange(length) - times.start
        is_here = (places >= 0) & (places < len(times))
        samples[places[is_here]] += amplitude * np.exp(1j * drawn[:, 1:][is_here])

    def noiseless(self, samples: ComplexArray) -> ComplexArray:
        impairments, first = self._impairments, self._sent
        out = self._resampled(samples)
        self._sent += len(out)
        if not len(out):
            return out
        if impairments.frequency_offset:
            step = np.array([2 * np.pi * impairments.frequency_offset])
            out = _kernel.rotate(out, 0, len(out), step * first, step)[0]
        if impairments.phase_noise:
            steps = self._walk.gaussian(
                self._stream, range(first, self._sent), 1, 2 * impairments.phase_noise**2
            )
            out, self._phase = _kernel.add_phase_noise(out, steps, self._phase)
        return out

    def _resampled(self, samples: ComplexArray) -> ComplexArray:
        held = np.concatenate([self._held, samples], dtype=np.complex64)
        if not self._resamples:
            self._held = held[len(samples) :]
            return held[: len(samples)]
        step = 1 / (1 + self._impairments.clock_offset)
        first = max(0.0, self._fraction + self._sent * step - self._dropped)
        # The delay's own zeros come out first, but no sooner than samples come in to replace them.
        usable = len(held) - SINC_TAPS + 1 - math.ceil(self._impairments.delay)
        count = max(0, math.ceil((usable - first - 1e-6) / step))
        done = max(0, min(math.floor(first + count * step) - 1, len(held)))
        self._held, self._dropped = held[done:], self._dropped + done
        return _kernel.resample(held, _filters(), first, step, count)


@functools.cache
def _filters() -> FloatArray:
    fractions = np.arange(_PHASES + 1)[:, None] / _PHASES
    return sinc_weights(np.arange(SINC_TAPS) - LEAD - fractions).astype(np.float32)

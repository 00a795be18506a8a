# SPDX-License-Identifier: GPL-3.0-or-later
"""A terminal that lets a sweep look inside, or tell it the truth."""

from typing import NamedTuple

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, FloatArray, LabelArray, RealArray
from ..mac.common_mcs import bicm_bits
from ..mac.terminal import Heard, Terminal
from ..ofdm.header import Frame
from ..ofdm.receive.linear_frame import Equalised
from ..ofdm.transmit.bursts import Content, PlannedFrames
from ..qam import fold
from .ofdm_air import Timing


class Truth(NamedTuple):
    """What a frame is like without noise. Each array has subcarriers first, and users last."""

    gains: RealArray
    sinrs: RealArray
    arriving: ComplexArray
    tau: float | None


class Sent(NamedTuple):
    frame: PlannedFrames
    content: Content
    truth: Truth | None


def truth_of(frame: PlannedFrames, content: Content) -> Truth:
    beams = frame.beams
    assert beams
    arriving = content.precoded.values[0, :, 1:] @ beams.channels.swapaxes(1, 2)
    return Truth(*beams.forecast(content.symbols, content.precoded), arriving, beams.tau)


class OpenTerminal(Terminal):
    """Keeps the LLRs that its last frame had before any decoding."""

    @property
    def user(self) -> int:
        return self._user

    def begin(self) -> None:
        self._restart()
        self._llrs: FloatArray | None = None

    def bicm_rate(self, labels: LabelArray) -> float:
        """In bits a symbol. A frame that was missed, or that misleads, carries none."""
        if self._llrs is None or self._llrs.shape[1] != len(labels):
            return 0.0
        bits = labels.astype(np.int16) >> np.arange(len(self._llrs), dtype=np.int16)[::-1, None] & 1
        carried = bicm_bits(self._llrs * (1 - 2 * bits))
        return max(0.0, float(carried.sum(axis=1).sum(dtype=np.float64)) / len(labels))

    def _soft_bits(self, equalised: Equalised, header: Frame, heard: Heard) -> FloatArray:
        self._llrs = super()._soft_bits(equalised, header, heard)
        return self._llrs

    def receive_told(self, samples: ComplexArray, sent: Sent, timing: Timing) -> Heard:
        """Decode a frame with the timing, each symbol's phase, the gain and the noise all known."""
        grid, waveform, truth, code = self._grid, self._waveform, sent.truth, sent.frame.code
        assert truth
        column = sent.frame.users.index(self._user)
        first = (waveform.opening_symbols + 1) * waveform.symbol_samples + waveform.prefix
        received = grid.demodulate(samples[first + timing.delay :], waveform.symbols, timing.offset)
        middles = first + waveform.fft / 2 + waveform.symbol_samples * np.arange(waveform.symbols)
        drifts = np.outer(middles * timing.clock_offset, grid.bins)
        received = received * np.exp(2j * np.pi / waveform.fft * drifts)
        expected = truth.arriving[..., column].T
        overlaps = (received * expected.conj()).sum(axis=1, keepdims=True)
        gains = (
            truth.gains[:, column]
            * np.abs(overlaps).sum()
            / (np.vdot(expected, expected).real or 1)
        )
        factors = np.divide(1, gains, out=np.zeros(len(gains)), where=gains > 1e-12)
        symbols = (
            (received * np.exp(-1j * np.angle(overlaps)) * factors)
            .take(grid.data)
            .astype(np.complex64)
        )
        errors = symbols - sent.content.symbols[..., column].T.take(grid.data)
        precisions = truth.sinrs[:, column].take(grid.data_carriers)
        excess = np.square(np.abs(fold(errors, truth.tau) if truth.tau else errors)) @ precisions
        precisions = precisions * np.count_nonzero(precisions) / (excess or 1)
        self._llrs = _kernel.soft_planes(
            symbols, precisions.astype(np.float32), code.qam.levels, truth.tau or 0
        )
        packet = code.decode(self._llrs, self._user)
        return Heard([packet[1]] if packet else [])

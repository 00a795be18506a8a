# SPDX-License-Identifier: GPL-3.0-or-later
"""An access point and terminals that let a sweep look inside, or tell them the truth."""

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, FloatArray, LabelArray
from ..ofdm.access_point import AccessPoint, ByOrder
from ..ofdm.adaptation import bicm_bits
from ..ofdm.opening import Frame
from ..ofdm.packet import PacketCode
from ..ofdm.terminal import Heard, Terminal
from ..ofdm.waveform import Waveform
from ..precoders.base import Precoder
from ..qam import fold
from .ofdm_air import Timing


class OpenAccessPoint(AccessPoint):
    """Keeps what it last sent."""

    def __init__(self, waveform: Waveform, users: int, precoders: ByOrder) -> None:
        super().__init__(waveform, users, "zf")
        self._use(precoders)
        self._is_told = False

    def tell(self, channels: ComplexArray) -> None:
        self._is_told = True
        for user in range(self._users):
            self._take_rows(user, channels[:, user], 0)

    def _precoded(self, precoder: Precoder, users: list[int], labels: LabelArray) -> ComplexArray:
        self.labels, self.symbols = labels, self._symbols(precoder, users, labels)
        beams, self.tau = self._beams_for(precoder, users), precoder.tau
        sent = beams.precode(self.symbols)
        if self._is_told:
            self.gains, self.sinrs = beams.forecast(self.symbols, sent)
            self.arriving = sent.values[:, 1:] @ self._channels(users).swapaxes(1, 2)
        return sent.values


class OpenTerminal(Terminal):
    """Keeps the LLRs of its last frame."""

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

    def _soft_bits(self, received: ComplexArray, header: Frame, heard: Heard) -> FloatArray:
        self._llrs = super()._soft_bits(received, header, heard)
        return self._llrs

    def receive_told(
        self, samples: ComplexArray, sender: OpenAccessPoint, timing: Timing, code: PacketCode
    ) -> list[bytes]:
        """Decode a frame with the timing, each symbol's phase, the gain and the noise all known."""
        grid, waveform, column = self._grid, self._waveform, sender.served.index(self._user)
        first = (waveform.opening_symbols + 1) * waveform.symbol_samples + waveform.prefix
        received = grid.demodulate(samples[first + timing.delay :], waveform.symbols, timing.offset)
        middles = first + waveform.fft / 2 + waveform.symbol_samples * np.arange(waveform.symbols)
        drifts = np.outer(middles * timing.clock_offset, grid.bins)
        received = received * np.exp(2j * np.pi / waveform.fft * drifts)
        expected = sender.arriving[..., column].T
        overlaps = (received * expected.conj()).sum(axis=1, keepdims=True)
        gains = (
            sender.gains[:, column]
            * np.abs(overlaps).sum()
            / (np.vdot(expected, expected).real or 1)
        )
        factors = np.divide(1, gains, out=np.zeros(len(gains)), where=gains > 1e-12)
        symbols = (
            (received * np.exp(-1j * np.angle(overlaps)) * factors)
            .take(grid.data)
            .astype(np.complex64)
        )
        errors = symbols - sender.symbols[..., column].T.take(grid.data)
        precisions = sender.sinrs[:, column].take(grid.data_carriers)
        excess = np.square(np.abs(fold(errors, sender.tau) if sender.tau else errors)) @ precisions
        precisions = precisions * np.count_nonzero(precisions) / (excess or 1)
        self._llrs = _kernel.soft_planes(
            symbols, precisions.astype(np.float32), code.qam.levels, sender.tau or 0
        )
        packet = code.decode(self._llrs, self._user)
        return [packet[1]] if packet else []

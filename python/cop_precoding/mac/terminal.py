# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's receiver."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernel, limits
from .._arrays import ComplexArray, FloatArray
from ..ofdm.csi.report import Report, report_bytes
from ..ofdm.header import Frame, PreambleAndHeader, Sounding
from ..ofdm.packet import PacketCode, packet_code
from ..ofdm.receive.burst_detector import BurstDetector, Candidate
from ..ofdm.receive.coarse_offset import CoarseOffsets
from ..ofdm.receive.estimation import Estimator
from ..ofdm.receive.linear_frame import Equalised, LinearFrame
from ..ofdm.receive.tracking import Tracker, Training
from ..ofdm.waveform import QPSK, Waveform, grid_of, pilots
from ..qam import fold
from .frame_numbers import FrameNumbers

_PIECE = 1 << 16


@dataclass
class Heard:
    """What a piece of the stream completed, each in the order sent."""

    payloads: list[bytes] = field(default_factory=list)
    reports: list[bytes] = field(default_factory=list)
    """One for each sounding, for AccessPoint.update()."""
    symbols: list[ComplexArray] = field(default_factory=list)
    """For each frame to this user, lost or not: its data symbols at unit gain, before the fold."""
    folded: list[ComplexArray] = field(default_factory=list)
    """The same after the fold."""


@dataclass
class _Burst:
    header: Sounding | Frame
    start: int
    """Of the FFT window of the first symbol after the header."""
    offset: float
    share: float
    training: Training | None = None
    is_placed: bool = False


class Terminal:
    """Receives the bursts of an AccessPoint, from its own samples alone."""

    def __init__(self, waveform: Waveform, user: int) -> None:
        self._grid = grid = grid_of(waveform)
        self._waveform = waveform
        self._user = limits.whole_number("user", user, 0, waveform.antennas - 1)
        self._opening, self._offsets = PreambleAndHeader(grid), CoarseOffsets(grid)
        self._estimator, self._tracker = Estimator(grid), Tracker(grid)
        self._restart()

    def _restart(self) -> None:
        """Begin a new stream."""
        waveform = self._waveform
        self._detector = BurstDetector(waveform)
        self._samples: ComplexArray = np.zeros(waveform.fft, np.complex64)
        self._position = -waveform.fft
        """Of those samples in the stream. A window may move back to before its start."""
        self._candidates: list[Candidate] = []
        self._bursts: list[_Burst] = []
        self._tones = _kernel.ToneCanceller(waveform.fft, waveform.subcarriers)
        self._numbers = FrameNumbers()

        self.snr_db = math.nan
        """Es/N0 in the last sounding."""
        self.sinr_db = math.nan
        """A data symbol's power over its noise and interference, in the last frame to this user."""
        self.frequency_offset = math.nan
        """Of the last burst, in subcarriers."""
        self.frames = 0
        """How many payloads were delivered."""
        self.lost_frames = 0
        """How many frames to this user failed, or are missing between those delivered."""

    def receive(self, samples: ArrayLike) -> Heard:
        """Take the next samples of the stream, which may be cut anywhere."""
        array = limits.numbers("samples", samples)
        if array.ndim != 1 and array.shape[1:] != (1,):
            raise ValueError(f"samples have shape {array.shape}: a terminal takes one stream")
        heard = Heard()
        for first in range(0, len(array), _PIECE):
            self._append(array[first : first + _PIECE].reshape(-1))
            self._candidates += self._detector.scan(self._samples, self._position)
            while self._candidates and self._has(
                self._candidates[0].start, self._waveform.opening_symbols
            ):
                self._read_header(self._candidates.pop(0))
            self._bursts = [burst for burst in self._bursts if not self._finish(burst, heard)]
        return heard

    def _append(self, piece: ComplexArray) -> None:
        starts = [each.start for each in self._candidates] + [each.start for each in self._bursts]
        kept = max(
            0, min([self._detector.oldest_needed, *starts]) - self._waveform.fft - self._position
        )
        self._position += kept
        with np.errstate(all="ignore"):
            piece = piece.astype(np.complex64, copy=False)
        self._samples = self._tones.appended(self._samples[kept:], piece)

    def _has(self, start: int, symbols: int) -> bool:
        end = start + symbols * self._waveform.symbol_samples - self._waveform.prefix
        return end <= self._position + len(self._samples)

    def _symbols(self, start: int, count: int, offset: float) -> ComplexArray:
        """(count, subcarriers), at a mean power of 1 unless they are silent."""
        samples = self._samples[start - self._position :]
        return self._grid.demodulate(samples, count, offset, unit_power=True)

    def _read_header(self, candidate: Candidate) -> None:
        count = self._waveform.opening_symbols
        samples = self._samples[candidate.start - self._position :]
        for offset in self._offsets.likely(samples, candidate.offset, self.frequency_offset):
            if header := self._opening.read(self._symbols(candidate.start, count, offset)):
                self.frequency_offset = offset
                start = candidate.start + count * self._waveform.symbol_samples
                self._bursts.append(_Burst(header, start, offset, candidate.share))
                return

    def _finish(self, burst: _Burst, heard: Heard) -> bool:
        """Go on with a burst as far as its samples have come. Returns whether it is done with."""
        if isinstance(burst.header, Sounding):
            return self._finish_sounding(burst, burst.header, heard)
        if burst.training is None:
            if not self._has(burst.start, 1):
                return False
            burst.training = self._training(self._symbols(burst.start, 1, burst.offset))
            width = self._waveform.subcarriers
            if burst.training.match < min(0.45, (math.log(width) + 12) / width):
                return True  # The frame is for other users.
            # The report put the channel's delay at 0 in the best window, and precoding keeps it so.
            burst.start += round(burst.training.delay)
        if not self._has(burst.start, 1 + self._waveform.symbols):
            return False
        received = self._symbols(burst.start, 1 + self._waveform.symbols, burst.offset)
        self._decode(received, burst.header, heard)
        return True

    def _finish_sounding(self, burst: _Burst, header: Sounding, heard: Heard) -> bool:
        count = self._waveform.antennas
        if not burst.is_placed and self._has(burst.start, count):
            burst.start += self._estimator.best_shift(
                self._symbols(burst.start, count, burst.offset)
            )
            burst.is_placed = True
        if not self._has(burst.start, count):
            return False
        self._numbers.hear_sounding(header.number)
        estimate = self._estimator.estimate(self._symbols(burst.start, count, burst.offset))
        # A sounding that is much noisier than its own preamble was cut off or run over.
        if estimate and 1 / (1 + 10 ** (-estimate.snr_db / 10)) > 0.75 * burst.share:
            self.snr_db = estimate.snr_db
            report = Report(self._user, header.number, estimate.delays, estimate.taps)
            heard.reports.append(report_bytes(report, self._waveform))
        return True

    def _training(self, received: ComplexArray) -> Training:
        return self._tracker.training(received[0] * self._grid.training(self._user).conj())

    def _soft_bits(self, equalised: Equalised, header: Frame, heard: Heard) -> FloatArray:
        symbols, precisions = equalised
        self.sinr_db = 10 * math.log10(max(float(precisions.sum()) / len(precisions), 1e-10))
        heard.symbols.append(symbols)
        heard.folded.append(fold(symbols, header.tau) if header.tau else symbols)
        return _kernel.soft_planes(symbols, precisions, math.isqrt(header.order), header.tau or 0)

    def _packet(
        self, received: ComplexArray, header: Frame, code: PacketCode, heard: Heard
    ) -> tuple[int, bytes] | None:
        grid, user, tracker = self._grid, self._user, self._tracker.kernel
        training = self._training(received)
        if header.tau:
            known = pilots(grid, user, header.order)
            equalised = Equalised(*tracker.equalise(received, training, known, header.tau))
            return code.decode(self._soft_bits(equalised, header, heard), user)
        known = pilots(grid, user, QPSK.order)
        corrected, weights = tracker.correct_phases(received, training, grid.training(user), known)
        frame = LinearFrame(grid, corrected, weights, user, code)
        return code.decode(self._soft_bits(frame.equalised, header, heard), user) or frame.retry()

    def _decode(self, received: ComplexArray, header: Frame, heard: Heard) -> None:
        try:
            code = packet_code(self._grid, header.order, header.rate)
        except ValueError:  # No access point sends a frame without room.
            return
        packet = self._packet(received, header, code, heard)
        if packet is None:
            self.lost_frames += 1
            self._numbers.failures += 1
        elif (missing := self._numbers.missing_before(*packet)) is not None:
            self.lost_frames += missing
            self.frames += 1
            heard.payloads.append(packet[1])

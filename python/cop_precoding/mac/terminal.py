# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's end of the link."""

import math
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from .. import limits
from .._arrays import ComplexArray, FloatArray
from ..ofdm.csi.report import Report, report_bytes
from ..ofdm.receive.frames import HeardFrame
from ..ofdm.receive.receiver import HeardSounding, Receiver
from ..ofdm.waveform import Waveform, grid_of
from .frame_numbers import FrameNumbers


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
    llrs: list[FloatArray] = field(default_factory=list)
    """The same as (bits, symbols) of ln P(1) / P(0), before descrambling and decoding."""


class Terminal:
    """Receives the bursts of an AccessPoint, from its own samples alone."""

    def __init__(self, waveform: Waveform, user: int) -> None:
        self._grid = grid_of(waveform)
        self._user = limits.whole_number("user", user, 0, waveform.antennas - 1)
        self._receiver, self._numbers = Receiver(self._grid, self._user), FrameNumbers()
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
        for burst in self._receiver.receive(array.reshape(-1)):
            if isinstance(burst, HeardSounding):
                self._take_sounding(burst, heard)
            else:
                self._take_frame(burst, heard)
        self.frequency_offset = self._receiver.frequency_offset
        return heard

    def _take_sounding(self, sounding: HeardSounding, heard: Heard) -> None:
        self._numbers.hear_sounding(sounding.number)
        if estimate := sounding.estimate:
            self.snr_db = estimate.snr_db
            report = Report(self._user, sounding.number, estimate.delays, estimate.taps)
            heard.reports.append(report_bytes(report, self._grid.waveform))

    def _take_frame(self, frame: HeardFrame, heard: Heard) -> None:
        self.sinr_db = frame.soft.sinr_db
        heard.symbols.append(frame.soft.symbols)
        heard.folded.append(frame.soft.folded)
        heard.llrs.append(frame.soft.llrs)
        if frame.packet is None:
            self.lost_frames += 1
            self._numbers.failures += 1
        elif (missing := self._numbers.missing_before(*frame.packet)) is not None:
            self.lost_frames += missing
            self.frames += 1
            heard.payloads.append(frame.packet[1])

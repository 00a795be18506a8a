# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that only the OFDM link has."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..channels import emulator
from ..mac.common_mcs import checked_rate
from ..mac.transmitter import ByOrder, Transmitter
from ..ofdm.waveform import Waveform

LINK_REVISION = 2
"""Raise it in a release that changes what a seed gives, so that --resume never mixes the two."""
LINKS = ("narrowband", "ofdm")
CSI = ("sounded", "perfect")
TARGET_FER = 0.1
DEFAULT_DRAWS, DEFAULT_MAX_DRAWS = 24, 500
WATERFALL_DRAWS = 40
"""A point with no errors is only known to be under 3.7 / draws, which must be under TARGET_FER."""
ADAPTIVE_SNR_DB = tuple(map(float, range(5, 41, 5)))
DEFAULT_PRECODERS = ("rzf", "cop:reg=wiener")


@dataclass(frozen=True)
class OfdmSettings:
    """The units are those of the app's flags."""

    code_rate: float | str = 0.75
    csi: str = "sounded"
    fft: int = Waveform.fft
    subcarriers: int = Waveform.subcarriers
    prefix: int = Waveform.prefix
    symbols: int = Waveform.symbols
    sample_rate: float = emulator.Propagation.sample_rate
    sounding_interval: int = 10
    frames: int = 2
    """How many of an interval's frames are simulated, evenly spread."""
    profile: str = emulator.Propagation.profile
    delay_spread: float = emulator.Propagation.delay_spread
    doppler: float = 0
    report_age: float = 0
    frequency_offset: float = 0
    clock_offset: float = 0
    phase_noise: float = 0
    evm_db: float | None = None
    clip_db: float | None = None
    dc_offset_db: float | None = None
    carrier_db: float | None = None
    carrier_frequency: float = emulator.Interference.carrier_frequency
    impulse_db: float | None = None
    impulse_samples: int = emulator.Interference.impulse_samples
    impulse_rate: float = emulator.Interference.impulse_rate
    revision: int = LINK_REVISION
    """Of the link that measured the counts. It is the one field that no flag sets."""

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "OfdmSettings":
        """Format 2 did not name its revision, which was the first."""
        revision = limits.whole_number("revision", stored.get("revision", 1), 1, 10**6)
        return dataclasses.replace(cls(**stored), revision=revision)

    @property
    def is_adaptive(self) -> bool:
        return self.code_rate == "auto"

    @property
    def propagation(self) -> emulator.Propagation:
        return emulator.Propagation(self.profile, self.delay_spread, self.doppler, self.sample_rate)

    @property
    def interference(self) -> emulator.Interference:
        fields = dataclasses.fields(emulator.Interference)
        return emulator.Interference(*(vars(self)[field.name] for field in fields))

    def waveform(self, antennas: int) -> Waveform:
        return Waveform(antennas, self.fft, self.subcarriers, self.prefix, self.symbols)

    def frame_cost(self, antennas: int) -> float:
        """The seconds times hertz of one frame, with its share of a sounding."""
        waveform = self.waveform(antennas)
        samples = waveform.frame_samples + waveform.sounding_samples / self.sounding_interval
        return samples * self.subcarriers / self.fft

    def changed(self) -> dict[str, object]:
        return {
            field.name: vars(self)[field.name]
            for field in dataclasses.fields(self)
            if vars(self)[field.name] != field.default
        }

    def check(self, users: int, antennas: int, order: int, precoders: list[ByOrder]) -> None:
        waveform = self.waveform(antennas)
        limits.one_of("csi", self.csi, CSI)
        limits.whole_number("sounding-interval", self.sounding_interval, 1, 10**6)
        limits.whole_number("frames", self.frames, 1, min(self.sounding_interval, 1000))
        limits.real_number("report-age", self.report_age, 0, 10)
        limits.real_number("frequency-offset", self.frequency_offset, 0, limits.MAX_OFFSET)
        limits.real_number("clock-offset", self.clock_offset, 0, 1000)
        emulator.impairments(waveform, 1, phase_noise=self.phase_noise)
        self.propagation.draw(1, 1, 0)
        self.interference.added_to([], waveform, self.sample_rate)
        if self.evm_db is not None:
            limits.real_number("evm-db", self.evm_db, -100, 0)
        if self.clip_db is not None:
            limits.real_number("clip-db", self.clip_db, 0, 100)
        if self.report_age and not self.doppler:
            raise ValueError("--report-age changes nothing in a still channel: give --doppler too")
        for each in precoders:
            transmitter = Transmitter(waveform, users, each)
            if self.is_adaptive:
                transmitter.choose()
            else:
                transmitter.check(order, checked_rate(self.code_rate))

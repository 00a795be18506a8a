# SPDX-License-Identifier: GPL-3.0-or-later
"""One draw of the way from the access point to the terminals, for bursts sent at any time."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...._arrays import ComplexArray
from ....channels import emulator
from ....channels.multipath import Multipath, Responses
from ....channels.tdl import SINC_TAPS
from ....ofdm.transmit.bursts import UNCLIPPED, Plan
from ....ofdm.waveform import grid_of
from .settings import CodedSettings

_TONE_SYMBOLS = 8
"""A tone comes this long before the sounding: two medium searches of the terminal's canceller."""


class Timing(NamedTuple):
    delay: int
    """An FFT window that begins so many samples after the prefix has the least of the echoes."""
    offset: float
    """In subcarriers."""
    clock_offset: float
    """As a ratio."""


class Air:
    """Burst 0 is the sounding, -1 the one before it, and frames follow.

    Each has its own noise, which is the same at every point but for its size.
    """

    def __init__(self, settings: CodedSettings, draw: int, paths: Responses) -> None:
        link = settings.ofdm
        self._link, self._paths, self._seed = link, paths, settings.seed
        self._waveform = waveform = link.waveform(settings.antennas)
        self._first_burst, self._users = draw * (link.frames + 2) + 1, settings.users
        self._faults = link.faults(waveform, settings.users, settings.seed, draw)
        self._steady = None if paths.doppler else Multipath(paths)

    def time(self, burst: int) -> int:
        """When a burst begins, in samples."""
        link, waveform = self._link, self._waveform
        wait = waveform.sounding_samples + round(link.report_age * link.sample_rate)
        if burst <= 0:
            return burst * (wait + link.sounding_interval * waveform.frame_samples)
        place = (2 * burst - 1) * link.sounding_interval // (2 * link.frames)
        return wait + place * waveform.frame_samples

    def carry(self, burst: int, snr_db: float, plan: Plan) -> list[ComplexArray]:
        """Each user's samples, up to where the burst's result is due."""
        waveform, number = self._waveform, self._first_burst + burst
        clip_db = self._link.clip_db
        x = plan.samples(
            UNCLIPPED if clip_db is None else emulator.antenna_scale(waveform, clip_db)
        )
        x = self._link.with_evm(x, self._seed, number)
        # The silence also empties the filter, so that a still channel's serves the next burst.
        silence = self._paths.length + waveform.prefix + SINC_TAPS + len(x) // 500
        # A running terminal has found the tones before a burst comes.
        lead = _TONE_SYMBOLS * waveform.fft if self._faults[0].tones else 0
        paths = self._steady or Multipath(self._paths, self.time(burst) - lead)
        air = emulator.Emulator(paths, self._faults, self._seed, number * self._users)
        deviation = emulator.noise_deviation(waveform, snr_db)
        return air.process(np.pad(x, ((lead, silence), (0, 0))), [deviation] * self._users)

    def truth(self) -> tuple[ComplexArray, list[Timing]]:
        """(subcarriers, users, antennas) in the middle of the sounding, and the timing for it."""
        waveform = self._waveform
        taps = self._paths.at(self.time(0) + waveform.sounding_samples / 2)
        delays = np.arange(taps.shape[2])
        shifts = np.arange(-waveform.prefix, len(delays))
        off_centre = np.abs(delays[:, None] - shifts - waveform.prefix / 2)
        costs = np.maximum(off_centre - waveform.prefix / 2, 0) + 1e-6 * off_centre**2
        best = shifts[(np.square(np.abs(taps)).sum(axis=1) @ costs).argmin(axis=1)]
        bins, folds = grid_of(waveform).bins, -(-len(delays) // waveform.fft)
        rows = scipy.fft.fft(taps, folds * waveform.fft)[..., folds * bins].transpose(2, 0, 1)
        turns = np.exp(2j * np.pi * np.outer(bins, best) / waveform.fft).astype(np.complex64)
        lateness = SINC_TAPS // 2 if self._link.clock_offset else 0
        return rows * turns[..., None], [
            Timing(int(delay) + lateness, each.frequency_offset * waveform.fft, each.clock_offset)
            for delay, each in zip(best, self._faults, strict=True)
        ]

    def over_noise(self, channels: ComplexArray, snr_db: float) -> ComplexArray:
        """Each row over the deviation of its user's noise, with the transmitter's own."""
        powers = np.square(np.abs(channels)).mean(axis=(0, 2))
        noises = 10 ** (-snr_db / 10) + self._link.evm * powers
        return np.asarray(channels * noises[:, None] ** -0.5, np.complex64)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The wideband channel emulator."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .. import limits
from .._arrays import ComplexArray
from ..channels import emulator
from ..channels.multipath import Multipath
from ..ofdm.waveform import Waveform, grid_of
from .runtime.backlog import BacklogBlock
from .runtime.base import Streams


class multipath_channel(BacklogBlock):
    """Takes a stream for each antenna to a stream for each user, over TDL-A to E of TR 38.901.

    `delay_spread` is in seconds. `snr_db` is Es/N0 on a subcarrier, for an access point with the
    same `backoff_db`. It and these may be lists, with a value for each user: `doppler` in hertz,
    `delay` in samples, `frequency_offset` in subcarriers, `clock_offset` in parts per million, and
    `phase_noise` in radians a symbol.

    Every user may also get a DC offset, a carrier at `carrier_frequency` subcarriers from the
    centre, and `impulse_rate` impulses a second. Their levels are over the mean received power.
    """

    def __init__(
        self,
        waveform: Waveform,
        users: int,
        snr_db: emulator.PerUser,
        profile: str = "tdl-c",
        delay_spread: float = 300e-9,
        doppler: emulator.PerUser = 0.0,
        sample_rate: float = 15.36e6,
        delay: emulator.PerUser = 0,
        frequency_offset: emulator.PerUser = 0,
        clock_offset: emulator.PerUser = 0,
        phase_noise: emulator.PerUser = 0,
        backoff_db: float = 12,
        seed: int = 0,
        dc_offset_db: float | None = None,
        carrier_db: float | None = None,
        carrier_frequency: float = emulator.Interference.carrier_frequency,
        impulse_db: float | None = None,
        impulse_samples: int = emulator.Interference.impulse_samples,
        impulse_rate: float = emulator.Interference.impulse_rate,
    ) -> None:
        self._waveform = waveform = grid_of(waveform).waveform
        self._users = users = limits.whole_number("users", users, 1, 256)
        self._model = model = emulator.Propagation(profile, delay_spread, doppler, sample_rate)
        self._line = model.draw(users, waveform.antennas, seed)
        self._paths = paths = Multipath(self._line)
        self._dopplers = self._dopplers_in_use = model.dopplers(users)
        faults = emulator.impairments(
            waveform, users, delay, frequency_offset, clock_offset, phase_noise
        )
        self._scale = emulator.antenna_scale(waveform, backoff_db)
        faults = emulator.Interference(
            dc_offset_db, carrier_db, carrier_frequency, impulse_db, impulse_samples, impulse_rate
        ).added_to(faults, waveform, sample_rate, self._scale)
        self._emulator = emulator.Emulator(paths, faults, seed)
        self.set_snr_db(snr_db)
        super().__init__("multipath_channel", waveform.antennas, users, required=users)

    def set_snr_db(self, snr_db: emulator.PerUser) -> None:
        snrs_db = emulator.per_user("snr_db", snr_db, self._users, -limits.MAX_SNR_DB, math.inf)
        self._deviations = [
            self._scale * emulator.noise_deviation(self._waveform, each) for each in snrs_db
        ]

    def set_doppler(self, doppler: emulator.PerUser) -> None:
        """The users go on from where they are, at another speed."""
        self._dopplers = dataclasses.replace(self._model, doppler=doppler).dopplers(self._users)

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        if (dopplers := self._dopplers) is not self._dopplers_in_use:
            self._line.set_doppler(dopplers, self._paths.time)
            self._paths.follow_doppler()
            self._dopplers_in_use = dopplers
        samples = np.stack(inputs, axis=1)
        if not np.isfinite(samples.view(np.float32)).all():
            raise ValueError("an antenna sample is NaN or infinite")
        return self._emulator.process(samples, self._deviations)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The wideband channel emulator."""

import math
from collections.abc import Sequence

import numpy as np

from .. import limits
from .._arrays import ComplexArray
from ..channels.front_end import FrontEnd
from ..channels.multipath import Multipath
from ..ofdm import air
from ..ofdm.waveform import Waveform, grid_of
from .backlog import BacklogBlock
from .base import Streams


class multipath_channel(BacklogBlock):
    """Takes a stream for each antenna to a stream for each user, over TDL-A to E of TR 38.901.

    `delay_spread` is in seconds and `doppler` in hertz. `snr_db` is Es/N0 on a subcarrier, for an
    access point with the same `backoff_db`. It and these may be lists, with a value for each user:
    `delay` in samples, `frequency_offset` in subcarriers, `clock_offset` in parts per million, and
    `phase_noise` in radians a symbol.

    Every user may also get a DC offset, a carrier at `carrier_frequency` subcarriers from the
    centre, and `impulse_rate` impulses a second. Their levels are over the mean received power.
    """

    def __init__(
        self,
        waveform: Waveform,
        users: int,
        snr_db: air.PerUser,
        profile: str = "tdl-c",
        delay_spread: float = 300e-9,
        doppler: float = 0.0,
        sample_rate: float = 15.36e6,
        delay: air.PerUser = 0,
        frequency_offset: air.PerUser = 0,
        clock_offset: air.PerUser = 0,
        phase_noise: air.PerUser = 0,
        backoff_db: float = 12,
        seed: int = 0,
        dc_offset_db: float | None = None,
        carrier_db: float | None = None,
        carrier_frequency: float = air.Interference.carrier_frequency,
        impulse_db: float | None = None,
        impulse_samples: int = air.Interference.impulse_samples,
        impulse_rate: float = air.Interference.impulse_rate,
    ) -> None:
        self._waveform = waveform = grid_of(waveform).waveform
        self._users = users = limits.whole_number("users", users, 1, 256)
        model = air.Propagation(profile, delay_spread, doppler, sample_rate)
        self._paths = Multipath(model.draw(users, waveform.antennas, seed))
        faults = air.impairments(
            waveform, users, delay, frequency_offset, clock_offset, phase_noise
        )
        self._scale = air.antenna_scale(waveform, backoff_db)
        faults = air.Interference(
            dc_offset_db, carrier_db, carrier_frequency, impulse_db, impulse_samples, impulse_rate
        ).added_to(faults, waveform, sample_rate, self._scale)
        self._front_ends = [FrontEnd(each, seed, user) for user, each in enumerate(faults)]
        self.set_snr_db(snr_db)
        super().__init__("multipath_channel", waveform.antennas, users, required=users)

    def set_snr_db(self, snr_db: air.PerUser) -> None:
        snrs_db = air.per_user("snr_db", snr_db, self._users, -limits.MAX_SNR_DB, math.inf)
        self._deviations = [
            self._scale * air.noise_deviation(self._waveform, each) for each in snrs_db
        ]

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        samples = np.stack(inputs, axis=1)
        if not np.isfinite(samples.view(np.float32)).all():
            raise ValueError("an antenna sample is NaN or infinite")
        users = zip(self._front_ends, self._paths.process(samples).T, self._deviations, strict=True)
        return [front_end.process(stream, deviation) for front_end, stream, deviation in users]

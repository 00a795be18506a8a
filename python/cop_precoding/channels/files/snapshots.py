# SPDX-License-Identifier: GPL-3.0-or-later
"""A wideband file's time axis, as a channel that moves."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import AnyArray, ComplexArray, RealArray
from ..multipath import FINE_TURN
from .file import ChannelFile
from .formats.variable import ChannelFileError

MAX_VALUES = 2**25
"""Of one draw's impulse responses. Their fit takes about 100 bytes for each."""
_POINTS = 6
"""Of the polynomial through the nearest snapshots. More would amplify noise at a file's ends."""
_NOISE_GAIN = math.comb(2 * _POINTS, _POINTS)
"""The power of a sixth difference of white noise. Of a smooth channel it leaves next to nothing."""
_MAX_CHANGE = 1.0
"""From one snapshot to the next, over the power. That is a correlation of 0.5, which Clarke's
fading has at a Doppler shift of a quarter of the snapshots' rate."""
_NOTABLE = 1e-4
"""So much noise caps the SINR at 40 dB."""


class Timeline(NamedTuple):
    """What a link that runs in time asks of a file."""

    seconds: float
    step: float | None
    """Between snapshots, or None for channels that stand still."""

    @property
    def snapshots(self) -> int:
        return math.ceil(self.seconds / self.step - 1e-6) + 1 if self.step else 0

    def snapshots_of(self, file: ChannelFile, fft: int) -> int:
        """The same, once it is known that the file has them."""
        if self.step is None and max(file.times.values(), default=1) > 1:
            raise ChannelFileError(
                f"{file.name} has an axis called time: give its step in seconds with --time-step, "
                "or call it snapshot in --channel-axes to take each as a still channel"
            )
        if self.step is None:
            return 0
        if len(file.times) != 1:
            raise ChannelFileError(
                f"{file.name} has {len(file.times)} axes called time, and --time-step needs one: "
                "name it in --channel-axes, as in time,subcarrier,user,antenna"
            )
        (stored,) = file.times.values()
        if stored < self.snapshots:
            raise ChannelFileError(
                f"{file.name} has {stored} snapshots, which span {(stored - 1) * self.step:g} s, "
                f"and --settle and --duration take {self.seconds:g} s: shorten those"
            )
        each = file.users * file.antennas * max(fft, len(file.live))
        if self.snapshots * each > MAX_VALUES:
            raise ChannelFileError(
                f"{file.name}: {self.seconds:g} s take {self.snapshots} snapshots, and at this "
                f"size a draw holds {MAX_VALUES // each}: shorten --duration, or keep fewer of them"
            )
        return self.snapshots

    def survey(self, file: ChannelFile, band: ComplexArray) -> list[str]:
        """What a user should know of one draw's motion. Raises if it cannot be followed."""
        if self.step is None:
            return []
        series = band.reshape(len(band), file.users, -1, file.antennas).transpose(1, 2, 0, 3)
        if (change := _differences(series, 1).mean(axis=1).max()) > _MAX_CHANGE:
            raise ChannelFileError(
                f"{file.name}: a user's neighbouring snapshots have a correlation of only "
                f"{1 - change / 2:.2f}, so the channel between them is unknown: take them closer "
                "together, remove any phase or delay that each has of its own, or check "
                "--channel-axes"
            )
        spread_hz = math.sqrt(change) / (2 * math.pi * self.step)
        lines = [
            f"time: the first {self.snapshots} of {max(file.times.values())} snapshots, "
            f"{self.step * 1e3:g} ms apart; the fastest user's rms Doppler shift is "
            f"{spread_hz:.3g} Hz"
        ]
        if self.snapshots > _POINTS:
            noise = _differences(series, _POINTS).mean(axis=1).max() / _NOISE_GAIN
            if noise > _NOTABLE:
                lines.append(
                    f"note: {10 * np.log10(noise):.0f} dB of a user's power varies like noise "
                    "from snapshot to snapshot, which counts as motion that nobody can predict"
                )
        return lines


class MovingTaps:
    """Impulse responses that pass through snapshots, `step` samples apart from time 0 on."""

    def __init__(self, taps: ComplexArray, antennas: int, step: float) -> None:
        """`taps` is (users, snapshots x antennas, length). The last snapshot holds for ever."""
        users, _, self.length = taps.shape
        self._series, self._step = taps.reshape(users, -1, antennas, self.length), step
        # Clarke's largest shift is 1.4 times the rms one. The floor puts a knot in every step.
        turn = max(math.sqrt(2 * _differences(self._series, 1).max()), FINE_TURN)
        self.doppler = turn / (2 * math.pi * step)

    def at(self, time: float) -> ComplexArray:
        count = self._series.shape[1]
        place, points = min(time / self._step, count - 1), min(_POINTS, count)
        first = max(0, min(math.floor(place) + 1 - points // 2, count - points))
        nodes = range(first, first + points)
        taps = np.zeros_like(self._series[:, 0])
        for node in nodes:
            weight = math.prod((place - other) / (node - other) for other in nodes if other != node)
            taps += np.float32(weight) * self._series[:, node]
        return taps


def _differences(series: AnyArray, order: int) -> RealArray:
    """(users, times): the power of such differences along axis 1, over the user's mean power."""
    return np.array(
        [
            np.square(np.abs(np.diff(user, order, axis=0)), dtype=float).mean(axis=(1, 2))
            / (np.square(np.abs(user), dtype=float).mean() or 1)
            for user in series
        ]
    )

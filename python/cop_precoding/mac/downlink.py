# SPDX-License-Identifier: GPL-3.0-or-later
"""The reliable, adaptive downlink, on arrays."""

import numpy as np

from .. import limits
from .._arrays import ComplexArray
from ..ofdm.waveform import Waveform
from .engine import Engine
from .messages import MAX_PACKET
from .reliable_scheduler import ReliableScheduler

_COUNTS = ("frames", "soundings", "samples", "sounding_samples", "repeat_samples", "linear_samples")


class Downlink:
    """Delivers packets to up to 64 terminals: whole, in order and once.

    It chooses the users of each frame, their MCSs and powers, and when to sound. It has no clock or
    thread of its own: the caller gives the time, and carries the bursts and the reports. With
    `prediction=False` it holds each user's last report instead, for comparison.
    """

    def __init__(
        self,
        waveform: Waveform,
        users: int,
        precoder: str = "cop:reg=wiener",
        sample_rate: float = 15.36e6,
        *,
        prediction: bool = True,
    ) -> None:
        rate = limits.check_sample_rate(sample_rate)
        self._scheduler = ReliableScheduler(waveform, users, precoder, rate, predicts=prediction)
        self._engine, self._refused = Engine(self._scheduler), 0

    def send(self, user: int, packet: bytes) -> bool:
        """Queue 1 to 65,535 bytes. Returns False, and queues nothing, if the queue is full."""
        user = limits.whole_number("user", user, 0, self._scheduler.users - 1)
        is_bytes = isinstance(packet, bytes | bytearray | memoryview)
        if not (is_bytes or getattr(packet, "dtype", None) == np.uint8):
            raise ValueError(f"a packet is bytes, not {type(packet).__name__}")
        if not 0 < len(data := bytes(packet)) <= MAX_PACKET:
            raise ValueError(f"the packet has {len(data)} bytes: send from 1 to {MAX_PACKET}")
        if fits := len(data) <= self._scheduler.room(user):
            self._scheduler.add(user, data)
        return fits

    def burst(self, now: float) -> ComplexArray | None:
        """The (samples, antennas) that go on the air at `now` seconds, or None to stay idle.

        Their mean total power is 1. `now` never goes back. After None, ask again a little later.
        """
        plan = self._engine.plan(now)
        return plan.samples() if plan else None

    def update(self, report: bytes) -> None:
        """Take one of a terminal's `reports`, at any time. A bad one is counted, and ignored."""
        try:
            self._engine.update(report)
        except ValueError:
            self._refused += 1

    def counts(self) -> dict[str, int]:
        """frames, soundings and refused_reports; samples in all, and those that were spent on
        soundings, on bytes sent again, and on linear frames."""
        counts = {name: self._engine.counts[name] for name in _COUNTS}
        return counts | {"refused_reports": self._refused}

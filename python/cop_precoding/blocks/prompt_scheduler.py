# SPDX-License-Identifier: GPL-3.0-or-later
"""The reliable scheduler for a link that runs by the wall clock, where latency counts."""

import numpy as np

from ..mac.engine import Progress
from ..mac.link_adaptation import flat_bits
from ..mac.reliable_scheduler import ReliableScheduler
from ..ofdm.transmit.bursts import Plan

IDLE_INTERVAL = 0.25
"""Seconds between the soundings of an idle link. Each keeps a terminal busy for about 5 ms, so at
this interval few packets meet one."""


class PromptScheduler(ReliableScheduler):
    """A packet that finds the link idle goes out on the last idle sounding's CSI.

    A new sounding ahead of it would triple its latency. If the channel has moved and that one frame
    is lost, the usual rules hold for the next.
    """

    _was_idle = False

    @property
    def csi_lifetime(self) -> float:
        return super().csi_lifetime + IDLE_INTERVAL * self._was_idle

    def add(self, user: int, data: bytes) -> None:
        self._was_idle |= self.is_empty
        super().add(user, data)

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        super().set_modulation(order, code_rate)
        for is_folded in (False, True) if code_rate == "auto" else ():
            flat_bits(np.zeros(1), is_folded)  # Or else the first packet would wait for the tables.

    def is_sounding_due(self, seconds: float, frames: int) -> bool:
        return not self._was_idle and super().is_sounding_due(seconds, frames)

    def frames(self, now: float, users: list[int], progress: Progress) -> Plan | None:
        self._was_idle = False
        return super().frames(now, users, progress)

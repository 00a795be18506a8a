# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's packets: when they come, and whether they arrive as they were sent."""

import math
from collections import deque

from ....channels.randomness import Purpose, Stream
from ....mac.downlink import Downlink
from .settings import LoopSettings


class Flow:
    """Poisson arrivals, of which a full queue drops any. Without a load, the queue is kept full."""

    def __init__(self, settings: LoopSettings, draw: int, user: int) -> None:
        own = settings.packets
        self._draw, self._user, self._size = draw, user, own.packet_bytes
        self._random = Stream(settings.seed, Purpose.TRAFFIC, draw, user)
        self._mean_gap = 0.0
        if own.load is not None:
            self._mean_gap = 8 * self._size * settings.users / (own.load * own.bandwidth)
        self._under_way: deque[tuple[float, bytes]] = deque()
        self._due = 0.0
        self._make_next()
        self.offered = 0
        """Packets so far, the dropped ones included."""

    def offer(self, link: Downlink, now: float) -> None:
        while self._due <= now:
            if link.send(self._user, self._packet):
                self._under_way.append((self._due if self._mean_gap else now, self._packet))
            elif not self._mean_gap:
                return
            self.offered += 1
            self._make_next()

    def delay_of(self, packet: bytes, now: float) -> float:
        """Of a packet that has arrived. It must be the oldest one under way."""
        if not self._under_way or self._under_way[0][1] != packet:
            raise ValueError(
                f"in draw {self._draw}, user {self._user} received a packet that is not the one "
                "sent: this is a fault of the module, so please report it with these flags"
            )
        return now - self._under_way.popleft()[0]

    def _make_next(self) -> None:
        self._due -= self._mean_gap * math.log(self._random.uniform())
        self._packet = self._random.bytes(self._size)

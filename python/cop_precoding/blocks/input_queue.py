# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's queue of bytes."""

import threading

import numpy as np

from .runtime.base import Block, Port, Streams

WAIT_SECONDS = 0.1
"""The longest that a full queue holds up stop(). Each new call costs the sender some time."""


class InputQueue(Block):
    """A sink that holds a bounded number of bytes, and so pushes back on its source.

    It is a block of its own because GNU Radio ends a block as soon as any one input has ended.
    """

    def __init__(self, limit: int) -> None:
        super().__init__("ofdm_access_point", [Port(np.uint8)], [])
        self._limit = limit
        self._held = bytearray()
        self._has_room = threading.Event()
        self._ask_for_a_large_buffer()

    def start(self) -> bool:
        self.set_relative_rate(1, 1)  # Or else the last bytes of a stream would never come.
        return super().start()

    def stop(self) -> bool:
        self._ask_for_a_large_buffer()
        return super().stop()

    def _ask_for_a_large_buffer(self) -> None:
        """GNU Radio sizes the source's buffer by this rate. A larger one makes for fewer calls."""
        self.set_relative_rate(1, self._limit // 2)

    def peek(self, count: int) -> bytes:
        return bytes(self._held[:count])

    def drop(self, count: int) -> None:
        del self._held[:count]
        if len(self._held) <= self._limit // 2:
            self._has_room.set()

    @property
    def is_spent(self) -> bool:
        """Whether the input has ended, and all of it was taken."""
        return bool(self.detail().done()) and not self._held

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        self._has_room.clear()
        if len(self._held) >= self._limit:
            self._has_room.wait(WAIT_SECONDS)
        taken = inputs[0][: max(0, self._limit - len(self._held))]
        self._held += taken.tobytes()
        self.consume(0, len(taken))
        return 0

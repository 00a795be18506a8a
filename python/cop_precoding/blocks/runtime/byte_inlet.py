# SPDX-License-Identifier: GPL-3.0-or-later
"""One stream of bytes into a block that must outlive it."""

import threading
from collections.abc import Callable

import numpy as np

from ..._arrays import AnyArray
from .base import Block, Port, Streams

WAIT_SECONDS = 0.1
"""The longest that a full queue holds up stop(). Each new call costs the sender some time."""
_BUFFER_BYTES = 1 << 16


class ByteInlet(Block):
    """A sink that offers its bytes to a queue, and holds its source back while that is full.

    It is a block of its own because GNU Radio ends a block as soon as any one input has ended.
    """

    def __init__(
        self, name: str, offer: Callable[[AnyArray], int], wake: Callable[[], None]
    ) -> None:
        """`offer` returns how many it took. `wake` is called on news: more bytes, or the end."""
        super().__init__(name, [Port(np.uint8)], [])
        self._offer, self._wake = offer, wake
        self.has_room = threading.Event()
        self._ask_for_a_large_buffer()

    @property
    def has_ended(self) -> bool:
        return bool(self.detail().done())

    def start(self) -> bool:
        self.set_relative_rate(1, 1)  # Or else the last bytes of a stream would never come.
        return super().start()

    def stop(self) -> bool:
        self._ask_for_a_large_buffer()
        self._wake()
        return super().stop()

    def _ask_for_a_large_buffer(self) -> None:
        """GNU Radio sizes the source's buffer by this rate. A larger one makes for fewer calls."""
        self.set_relative_rate(1, _BUFFER_BYTES)

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        self.has_room.clear()
        if taken := self._offer(inputs[0]):
            self.consume(0, taken)
            self._wake()
        else:
            self.has_room.wait(WAIT_SECONDS)
        return 0

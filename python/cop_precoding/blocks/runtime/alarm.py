# SPDX-License-Identifier: GPL-3.0-or-later
"""Wakes a source block."""

import threading
from queue import Empty, SimpleQueue
from typing import Any

import pmt

_PORT = pmt.intern("alarm")


class Alarm:
    """GNU Radio calls a source that returned nothing only after 250 ms, or when it has a message.

    Sleeping in work() instead would hold up the block's real messages.
    """

    def __init__(self, block: Any) -> None:
        block._listen(str(_PORT), self._hear)  # work() follows every message.
        self._post, self._is_ringing = block.gateway._post, False
        self._settings: SimpleQueue[float | None] | None = None

    def ring(self) -> None:
        """From any thread."""
        if self._settings and not self._is_ringing:
            self._is_ringing = True
            self._post(_PORT, pmt.PMT_NIL)

    def set(self, seconds: float) -> None:
        """Ring after so long, unless it is set anew before that."""
        if self._settings:
            self._settings.put(seconds)

    def start(self) -> None:
        self._settings, self._is_ringing = SimpleQueue(), False
        self._thread = threading.Thread(target=self._run, args=[self._settings], daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._settings:
            self._settings.put(None)
            self._thread.join()
        self._settings = None

    def _hear(self, _: Any) -> None:
        self._is_ringing = False

    def _run(self, settings: SimpleQueue[float | None]) -> None:
        seconds = settings.get()
        while seconds is not None:
            try:
                seconds = settings.get(timeout=seconds)
            except Empty:
                self.ring()
                seconds = settings.get()

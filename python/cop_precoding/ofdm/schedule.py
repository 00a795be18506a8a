# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which burst an access point sends next."""

import math
import time
from collections.abc import Sequence
from typing import Protocol

from .. import limits
from .._arrays import ComplexArray
from .access_point import AccessPoint

IDLE_SECONDS = 0.1
"""The least time between two soundings that no frame calls for."""


class Queue(Protocol):
    def peek(self, count: int) -> bytes: ...
    def drop(self, count: int) -> None: ...


class Schedule:
    """A sounding after every `interval` frames, and every `timeout` seconds while there are none.

    After a sounding it waits that long at most, and only for the users who answered the one before.
    So a terminal that has gone costs one wait.
    """

    def __init__(
        self, access_point: AccessPoint, queues: Sequence[Queue], interval: int, timeout: float
    ) -> None:
        self._access_point, self._queues = access_point, queues
        self._interval = limits.whole_number("sounding_interval", interval, 1, 10**9)
        self._timeout = limits.real_number("report_timeout", timeout, 0, 3600)
        self.frames = self.soundings = 0
        self.restart()

    def restart(self) -> None:
        self._frames_left, self._sounded_at, self._sent_at = 0, -math.inf, -math.inf
        self._answered = set(range(len(self._queues)))
        self._awaited: set[int] = set()

    def set_modulation(self, order: int, code_rate: float) -> None:
        self._access_point.check(order, code_rate)
        self._modulation = order, code_rate

    def take_report(self, report: bytes) -> None:
        user = self._access_point.update(report)
        self._answered.add(user)
        self._awaited.discard(user)

    def next_burst(self) -> ComplexArray | None:
        """None if there is nothing to send just now."""
        now = time.monotonic()
        if self._awaited and now < self._sounded_at + self._timeout:
            return None
        has_work = any(self._queues[user].peek(1) for user in self._access_point.ready)
        if has_work and self._frames_left:
            self._sent_at = now
            return self._frame()
        if not has_work and now < self._sent_at + max(self._timeout, IDLE_SECONDS):
            return None
        self._awaited, self._answered = self._answered, set()
        self._frames_left, self._sounded_at, self._sent_at = self._interval, now, now
        self.soundings += 1
        return self._access_point.sounding()

    def _frame(self) -> ComplexArray:
        order, code_rate = self._modulation
        size = self._access_point.payload_bytes(order, code_rate)
        payloads = [queue.peek(size) for queue in self._queues]
        burst = self._access_point.frame(payloads, order, code_rate)
        for user in self._access_point.served:
            self._queues[user].drop(len(payloads[user]))
        self._frames_left -= 1
        self.frames += 1
        return burst

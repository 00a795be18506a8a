# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which burst an access point sends next."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from .. import limits
from .._arrays import ComplexArray
from .adaptation import Choice, checked_rate
from .planner import Planner

IDLE_SECONDS = 0.1
"""The least time between two soundings that no frame calls for."""
PATIENCE = 4
"""With code_rate="auto", a user with data is served once it has missed so many frames in a row."""

Burst = Callable[[], ComplexArray]
"""Gives a burst's (samples, antennas). Any thread may call it."""


class Queue(Protocol):
    @property
    def is_spent(self) -> bool: ...
    def peek(self, count: int) -> bytes: ...
    def drop(self, count: int) -> None: ...


class Schedule:
    """A sounding after every `interval` frames, and every `timeout` seconds while there are none.

    After a sounding it waits that long at most, and only for the users who answered the one before.
    So a terminal that has gone costs one wait.
    """

    def __init__(
        self, planner: Planner, queues: Sequence[Queue], interval: int, timeout: float
    ) -> None:
        self._planner, self._queues = planner, queues
        self._interval = limits.whole_number("sounding_interval", interval, 1, 10**9)
        self._timeout = limits.real_number("report_timeout", timeout, 0, 3600)
        self.frames = self.soundings = 0
        self.restart()

    def restart(self) -> None:
        self._frames_left, self._sounded_at, self._sent_at = 0, -math.inf, -math.inf
        self._answered = set(range(len(self._queues)))
        self._awaited: set[int] = set()
        self._missed = [0] * len(self._queues)

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        if code_rate == "auto":
            self._planner.choose(among=())
            self._modulation: tuple[int, float] | None = None
        else:
            rate = checked_rate(code_rate)
            self._planner.check(order, rate)
            self._modulation = order, rate

    def take_report(self, report: bytes) -> None:
        user = self._planner.update(report)
        self._answered.add(user)
        self._awaited.discard(user)

    @property
    def is_spent(self) -> bool:
        return all(queue.is_spent for queue in self._queues)

    def next_burst(self) -> Burst | None:
        """None if there is nothing to send just now."""
        now = time.monotonic()
        if self._awaited and now < self._sounded_at + self._timeout:
            return None
        waiting = [user for user in self._planner.ready if self._queues[user].peek(1)]
        has_work = bool(waiting)
        if waiting and self._frames_left:
            choice = self._choice(waiting)
            if has_work := bool(choice.users):
                self._sent_at = now
                return self._frame(choice)
        is_early = now < self._sent_at + max(self._timeout, IDLE_SECONDS)
        if not has_work and (is_early or self.is_spent):
            return None
        self._awaited, self._answered = self._answered, set()
        self._frames_left, self._sounded_at, self._sent_at = self._interval, now, now
        self.soundings += 1
        sounding = self._planner.sounding()
        return lambda: sounding

    def _choice(self, waiting: list[int]) -> Choice:
        if self._modulation:
            return Choice(*self._modulation, tuple(waiting))
        planner, missed = self._planner, self._missed
        choice, neediest = planner.choose(waiting), max(waiting, key=missed.__getitem__)
        if missed[neediest] >= PATIENCE and neediest not in choice.users:
            kept = planner.choose(waiting, neediest)
            choice, missed[neediest] = kept if kept.users else choice, 0
        for user in waiting:
            missed[user] = 0 if user in choice.users else missed[user] + 1
        return choice

    def _frame(self, choice: Choice) -> Burst:
        order, code_rate, users = choice
        size = self._planner.code(order, code_rate).capacity
        payloads = {user: self._queues[user].peek(size) for user in users}
        frame = self._planner.plan(payloads, order, code_rate)
        self._planner.count_as_sent(frame)
        for user in frame.users:
            self._queues[user].drop(len(payloads[user]))
        self._frames_left -= 1
        self.frames += 1
        return frame.samples

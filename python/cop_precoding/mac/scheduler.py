# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which burst an access point sends next."""

import math
import time
from collections.abc import Sequence
from typing import Protocol

from .. import limits
from ..ofdm.csi.report import read_report
from ..ofdm.transmit.bursts import Plan
from .common_mcs import Choice, checked_rate
from .silence import SilenceWatch
from .transmitter import Transmitter

IDLE_SECONDS = 0.1
"""The least time between two soundings that no frame calls for."""
PATIENCE = 4
"""With code_rate="auto", a user with data is served once it has missed so many frames in a row."""

BATCH_SAMPLES = 400_000
"""Frames are made together up to this size over all antennas, which spreads Python's overhead."""


class Queue(Protocol):
    @property
    def is_spent(self) -> bool: ...
    def peek(self, count: int) -> bytes: ...
    def drop(self, count: int) -> None: ...


class Scheduler:
    """A sounding after every `interval` frames, and every `timeout` seconds while there are none.

    After a sounding it waits that long at most, and only for the users who answered the one before.
    So a terminal that has gone costs one wait.
    """

    def __init__(
        self,
        transmitter: Transmitter,
        queues: Sequence[Queue],
        interval: int,
        timeout: float,
        threads: int = 1,
    ) -> None:
        self._transmitter, self._queues = transmitter, queues
        self._interval = limits.whole_number("sounding_interval", interval, 1, 10**9)
        self._timeout = limits.real_number("report_timeout", timeout, 0, 3600)
        fitting = BATCH_SAMPLES // (transmitter.waveform.frame_samples * transmitter.antennas)
        self._most_frames = max(1, min(fitting, self._interval // threads))
        self.frames = self.soundings = 0
        self.restart()

    def restart(self) -> None:
        self._frames_left, self._sounded_at, self._sent_at = 0, -math.inf, -math.inf
        self._answered = set(range(len(self._queues)))
        self._awaited: set[int] = set()
        self._watch = SilenceWatch(len(self._queues))
        self._missed = [0] * len(self._queues)

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        if code_rate == "auto":
            self._transmitter.choose(among=())
            self._modulation: tuple[int, float] | None = None
        else:
            rate = checked_rate(code_rate)
            self._transmitter.check(order, rate)
            self._modulation = order, rate

    def take_report(self, report: bytes) -> None:
        user = self._transmitter.update(report, strict=True)
        self._watch.note_report(read_report(report, self._transmitter.waveform))
        self._answered.add(user)
        self._awaited.discard(user)

    @property
    def is_spent(self) -> bool:
        return all(queue.is_spent for queue in self._queues)

    def next_batch(self) -> Plan | None:
        """None if there is nothing to send just now."""
        now = time.monotonic()
        self._watch.check(now)
        if self._awaited and now < self._sounded_at + self._timeout:
            return None
        waiting = [user for user in self._transmitter.ready if self._queues[user].peek(1)]
        has_work = bool(waiting)
        if waiting and self._frames_left:
            choice = self._choice(waiting)
            if has_work := bool(choice.users):
                self._sent_at = now
                return self._frames(choice)
        is_early = now < self._sent_at + max(self._timeout, IDLE_SECONDS)
        if not has_work and (is_early or self.is_spent):
            return None
        self._awaited, self._answered = self._answered, set()
        self._frames_left, self._sounded_at, self._sent_at = self._interval, now, now
        self.soundings += 1
        self._watch.note_sounding(now)
        return self._transmitter.sounding()

    def _choice(self, waiting: list[int]) -> Choice:
        if self._modulation:
            return Choice(*self._modulation, tuple(waiting))
        transmitter, missed = self._transmitter, self._missed
        choice, neediest = transmitter.choose(waiting), max(waiting, key=missed.__getitem__)
        if missed[neediest] >= PATIENCE and neediest not in choice.users:
            kept = transmitter.choose(waiting, neediest)
            choice, missed[neediest] = kept if kept.users else choice, 0
        for user in waiting:
            missed[user] = 0 if user in choice.users else missed[user] + 1
        return choice

    def _frames(self, choice: Choice) -> Plan:
        order, code_rate, users = choice
        size, count = self._transmitter.code(order, code_rate).capacity, 1
        if self._modulation:  # An automatic choice holds for one frame.
            count = math.ceil(self._frames_left / math.ceil(self._frames_left / self._most_frames))
        payloads = {user: self._queues[user].peek(count * size) for user in users}
        count = max(1, min(map(len, payloads.values())) // size)
        plan, served = self._transmitter.plan(payloads, order, code_rate, count)
        self._transmitter.count_as_sent(served, count)
        for user in served:
            self._queues[user].drop(min(len(payloads[user]), count * size))
        self._frames_left -= count
        self.frames += count
        return plan

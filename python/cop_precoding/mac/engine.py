# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether the next burst is a sounding or a frame, at the time that its caller gives."""

import math
from collections import Counter, deque
from typing import NamedTuple, Protocol

from .. import limits
from ..ofdm.csi.report import Report, read_report
from ..ofdm.transmit.bursts import Plan
from ..ofdm.waveform import Grid
from .messages import ACK_MAGIC, Acknowledgement, read_acknowledgement

_REMEMBERED_SOUNDINGS = 4096
"""Bounds the memory. Even back to back, so many default soundings last over a second."""
_REMEMBERED_DELAYS = 8
"""Heuristic: one round of reports at 8 users."""
_FIRST_RETRY_SOUNDINGS, _LAST_RETRY_SECONDS = 2, 0.1
"""While no frame is possible, the gap between soundings doubles from this to that."""


class Progress(NamedTuple):
    """Since the last sounding."""

    frames: int
    seconds: float
    """From its end."""
    is_answered: bool
    report_delay: float
    """From a sounding's end, the longest that its reports are known to have stayed out of late.
    It is negative if they come before the next burst."""


class Scheduler(Protocol):
    """Holds the users' queues, and makes frames of them."""

    grid: Grid
    users: int
    sample_rate: float
    counts: Counter[str]

    @property
    def csi_lifetime(self) -> float: ...
    @property
    def is_empty(self) -> bool: ...
    def room(self, user: int) -> int: ...
    def add(self, user: int, data: bytes) -> None: ...
    def wanting(self, now: float) -> list[int]: ...
    def set_modulation(self, order: int, code_rate: float | str) -> None: ...
    def set_precoder(self, precoder: str) -> None: ...
    def sounding(self, number: int) -> Plan: ...
    def is_sounding_due(self, seconds: float, frames: int) -> bool:
        """So long after the last one began, and so many frames."""

    def take_report(self, report: Report, sounded_at: float) -> None:
        """With the time of the sounding's middle."""

    def acknowledge(self, ack: Acknowledgement, now: float) -> None: ...
    def frames(self, now: float, users: list[int], progress: Progress) -> Plan | None:
        """For some of these users, who have fresh CSI."""


class Engine:
    """It has no clock, thread or GNU Radio of its own, and never waits for feedback."""

    def __init__(self, scheduler: Scheduler, idle_interval: float = math.inf) -> None:
        """With nothing to send, it sounds every `idle_interval` seconds."""
        self.scheduler, self._idle_interval = scheduler, idle_interval
        self._waveform, users = scheduler.grid.waveform, scheduler.users
        self.counts = scheduler.counts
        self.reported = [0] * users
        """The newest sounding that each user has answered."""
        self._now = self._last_sounding = -math.inf
        self._sounded_at: dict[int, float] = {}
        self._frames = self._futile = 0
        """Frames since the last sounding, and soundings since the last frame that data wanted."""
        self._wanting_since: dict[int, float] = {}
        self._csi_times, self._delays = [-math.inf] * users, [0.0] * users
        self._arrived: set[int] = set()
        self._report_delays: deque[float] = deque([-math.inf], _REMEMBERED_DELAYS)

    def plan(self, now: float) -> Plan | None:
        """The burst that goes on the air at `now`, if any."""
        if not self._now <= limits.real_number("now", now, -1e12, 1e12):
            raise ValueError(f"now={now!r} is before the last call's {self._now!r}: time goes on")
        self._now, since = now, now - self._last_sounding
        if not (wanting := self._note_demand(now)):
            is_due = self._idle_interval < math.inf and since >= self._idle_interval
            return self._sounding(now) if is_due else None
        scheduler = self.scheduler
        if not (self._frames and scheduler.is_sounding_due(since, self._frames)):
            oldest = now - scheduler.csi_lifetime
            fresh = [u for u in wanting if self._csi_times[u] + self._delays[u] >= oldest]
            is_answered = max(self.reported) == self.counts["soundings"]
            seconds = since - self._sounding_seconds
            progress = Progress(self._frames, seconds, is_answered, max(self._report_delays))
            if fresh and (plan := scheduler.frames(now, fresh, progress)):
                self._frames, self._futile = self._frames + plan.bursts, 0
                self.counts["frames"] += plan.bursts
                self.counts["samples"] += plan.total
                return plan
        first_retry = _FIRST_RETRY_SOUNDINGS * self._sounding_seconds
        retry = max(first_retry, min(first_retry * 2 ** (self._futile - 1), _LAST_RETRY_SECONDS))
        if self._futile and since < retry:
            return None
        self._futile = min(self._futile + 1, 32)
        return self._sounding(now)

    def update(self, message: bytes) -> Report | Acknowledgement:
        """Take a terminal's message of either kind. One that raises ValueError changes nothing."""
        users = self.scheduler.users
        if isinstance(message, bytes | bytearray | memoryview) and message[:2] == ACK_MAGIC:
            ack = read_acknowledgement(bytes(message), self._waveform.network)
            limits.whole_number("the acknowledgement's user", ack.user, 0, users - 1)
            self.scheduler.acknowledge(ack, self._now)
            return ack
        report, sent = read_report(message, self._waveform, users), self.counts["soundings"]
        if (number := sent - (sent - report.sounding) % 2**16) not in self._sounded_at:
            raise ValueError(
                f"user {report.user} reports sounding {report.sounding}, which this access point "
                "has not sent: is another one on the same network?"
            )
        if number > self.reported[report.user]:
            self._csi_times[report.user] = time = self._sounded_at[number]
            if number > max(self.reported) and self._wanting_since:
                # It was not there at the last call, which is all that is known of when it came.
                self._report_delays.append(self._now - time)
            self.reported[report.user] = number
            self._arrived.add(report.user)
            self.scheduler.take_report(report, time - self._sounding_seconds / 2)
        return report

    @property
    def is_idle(self) -> bool:
        return self.scheduler.is_empty

    def forget_csi(self) -> None:
        """After a pause of unknown length."""
        self._csi_times = [-math.inf] * self.scheduler.users
        self._arrived.clear()
        self._futile, self._last_sounding = 0, -math.inf

    @property
    def _sounding_seconds(self) -> float:
        return self._waveform.sounding_samples / self.scheduler.sample_rate

    def _note_demand(self, now: float) -> list[int]:
        """CSI ages from its sounding's end, but from its arrival if its user was waiting for it.

        So a way back that is slower than the CSI's lifetime does not stop the link.
        """
        for user in self._arrived:
            was_waiting = self._wanting_since.get(user, math.inf) <= self._csi_times[user]
            self._delays[user] = max(now - self._csi_times[user], 0) if was_waiting else 0
        self._arrived.clear()
        wanting = self.scheduler.wanting(now)
        self._wanting_since = {user: self._wanting_since.get(user, now) for user in wanting}
        return wanting

    def _sounding(self, now: float) -> Plan:
        self.counts["soundings"] += 1
        plan = self.scheduler.sounding(number := self.counts["soundings"])
        self._sounded_at[number] = now + self._sounding_seconds
        self._sounded_at.pop(number - _REMEMBERED_SOUNDINGS, None)
        self._last_sounding, self._frames = now, 0
        self.counts["samples"] += plan.total
        self.counts["sounding_samples"] += plan.total
        return plan

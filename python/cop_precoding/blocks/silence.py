# SPDX-License-Identifier: GPL-3.0-or-later
"""Says why a link that waits for reports makes no progress."""

import math
from collections.abc import Collection

from ..ofdm.csi.report import Report
from .runtime.base import log

PATIENCE_SECONDS = 2.0
"""Longer than flowgraphs take to start and to answer their first sounding."""


class SilenceWatch:
    """Logs the users who leave soundings unanswered, once for each silence."""

    def __init__(self, users: int) -> None:
        self._asked_at = [math.inf] * users
        """When the first sounding went out that each has not answered."""
        self._last: dict[int, Report] = {}
        self._doubled: set[int] = set()
        self._logged: set[int] = set()

    def note_sounding(self, now: float) -> None:
        self._asked_at = [min(each, now) for each in self._asked_at]

    def note_report(self, report: Report) -> None:
        user, last = report.user, self._last.get(report.user)
        if (
            last
            and last.sounding == report.sounding
            and last.taps.tobytes() != report.taps.tobytes()
        ):
            if user not in self._doubled:
                log.warning(
                    "ofdm_access_point: two terminals report as user %d: give each its own", user
                )
            self._doubled.add(user)
        self._last[user], self._asked_at[user] = report, math.inf
        self._logged.discard(user)

    def check(self, now: float) -> None:
        silent = {user for user, at in enumerate(self._asked_at) if now > at + PATIENCE_SECONDS}
        if new := silent - self._logged:
            self._logged |= new
            log.warning(
                "ofdm_access_point: no report from %s for %g s. %s",
                _listed(new),
                PATIENCE_SECONDS,
                self._causes(new),
            )

    def _causes(self, users: set[int]) -> str:
        if users <= self._last.keys():
            return "Has the terminal stopped, or its signal faded?"
        if self._doubled:
            return f"Its terminal may be the second one that reports as {_listed(self._doubled)}."
        return (
            "Check that its terminal's `reports` port is connected to the access point's; that it "
            "has this user number; that its antennas, the rest of its waveform and its network are "
            "the access point's; and that it gets a signal."
        )


def _listed(users: Collection[int]) -> str:
    return f"user{'s' * (len(users) > 1)} {', '.join(map(str, sorted(users)))}"

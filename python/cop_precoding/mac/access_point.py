# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter: it sounds the channel, takes reports, and sends frames."""

from collections.abc import Collection, Sequence

import numpy as np

from .. import limits
from .._arrays import ComplexArray
from ..ofdm.waveform import Waveform
from ..precoders.threads import MAX_THREADS
from .common_mcs import Choice
from .transmitter import Transmitter


class AccessPoint:
    """Serves up to `users` terminals at once, with a precoder written as for make_precoder()."""

    def __init__(
        self, waveform: Waveform, users: int, precoder: str = "cop:reg=wiener", threads: int = 1
    ) -> None:
        self._transmitter = Transmitter(waveform, users, precoder)
        self._threads = limits.whole_number("threads", threads, 1, MAX_THREADS)
        self.served: list[int] = []
        """The users whose payloads the last frame carried."""

    def set_precoder(self, precoder: str) -> None:
        """Use another precoder from the next frame on. It must suit at least one order."""
        self._transmitter.set_precoder(precoder)

    @property
    def ready(self) -> list[int]:
        """The users whose reports are fresh enough to serve them."""
        return self._transmitter.ready

    def sounding(self) -> ComplexArray:
        """Return a burst of (samples, antennas) from which each terminal makes its report."""
        return self._transmitter.sounding().samples()

    def update(self, report: bytes) -> int:
        """Take a terminal's report, and return its user. One that is refused changes nothing.

        A report of a sounding that was never sent counts as one of the last, so that stored reports
        can be replayed. The block refuses it.
        """
        return self._transmitter.update(report)

    def choose(self, among: Collection[int] | None = None, keep: int | None = None) -> Choice:
        """The order, code rate and users that carry the most, with under 10% of frames lost.

        It goes by the reports alone: the last two of a user show how fast its channel changes.
        `among` is the users that have data, and `keep` is one that is not to be left out.
        """
        if not (among is None or isinstance(among, Collection)):
            raise ValueError(f"among must list users, not be {among!r}")
        for user in [*(() if among is None else among), 0 if keep is None else keep]:
            limits.whole_number("user", user, 0, self._transmitter.users - 1)
        return self._transmitter.choose(among, keep)

    def payload_bytes(self, order: int, code_rate: float) -> int:
        """The most that a frame carries for each user."""
        return self._transmitter.code(order, code_rate).capacity

    def frame(self, payloads: Sequence[bytes | None], order: int, code_rate: float) -> ComplexArray:
        """Return a burst of (samples, antennas) with a payload for each user.

        A user who is not `ready`, or whose payload is empty or None, is left out.
        """
        checked = _checked(payloads, self._transmitter.users, self.payload_bytes(order, code_rate))
        plan, users = self._transmitter.plan(checked, order, code_rate)
        burst = plan.samples(threads=self._threads)
        self._transmitter.count_as_sent(users)
        self.served = users
        return burst


def _checked(payloads: Sequence[bytes | None], users: int, capacity: int) -> dict[int, bytes]:
    if (
        isinstance(payloads, bytes | str)
        or not hasattr(payloads, "__len__")
        or len(payloads) != users
    ):
        raise ValueError(f"payloads must list {users} items: bytes or None for each user")
    checked = {}
    for user, payload in enumerate(payloads):
        if not (
            payload is None
            or isinstance(payload, bytes | bytearray | memoryview)
            or getattr(payload, "dtype", None) == np.uint8
        ):
            raise ValueError(f"user {user}'s payload is {type(payload).__name__}, not bytes")
        checked[user] = b"" if payload is None else bytes(payload)
        if len(checked[user]) > capacity:
            raise ValueError(
                f"user {user}'s payload has {len(checked[user])} bytes: at this order and rate a "
                f"frame carries {capacity}"
            )
    return checked

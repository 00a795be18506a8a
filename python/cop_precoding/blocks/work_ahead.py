# SPDX-License-Identifier: GPL-3.0-or-later
"""Jobs that run side by side, and give their results in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class WorkAhead(Generic[_Result]):
    """The thread that takes the results counts as one of `threads`, and works while it waits."""

    def __init__(self, threads: int) -> None:
        self._others = ThreadPoolExecutor(threads - 1, "cop_precoding") if threads > 1 else None
        self._limit = 3 * threads if self._others else 1
        self._jobs: deque[tuple[Callable[[], _Result], Future[_Result]]] = deque()

    @property
    def has_room(self) -> bool:
        return len(self._jobs) < self._limit

    def add(self, job: Callable[[], _Result]) -> None:
        self._jobs.append((job, self._others.submit(job) if self._others else Future()))

    def take(self) -> _Result | None:
        """The result of the oldest job, if there is one."""
        for index, (job, outcome) in enumerate(list(self._jobs)):
            if self._jobs[0][1].done():
                break
            if outcome.cancel():
                self._jobs[index] = job, (outcome := Future())
                outcome.set_result(job())
        return self._jobs.popleft()[1].result() if self._jobs else None

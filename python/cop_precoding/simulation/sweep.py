# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a sweep as units of draws, and adds their counts in order."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path

import numpy as np

from .._arrays import ComplexArray
from ..channels.file import ChannelFile
from . import storage
from .backends import Backend
from .link import Unit, UnitOutcome
from .results import Result
from .settings import Settings

UNIT_SECONDS = 1.0
"""Long beside the start of a flowgraph, short beside what an interruption may lose."""
MAX_UNIT_DRAWS = 2000
MAX_UNIT_VALUES = 1 << 21
"""The most channel coefficients, or counts, that travel with one unit."""
SAVE_SECONDS = 1.0


def starting_point(settings: Settings, path: Path | None, resume: bool) -> Result:
    """The stored result to continue, or an empty one. Unfinished work is never overwritten."""
    if path is None or not path.exists():
        return Result.empty(settings)
    if resume:
        stored = storage.load(path)
        if differences := stored.settings.differences(settings):
            raise ValueError(f"cannot resume {path}: it was made with {'; '.join(differences)}")
        return stored
    try:
        stored = storage.load(path)
    except ValueError:
        return Result.empty(settings)
    if stored.unfinished and stored.draws:
        raise ValueError(f"{path} holds an unfinished sweep: add --resume, or delete the file")
    return Result.empty(settings)


def run_sweep(
    result: Result,
    backend: Backend,
    file: ChannelFile | None = None,
    path: Path | None = None,
    show: Callable[[Result], None] = lambda _: None,
) -> Result:
    """Finish a result. It is saved to `path` as it grows, and however the sweep ends."""
    sweep, saved, save_at = _Sweep(result, backend, file), result, 0.0
    try:
        for result in sweep.steps():
            show(result)
            if path and result is not saved and time.monotonic() >= save_at:
                began = time.monotonic()
                storage.save(result, path)
                saved = result
                save_at = began + max(SAVE_SECONDS, 20 * (time.monotonic() - began))
    finally:
        if path and result is not saved:
            storage.save(result, path)
    return result


class _Sweep:
    def __init__(self, result: Result, backend: Backend, file: ChannelFile | None) -> None:
        self._result = result
        self._backend = backend
        self._next_draw = result.draws
        self._matrices = file.matrices(result.draws, repeat=True) if file else None
        self._draws_per_unit = 1

    def steps(self) -> Iterator[Result]:
        """Yield the result whenever it grows, and once a second while it does not."""
        running: deque[Future[UnitOutcome]] = deque()
        while self._result.unfinished:
            slots = self._backend.slots()
            while len(running) < 2 * slots and self._next_draw < self._result.settings.last_draw:
                running.append(self._backend.submit(self._next_unit(slots)))
            if wait([running[0]], timeout=1).done:
                counts, seconds_per_draw = running.popleft().result()
                self._result = self._result.plus(counts)
                self._draws_per_unit = math.ceil(UNIT_SECONDS / seconds_per_draw)
            yield self._result

    def _next_unit(self, slots: int) -> Unit:
        settings, points = self._result.settings, self._result.unfinished
        values = max(len(points), settings.users * settings.antennas if self._matrices else 1)
        size = min(
            self._draws_per_unit,
            MAX_UNIT_DRAWS,
            max(1, MAX_UNIT_VALUES // values),
            max(
                math.ceil((settings.last_draw - self._next_draw) / slots), self._draws_per_unit // 4
            ),
            settings.last_draw - self._next_draw,
        )
        draws = range(self._next_draw, self._next_draw + size)
        self._next_draw = draws.stop
        matrices: ComplexArray | None = None
        if self._matrices:
            matrices = np.stack(list(itertools.islice(self._matrices, size)))
        return Unit(settings, draws, points, matrices)

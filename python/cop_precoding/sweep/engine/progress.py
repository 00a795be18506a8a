# SPDX-License-Identifier: GPL-3.0-or-later
"""Progress: a bar in a notebook or on a terminal, and a line now and then in a log."""

import contextlib
import html
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ..results.data import AnyResult

LINE_SECONDS = 5.0
PACE_SECONDS = 30.0
"""The time left follows the pace of about this long a stretch."""

Display = Callable[[str, float], None]
"""Takes a line of text, and the share of the work that is done."""


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def ipython_shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[AnyResult], None]]:
    status = _Status()
    in_notebook = hasattr(ipython_shell(), "kernel")
    with (_cell if in_notebook else _bar if sys.stderr.isatty() else _log)() as display:

        def show(result: AnyResult) -> None:
            status.note(result)
            share = result.draws / _likely_end(result) if result.unfinished else 1
            display(f"{title}: {status.text(result)}", share)

        yield show


@contextlib.contextmanager
def _log() -> Iterator[Display]:
    due = 0.0

    def write_line(text: str, share: float) -> None:
        nonlocal due
        if time.monotonic() >= due or share == 1:
            due = time.monotonic() + LINE_SECONDS
            tell(text)

    yield write_line


@contextlib.contextmanager
def _bar() -> Iterator[Display]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda text, share: bar.update(task, description=text, completed=share)


@contextlib.contextmanager
def _cell() -> Iterator[Display]:
    from IPython.display import display

    def bundle(text: str, share: float) -> dict[str, str]:
        bar = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
        return {"text/plain": text, "text/html": bar}

    handle = display(bundle("starting", 0), raw=True, display_id=True)
    yield lambda text, share: handle.update(bundle(text, share), raw=True)


class _Status:
    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque()
        """When the sweep reached each number of draws."""

    def note(self, result: AnyResult) -> None:
        marks, now = self._marks, time.monotonic()
        if marks and result.draws < marks[-1][1]:  # A curve has gone on to its next point.
            marks.clear()
        if not marks or marks[-1][1] != result.draws:
            marks.append((now, result.draws))
        while len(marks) > 8 and marks[1][0] < now - PACE_SECONDS:
            marks.popleft()

    def text(self, result: AnyResult) -> str:
        settings = result.settings
        text = f"{result.draws} of {settings.channels} channels"
        if settings.channels is None:
            text = f"{result.draws} of at most {settings.max_channels} channels"
        if settings.channels is None or settings.chooses_snrs:
            text += f", {len(result.unfinished)} points to go"
        (began, first), (ended, last) = self._marks[0], self._marks[-1]
        if result.unfinished and last > first:
            left = (_likely_end(result) - last) * (ended - began) / (last - first)
            text += f", about {_duration(left)} left"
        return text


def _likely_end(result: AnyResult) -> float:
    """The draws that the slowest point will need, if its interval narrows as their root."""
    settings = result.settings
    needs = [
        point.draws * (point.precision / settings.precision) ** 2
        if settings.channels is None and math.isfinite(point.precision)
        else settings.last_draw
        for _, point in result.points()
        if not point.finished
    ]
    return min(settings.last_draw, max([result.draws + 1, *needs]))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

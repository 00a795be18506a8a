# SPDX-License-Identifier: GPL-3.0-or-later
"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from .results import Result

LINE_SECONDS = 5.0


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[Result], None]]:
    if not sys.stderr.isatty():
        due = 0.0

        def write_line(result: Result) -> None:
            nonlocal due
            if time.monotonic() >= due or not result.unfinished:
                due = time.monotonic() + LINE_SECONDS
                tell(f"{title}: {_status(result)}")

        yield write_line
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title)
        yield lambda result: bar.update(
            task,
            description=f"{title}: {_status(result)}",
            completed=result.draws,
            total=result.settings.last_draw,
        )


def _status(result: Result) -> str:
    settings = result.settings
    if settings.channels is not None:
        return f"{result.draws} of {settings.channels} channels"
    return (
        f"{result.draws} of at most {settings.max_channels} channels, {len(result.unfinished)} "
        "points to go"
    )

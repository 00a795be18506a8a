# SPDX-License-Identifier: GPL-3.0-or-later
"""A result as the user has it: the plain data, joined to the link that presents it."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .engine import stopping
from .engine.output import Output
from .errors import UsageError
from .links import LINKS
from .links.common.flags import PathLike
from .links.common.link import Link
from .results import storage
from .results.data import Key, ResultData


class Result(ResultData[Link, Any]):
    """records(), plot() and save() are public."""

    def records(self) -> list[dict[str, Any]]:
        """A dict for each point, with the columns of the CSV as its keys."""
        return storage.records(self)

    def plot(self, path: PathLike | None = None) -> Any:
        """Return the curves as a Matplotlib figure: saved to `path`, or else open in pyplot."""
        return plot([self], [], None if path is None else Path(path).expanduser())

    def save(self, path: PathLike) -> None:
        """Write .json, .csv or .mat. Another sweep or file in the way is kept as a backup."""
        open_output(Path(path).expanduser()).save(self)

    def plus(self, counts: Mapping[Key, Any]) -> "Result":
        return stopping.advanced(self, counts)

    def __repr__(self) -> str:
        return self.settings.report(self).text()

    def _repr_html_(self) -> str:
        return self.settings.report(self).html()


def load_result(path: PathLike) -> Result:
    """Open a saved result of any release. No code runs, and no plugin is needed."""
    return storage.load(Path(path).expanduser(), Result, LINKS)


def open_output(path: Path, resume: bool = False) -> Output:
    return Output(path, resume, load_result)


def plot(results: Sequence[Result], names: Sequence[str], path: Path | None) -> Any:
    """Overlay results of one link. The names tell apart curves whose conditions do not."""
    from .results.plots import drawn

    link, *others = (each for each in LINKS if any(type(one.settings) is each for one in results))
    if others:
        raise UsageError(
            f"one plot cannot overlay results of the {link.title} and the {others[0].title} link"
        )
    return drawn(functools.partial(link.figure, results, names), path)

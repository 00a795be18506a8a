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
    """The curves of a sweep, from `sweep` or `load_result`. It prints and displays as a table.

    Example:
        >>> result = cop.sweep(users=2, precoders="cop", snr_db=[20, 30], channels=20)
        >>> [point["snr_db"] for point in result.records()]
        [20.0, 30.0]
        >>> figure = result.plot("ser.png")
    """

    def records(self) -> list[dict[str, Any]]:
        """A dict for each point, with the CSV's columns as keys. `pandas.DataFrame` takes it."""
        return storage.records(self)

    def plot(self, path: PathLike | None = None) -> Any:
        """Return the curves as a Matplotlib figure.

        Args:
            path: A `.png`, `.pdf` or `.svg` file to save it to. Without one, it is open in pyplot.

        Raises:
            ValueError: The suffix is not one of those.
            OSError: The file cannot be written.
        """
        return plot([self], [], None if path is None else Path(path).expanduser())

    def save(self, path: PathLike) -> None:
        """Write the result. Another sweep or file in the way is kept as a numbered backup.

        Args:
            path: A `.json`, `.csv` or `.mat` file.

        Raises:
            ValueError: The suffix is not one of those.
            OSError: The file cannot be written.
        """
        open_output(Path(path).expanduser()).save(self)

    def plus(self, counts: Mapping[Key, Any]) -> "Result":
        return stopping.advanced(self, counts)

    def __repr__(self) -> str:
        return self.settings.report(self).text()

    def _repr_html_(self) -> str:
        return self.settings.report(self).html()


def load_result(path: PathLike) -> Result:
    """Open a saved `Result` of any release. No code runs, and no plugin or GNU Radio is needed.

    Args:
        path: A `.json`, `.csv` or `.mat` file.

    Raises:
        ValueError: The file is not a result, or comes from a later release.
        OSError: It cannot be read.

    Example:
        >>> cop.sweep(users=2, snr_db=30, channels=20).save("a.json")
        >>> [point["precoder"] for point in cop.load_result("a.json").records()]
        ['zf', 'cop']
    """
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

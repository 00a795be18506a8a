# SPDX-License-Identifier: GPL-3.0-or-later
"""The state of a sweep: its settings, and the counts so far."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from .settings import Settings
from .statistics import Counts, FramePoint, Point

CHECK_EVERY = 100
"""A point's precision is judged at multiples of this many draws, however the work is divided."""
FIRST_POINTS = 4
"""So many points of a waterfall run together. They should pass its threshold."""
LAST_ERRORS = 0.25
"""In draws' worth: with no more errors than this, the upper limit is below that of none at all."""

Key = tuple[int, int]
"""The index of a precoder and of an SNR."""


@dataclass(frozen=True, repr=False)
class Result:
    """Immutable, so that an interruption at any moment leaves a consistent one to save.

    records(), plot() and save() are public. They hand over to modules that build on this one.
    """

    settings: Settings
    curves: tuple[tuple[Point, ...], ...]
    version: str = __version__

    def records(self) -> list[dict[str, Any]]:
        """A dict for each point, with the columns of the CSV as its keys."""
        from .storage import records

        return records(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return the curves as a Matplotlib figure: saved to `path`, or else open in pyplot."""
        from .plots import plot

        return plot([self], [], None if path is None else Path(path).expanduser())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .json, .csv or .mat. Another sweep or file in the way is kept as a backup."""
        from .output import Output

        Output(Path(path).expanduser()).save(self)

    def __repr__(self) -> str:
        from .report import report

        return report(self)

    def _repr_html_(self) -> str:
        from .report import html_report

        return html_report(self)

    @classmethod
    def empty(cls, settings: Settings) -> "Result":
        curve = tuple(map(FramePoint if settings.ofdm else Point, settings.snr_db))
        return cls(settings, (curve,) * len(settings.precoders))

    def points(self) -> Iterator[tuple[Key, Point]]:
        """Those that the sweep measures. The others in `curves` stay empty.

        A waterfall goes on, point by point, until one has next to no errors. More draws never take
        an error away, so an extended sweep keeps all its points, and has those of a fresh one.
        """
        settings = self.settings
        for precoder, curve in enumerate(self.curves):
            if not settings.waterfalls:
                yield from (((precoder, snr), point) for snr, point in enumerate(curve))
                continue
            goes_on = True
            for number, snr_db in enumerate(settings.waterfalls[settings.precoders[precoder]]):
                point = curve[snr := settings.snr_db.index(snr_db)]
                is_due = number < FIRST_POINTS or goes_on or point.draws > 0
                if is_due:
                    yield (precoder, snr), point
                is_last = point.errors * point.draws <= LAST_ERRORS * point.symbols
                goes_on = is_due and point.finished and not is_last

    def measured_curves(self) -> list[list[Point]]:
        """The same points, for each precoder."""
        curves: list[list[Point]] = [[] for _ in self.curves]
        for (precoder, _), point in self.points():
            curves[precoder].append(point)
        return curves

    @property
    def unfinished(self) -> list[Key]:
        return [key for key, point in self.points() if not point.finished]

    @property
    def draws(self) -> int:
        """How far the sweep has got: the draws of the unfinished point that has the fewest."""
        points = [point for _, point in self.points()]
        behind = (point.draws for point in points if not point.finished)
        return min(behind, default=max(point.draws for point in points))

    @property
    def work(self) -> int:
        """The draws of all the points together."""
        return sum(point.draws for _, point in self.points())

    def judged(self, point: Point) -> Point:
        """The point, marked as finished if it stops here under these settings."""
        settings = self.settings
        checked = settings.channels is None and point.draws % CHECK_EVERY == 0
        finished = point.draws >= settings.last_draw or (
            checked and point.precision <= settings.precision
        )
        return dataclasses.replace(point, finished=finished)

    def plus(self, counts: Mapping[Key, Counts]) -> "Result":
        """Add the draws that come next. A point ignores those past its own end."""
        curves = [list(curve) for curve in self.curves]
        for (precoder, snr), draws in counts.items():
            curves[precoder][snr] = self._advanced(curves[precoder][snr], draws)
        return dataclasses.replace(self, curves=tuple(map(tuple, curves)))

    def _advanced(self, point: Point, counts: Counts) -> Point:
        settings, used = self.settings, 0
        adaptive = settings.channels is None
        while not point.finished and used < len(counts.errors):
            step = CHECK_EVERY - point.draws % CHECK_EVERY if adaptive else len(counts.errors)
            point = point.plus(counts.between(used, used + step), settings.symbols_per_draw)
            point = self.judged(point)
            used += step
        return point

# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds draws to a result, until each point has as many as it needs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..results.data import Key, R
from ..results.point import Point
from ..results.settings import Settings
from .unit import Workload


def judged(settings: Settings, point: Point) -> Point:
    """The point, marked as finished if it stops here under these settings."""
    checked = settings.channels is None and point.draws % settings.check_every == 0
    finished = point.draws >= settings.last_draw or (
        checked and point.precision <= settings.precision
    )
    return dataclasses.replace(point, finished=finished)


def advanced(result: R, counts: Mapping[Key, Any]) -> R:
    """Add the draws that come next. A point ignores those past its own end."""
    curves = [list(curve) for curve in result.curves]
    for (precoder, snr), draws in counts.items():
        curves[precoder][snr] = _advanced(result.settings, curves[precoder][snr], draws)
    return dataclasses.replace(result, curves=tuple(map(tuple, curves)))


def _advanced(settings: Workload, point: Point, counts: Any) -> Point:
    used, draws = 0, len(counts[0])
    adaptive = settings.channels is None
    while not point.finished and used < draws:
        step = settings.check_every - point.draws % settings.check_every if adaptive else draws
        some = counts._make(values[used : used + step] for values in counts)
        point = judged(settings, point.plus(some, settings.symbols_per_draw))
        used += step
    return point

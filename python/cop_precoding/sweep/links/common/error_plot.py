# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates against SNR, with their intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ...engine.statistics import ErrorPoint
from ...results.plots import SNR_LABEL, Legend, style

_ARROW = [(-1, 0), (1, 0), (0, 0), (0, -3), (-1, -2), (0, -3), (1, -2)]
"""It hangs from a bar at the bound."""
_BOUND: dict[str, Any] = {"marker": _ARROW, "markersize": 15, "markerfacecolor": "none"}
BOUND_ENTRY = Line2D([], [], color="0.3", linestyle="none", **_BOUND), "no errors: upper bound"


def draw_points(axes: Any, x: Sequence[float], points: Sequence[ErrorPoint], index: int) -> Any:
    """Draw rates with their intervals. One with no errors gets an arrow, and breaks the line."""
    look = style(index)
    rows = sorted((at, *point.ser) for at, point in zip(x, points, strict=True) if point.symbols)
    at, ser, low, high = np.reshape(rows, (-1, 4)).T
    seen = ser > 0
    axes.set_yscale("log")
    axes.vlines(at[seen], low[seen], high[seen], color=look["color"], linewidth=0.7)
    axes.plot(at[~seen], high[~seen], color=look["color"], linestyle="none", **_BOUND)
    return axes.plot(at, np.where(seen, ser, np.nan), **look)[0]


def draw_curves(axes: Any, curves: Sequence[Sequence[ErrorPoint]], labels: Sequence[str]) -> Legend:
    return [
        (draw_points(axes, [point.snr_db for point in curve], curve, index), label)
        for index, (curve, label) in enumerate(zip(curves, labels, strict=True))
    ]


def finish_axes(axes: Any, curves: Sequence[Sequence[ErrorPoint]], label: str) -> Legend:
    """Set the limits and the labels. Returns the entry for the arrows, if there are any."""
    points = [point for curve in curves for point in curve]
    lowest = min(point.ser.value or point.ser.high for point in points)
    axes.set_ylim(10 ** math.floor(math.log10(min(lowest, 0.05))), 1)
    axes.set(xlabel=SNR_LABEL, ylabel=label)
    return [BOUND_ENTRY] if any(point.symbols and not point.errors for point in points) else []

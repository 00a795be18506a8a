# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates and their crossings, as the cells of a table."""

import math
from collections.abc import Sequence

from ...engine.statistics import ErrorPoint, snr_at


def rate_cell(point: ErrorPoint) -> str:
    if not point.symbols:
        return "-"
    value, _, high = point.ser
    bound = f"< {high:.1e}" if round(high, 2) < 1 else None
    if not point.errors:
        return bound or "no errors (too few draws)"
    if point.precision < 1:
        return f"{value:.2e} +-{max(point.precision, 0.01):.0%}"
    return f"{value:.2e} ({bound or 'too few draws'})"


def crossing_cells(curve: Sequence[ErrorPoint], target: float, awgn_db: float = 0) -> list[str]:
    crossing = snr_at(curve, target)
    if math.isnan(crossing.value):
        return [_missed(curve, target), "", ""]
    return [f"{crossing.value:.2f}", crossing.interval_text(), f"{crossing.value - awgn_db:.2f}"]


def _missed(curve: Sequence[ErrorPoint], target: float) -> str:
    """Where the crossing must lie, when the points do not give it."""
    above = [point.snr_db for point in curve if point.ser.value > target]
    below = [point.snr_db for point in curve if point.draws and point.ser.value <= target]
    if above and below and max(above) < min(below):
        return f"{max(above):g} to {min(below):g}"
    if below:
        return f"below {min(below):g}"
    return f"above {max(above):g}" if above else "-"

# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts at one SNR, their confidence interval, and where a curve passes a given SER."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from .._arrays import CountArray, RealArray


class DrawCounts(NamedTuple):
    """What one precoder did at one SNR: each array has an entry for each channel draw."""

    errors: CountArray
    bit_errors: CountArray
    outages: CountArray
    node_limit_hits: CountArray
    power: RealArray
    """The mean of |x|^2 before scaling."""
    power_bound: RealArray

    def between(self, start: int, stop: int) -> "DrawCounts":
        return DrawCounts._make(values[start:stop] for values in self)


class Estimate(NamedTuple):
    """A value with its 95% interval. NaN stands for a figure that the data does not give."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Point:
    snr_db: float
    draws: int = 0
    symbols: int = 0
    errors: int = 0
    bit_errors: int = 0
    errors_squared: int = 0
    """The sum over the draws of the square of each one's errors."""
    worst_draw: int = 0
    outages: int = 0
    node_limit_hits: int = 0
    power_sum: float = 0.0
    power_bound_sum: float = 0.0
    finished: bool = False

    def plus(self, counts: DrawCounts, symbols_per_draw: int) -> "Point":
        errors = counts.errors.tolist()
        return dataclasses.replace(
            self,
            draws=self.draws + len(errors),
            symbols=self.symbols + len(errors) * symbols_per_draw,
            errors=self.errors + sum(errors),
            bit_errors=self.bit_errors + int(counts.bit_errors.sum()),
            errors_squared=self.errors_squared + sum(count * count for count in errors),
            worst_draw=max(self.worst_draw, *errors),
            outages=self.outages + int(counts.outages.sum()),
            node_limit_hits=self.node_limit_hits + int(counts.node_limit_hits.sum()),
            power_sum=_add_in_order(self.power_sum, counts.power),
            power_bound_sum=_add_in_order(self.power_bound_sum, counts.power_bound),
        )

    @property
    def mean_power(self) -> float | None:
        return self.power_sum / (self.draws - self.outages) if self.power_sum else None

    @property
    def power_bound(self) -> float | None:
        return self.power_bound_sum / (self.draws - self.outages) if self.power_bound_sum else None

    @property
    def ser(self) -> Estimate:
        """The SER with a 95% interval that takes the draw, not the symbol, as the sample.

        The sum of the draws' error rates is skewed, so it is matched to a gamma distribution, after
        Fay and Feuer's interval for weighted counts. As there, the upper limit allows for one more
        bad draw than was seen. That draw is as bad as the worst one seen, or worse while few draws
        carry the errors: with none, it loses every symbol, and the limit is 3.7 / draws.
        """
        if not self.draws:
            return Estimate(0.0, 0.0, 1.0)
        size = self.symbols / self.draws
        total = self.errors / size
        spread = self.draws * self.errors_squared - self.errors**2
        between_draws = spread / (self.draws - 1) / size**2 if self.draws > 1 else total**2
        variance = max(between_draws, total * (1 - total / self.draws) / size, 1e-9 * total / size)
        carrying = self.errors**2 / self.errors_squared if self.errors else 0
        unseen = max(self.worst_draw / size, 1 / (1 + carrying))
        low = _gamma_quantile(total, variance, 0.025) if self.errors else 0.0
        high = _gamma_quantile(total + unseen, variance + unseen**2, 0.975)
        return Estimate(self.errors / self.symbols, low / self.draws, min(1.0, high / self.draws))

    @property
    def precision(self) -> float:
        """Half the width of the interval, over the SER."""
        ser = self.ser
        return (ser.high - ser.low) / (2 * ser.value) if self.errors else math.inf


def snr_at(points: Sequence[Point], target: float) -> Estimate:
    """The Es/N0 at which the SER, and each end of its interval, first falls to `target`.

    The ends follow the shape of the SER's own curve, so that they stay on their sides of it.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import brentq

    measured = sorted((point for point in points if point.errors), key=lambda point: point.snr_db)
    if len(measured) < 2:
        return Estimate(math.nan, math.nan, math.nan)
    snrs = np.array([point.snr_db for point in measured])
    logs = np.log(np.array([point.ser for point in measured]).T.clip(1e-300) / target)
    curve = PchipInterpolator(snrs, logs[0])

    def crossing(offsets: RealArray) -> float:
        def excess(snr_db: Any) -> Any:
            return curve(snr_db) + np.interp(snr_db, snrs, offsets)

        above = excess(snrs) > 0
        falls = np.flatnonzero(above[:-1] & ~above[1:])
        return float(brentq(excess, *snrs[falls[0] : falls[0] + 2])) if falls.size else math.nan

    return Estimate._make(map(crossing, logs - logs[0]))


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability) * variance / mean)


def _add_in_order(total: float, values: RealArray) -> float:
    """Add one by one, so that the rounding does not depend on how the draws were grouped."""
    return float(np.cumsum(np.concatenate([[total], values]))[-1])

# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts at one SNR, their confidence interval, and where a curve passes a given SER."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from .._arrays import CountArray, RealArray

MAX_STEP_DB = 4.0
"""The widest step over which a crossing is estimated from a point with no errors."""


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


class FrameCounts(NamedTuple):
    """The same for the OFDM link. A frame to two users counts twice."""

    errors: CountArray
    frames: CountArray
    throughput: RealArray
    bicm_rate: RealArray
    capacity: RealArray

    def between(self, start: int, stop: int) -> "FrameCounts":
        return FrameCounts._make(values[start:stop] for values in self)


Counts = DrawCounts | FrameCounts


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

    @classmethod
    def stored(cls) -> dict[str, str]:
        """The field that each name in a file stands for."""
        return {field.name: field.name for field in dataclasses.fields(cls)}

    def as_stored(self) -> dict[str, Any]:
        return {name: vars(self)[field] for name, field in self.stored().items()}

    def plus(self, counts: Any, symbols_per_draw: int) -> "Point":
        return self._with_errors(
            counts.errors,
            len(counts.errors) * symbols_per_draw,
            bit_errors=self.bit_errors + int(counts.bit_errors.sum()),
            outages=self.outages + int(counts.outages.sum()),
            node_limit_hits=self.node_limit_hits + int(counts.node_limit_hits.sum()),
            power_sum=_add_in_order(self.power_sum, counts.power),
            power_bound_sum=_add_in_order(self.power_bound_sum, counts.power_bound),
        )

    def _with_errors(self, counts: CountArray, symbols: int, **others: Any) -> "Point":
        errors = counts.tolist()
        return dataclasses.replace(
            self,
            draws=self.draws + len(errors),
            symbols=self.symbols + symbols,
            errors=self.errors + sum(errors),
            errors_squared=self.errors_squared + sum(count * count for count in errors),
            worst_draw=max(self.worst_draw, *errors),
            **others,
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
        if not self.symbols:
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


@dataclass(frozen=True)
class FramePoint(Point):
    """A point of the OFDM link. Its `symbols` are frames to one user, so its `ser` is their FER."""

    throughput_sum: float = 0.0
    throughput_squared: float = 0.0
    bicm_rate_sum: float = 0.0
    capacity_sum: float = 0.0

    @classmethod
    def stored(cls) -> dict[str, str]:
        renamed = {"frames": "symbols", "lost_frames": "errors", "lost_squared": "errors_squared"}
        kept = ("snr_db", "draws", "worst_draw", "finished", *cls.__annotations__)
        return {name: name for name in kept} | renamed

    def plus(self, counts: Any, symbols_per_draw: int) -> Point:
        return self._with_errors(
            counts.errors,
            int(counts.frames.sum()),
            throughput_sum=_add_in_order(self.throughput_sum, counts.throughput),
            throughput_squared=_add_in_order(self.throughput_squared, counts.throughput**2),
            bicm_rate_sum=_add_in_order(self.bicm_rate_sum, counts.bicm_rate),
            capacity_sum=_add_in_order(self.capacity_sum, counts.capacity),
        )

    @property
    def ser(self) -> Estimate:
        """Whole draws are often lost, so the lower limit allows for unseen good ones."""
        value, low, high = super().ser
        return Estimate(value, min(low, value * (1 - self._unseen)), high)

    @property
    def _unseen(self) -> float:
        """The largest share that a kind of draw may have, if none of it has come up."""
        return float(1 - 0.025 ** (1 / (self.draws or 1)))

    @property
    def throughput(self) -> Estimate:
        """With Student's interval over the draws. From one draw, it reaches from 0 to capacity.

        Draws that are all alike do not make it exact: unseen ones may deliver nothing, or all.
        """
        count, mean = self.draws, self.throughput_sum / (self.draws or 1)
        if count < 2:
            return Estimate(mean, 0.0, max(mean, self.capacity))
        variance = max(self.throughput_squared - count * mean**2, 0) / (count - 1)
        half = float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
        most = mean * self.symbols / (self.symbols - self.errors) if mean else self.capacity
        below, above = (max(half, self._unseen * room) for room in (mean, most - mean))
        return Estimate(mean, max(mean - below, 0.0), mean + above)

    @property
    def bicm_rate(self) -> float:
        return self.bicm_rate_sum / (self.draws or 1)

    @property
    def capacity(self) -> float:
        return self.capacity_sum / (self.draws or 1)


def snr_at(points: Sequence[Point], target: float) -> Estimate:
    """The Es/N0 at which the SER, and each end of its interval, first falls to `target`.

    Where the points with errors end too soon, the next one closes the interval, if its upper limit
    is under the target. For the value itself, that point counts as half an error.
    """
    ordered = sorted((point for point in points if point.symbols), key=lambda point: point.snr_db)
    measured = [point for point in ordered if point.errors]
    value, low, high = found = _interpolated(measured, target)
    beyond = [point for point in ordered if measured and point.snr_db > measured[-1].snr_db]
    if not beyond or beyond[0].ser.high > target:
        return found
    last, clear = measured[-1], beyond[0]
    step = clear.snr_db - last.snr_db
    if math.isnan(value) and last.ser.value >= target and step <= MAX_STEP_DB:
        fall = math.log(2 * clear.symbols * last.ser.value)
        value = last.snr_db + step * math.log(last.ser.value / target) / fall
        low = last.snr_db if last.ser.low > target else low
    return Estimate(value, low, clear.snr_db if math.isnan(high) and value < clear.snr_db else high)


def _interpolated(measured: Sequence[Point], target: float) -> Estimate:
    """The ends follow the shape of the SER's own curve, so that they stay on their sides of it."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import brentq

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

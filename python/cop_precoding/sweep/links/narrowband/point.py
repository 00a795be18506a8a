# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts of the narrowband link at one SNR."""

from dataclasses import dataclass
from typing import NamedTuple

from ...._arrays import CountArray, RealArray
from ...engine.statistics import ErrorPoint, add_in_order
from ...results.settings import in_order

_STORED_ORDER = (
    *("snr_db", "draws", "symbols", "errors", "bit_errors", "errors_squared", "worst_draw"),
    *("outages", "node_limit_hits", "power_sum", "power_bound_sum", "finished"),
)


class DrawCounts(NamedTuple):
    """What one precoder did at one SNR: each array has an entry for each channel draw."""

    errors: CountArray
    bit_errors: CountArray
    outages: CountArray
    node_limit_hits: CountArray
    power: RealArray
    """The mean of |x|^2 before scaling."""
    power_bound: RealArray


@dataclass(frozen=True)
class SymbolPoint(ErrorPoint):
    bit_errors: int = 0
    outages: int = 0
    node_limit_hits: int = 0
    power_sum: float = 0.0
    power_bound_sum: float = 0.0

    def stored(self) -> dict[str, str]:
        return in_order(super().stored(), _STORED_ORDER)

    def plus(self, counts: DrawCounts, symbols_per_draw: int) -> "SymbolPoint":
        return self._with_errors(
            counts.errors,
            len(counts.errors) * symbols_per_draw,
            bit_errors=self.bit_errors + int(counts.bit_errors.sum()),
            outages=self.outages + int(counts.outages.sum()),
            node_limit_hits=self.node_limit_hits + int(counts.node_limit_hits.sum()),
            power_sum=add_in_order(self.power_sum, counts.power),
            power_bound_sum=add_in_order(self.power_bound_sum, counts.power_bound),
        )

    @property
    def mean_power(self) -> float | None:
        return self.power_sum / (self.draws - self.outages) if self.power_sum else None

    @property
    def power_bound(self) -> float | None:
        return self.power_bound_sum / (self.draws - self.outages) if self.power_bound_sum else None

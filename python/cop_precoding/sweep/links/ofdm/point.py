# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts of the OFDM link at one SNR."""

from dataclasses import dataclass
from typing import NamedTuple

from ...._arrays import CountArray, RealArray
from ...engine.statistics import ErrorPoint, Estimate, add_in_order, student_margin


class FrameCounts(NamedTuple):
    """Each array has an entry for each channel draw. A frame to two users counts twice."""

    errors: CountArray
    frames: CountArray
    throughput: RealArray
    bicm_rate: RealArray
    capacity: RealArray


@dataclass(frozen=True)
class FramePoint(ErrorPoint):
    """Its `symbols` are frames to one user, so its `ser` is their FER."""

    throughput_sum: float = 0.0
    throughput_squared: float = 0.0
    bicm_rate_sum: float = 0.0
    capacity_sum: float = 0.0

    def stored(self) -> dict[str, str]:
        renamed = {"frames": "symbols", "lost_frames": "errors", "lost_squared": "errors_squared"}
        kept = ("snr_db", "draws", "worst_draw", "finished", *FramePoint.__annotations__)
        return {name: name for name in kept} | renamed

    def plus(self, counts: FrameCounts, symbols_per_draw: int) -> "FramePoint":
        return self._with_errors(
            counts.errors,
            int(counts.frames.sum()),
            throughput_sum=add_in_order(self.throughput_sum, counts.throughput),
            throughput_squared=add_in_order(self.throughput_squared, counts.throughput**2),
            bicm_rate_sum=add_in_order(self.bicm_rate_sum, counts.bicm_rate),
            capacity_sum=add_in_order(self.capacity_sum, counts.capacity),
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
        half = student_margin(count, mean, self.throughput_squared)
        most = mean * self.symbols / (self.symbols - self.errors) if mean else self.capacity
        below, above = (max(half, self._unseen * room) for room in (mean, most - mean))
        return Estimate(mean, max(mean - below, 0.0), mean + above)

    @property
    def bicm_rate(self) -> float:
        return self.bicm_rate_sum / (self.draws or 1)

    @property
    def capacity(self) -> float:
        return self.capacity_sum / (self.draws or 1)

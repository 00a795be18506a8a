# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds the paper's claims against measured results."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..qam import PAPER_TAU, Qam, awgn_snr_db
from ..sweep.engine.statistics import ErrorPoint, Estimate, snr_at
from ..sweep.links.narrowband.settings import NarrowbandResult
from .definitions import AWGN, CLAIMS, COP8, COP16, D2VP, TAUS, Claim, Curve

HOLDS_DB, ROUGHLY_DB = 1.0, 2.0
TAU_STEP = 0.05
LOW_SNR_DB = 36.0


class Row(NamedTuple):
    claim: str
    paper: str
    measured: str
    interval: str
    verdict: str


def claim_rows(
    tau_results: Sequence[NarrowbandResult], results: Sequence[NarrowbandResult]
) -> Iterator[Row]:
    """A row for each claim that these results bear on."""
    if tau_results:
        yield _best_tau(tau_results)
    curves = {
        (each.settings.users, each.settings.qam, each.settings.precoders[0]): each.curves[0]
        for each in results
    }
    for claim in CLAIMS:
        if all(key in curves or key[2] == AWGN for key in claim.more + claim.less):
            gap = _difference(claim, curves)
            paper = f"{claim.low:g}" + (f" to {claim.high:g}" if claim.high > claim.low else "")
            measured = "?" if math.isnan(gap.value) else f"{gap.value:.1f} dB"
            yield Row(
                claim.text, f"{paper} dB", measured, gap.interval_text(1), verdict(claim, gap)
            )
    for cop in (COP16, COP8):
        if (128, 256, D2VP) in curves and (128, 256, cop) in curves:
            yield _worse_at_low_snr(cop, curves)


def verdict(claim: Claim, gap: Estimate) -> str:
    """A claim fails only if the whole interval is far from it."""
    miss = max(claim.low - gap.value, gap.value - claim.high)
    if miss <= ROUGHLY_DB:
        return "holds" if miss <= HOLDS_DB else "roughly"
    if gap.high < claim.low - ROUGHLY_DB or gap.low > claim.high + ROUGHLY_DB:
        return "does not hold"
    return "undecided"


def _difference(claim: Claim, curves: Mapping[Curve, Sequence[ErrorPoint]]) -> Estimate:
    def crossing(key: Curve) -> Estimate:
        if key[2] == AWGN:
            return Estimate._make([awgn_snr_db(Qam(key[1]), claim.ser)] * 3)
        return snr_at(curves[key], claim.ser)

    terms = [crossing(key) for key in claim.more]
    terms += [Estimate(-each.value, -each.high, -each.low) for each in map(crossing, claim.less)]
    value = sum(term.value for term in terms)
    below = math.hypot(*(term.value - term.low for term in terms))
    above = math.hypot(*(term.high - term.value for term in terms))
    return Estimate(value, value - below, value + above)


def _best_tau(results: Sequence[NarrowbandResult]) -> Row:
    sers = [[curve[0].ser.value for curve in result.curves] for result in results]
    best = sorted(TAUS[each.index(min(each))] for each in sers)
    excess = max(each[TAUS.index(PAPER_TAU)] / min(each) - 1 for each in sers if min(each))
    steps = round(max(abs(tau - PAPER_TAU) for tau in best) / TAU_STEP)
    return Row(
        f"best tau, over the {len(results)} curves of figure 2",
        f"{PAPER_TAU:g}",
        f"{best[len(best) // 2]:g}; {PAPER_TAU:g} has at most {excess:.0%} more errors",
        f"{best[0]:g} to {best[-1]:g} (range)",
        "holds" if steps <= 1 else "roughly" if steps <= 2 else "does not hold",
    )


def _worse_at_low_snr(cop: str, curves: Mapping[Curve, Sequence[ErrorPoint]]) -> Row:
    own, other = (
        next(point.ser for point in curves[128, 256, name] if point.snr_db == LOW_SNR_DB)
        for name in (cop, D2VP)
    )
    ratio = Estimate(own.value / other.value, own.low / other.high, own.high / other.low)
    return Row(
        f"128 x 128, 256QAM: SER of `{cop}` over that of `{D2VP}` at {LOW_SNR_DB:g} dB",
        "slightly above 1",
        f"{ratio.value:.2f}",
        ratio.interval_text(),
        "holds" if ratio.low > 1 else "does not hold" if ratio.high < 1 else "undecided",
    )

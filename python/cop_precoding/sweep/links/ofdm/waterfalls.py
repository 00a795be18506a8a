# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses each precoder's SNRs, so that the draws of a coded sweep fall on its waterfall.

A waterfall may be under 1 dB wide or over 10, and lies anywhere. A short search finds it, on other
random numbers than the sweep's, so the choice does not bias the counts. The search ignores the
other precoders and the number of draws, so an extended sweep has the SNRs of a fresh one.
"""

import dataclasses
import math
from collections.abc import Callable

from .... import limits
from ....channels.files.wideband import WidebandFile
from ...engine.backends import Backend
from ...engine.progress import tell
from ...engine.resuming import places
from ...engine.run import run_sweep
from ...engine.statistics import MAX_STEP_DB
from .settings import TARGET_FER, CodedResult, CodedSettings

TOP_FER = 0.9
"""Where a waterfall begins."""
SEARCH_USERS, SEARCH_DRAWS = 48, (4, 16)
"""A trial takes draws for so many users in all, within these limits: more users vary less."""
STEPS_DB = (0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, MAX_STEP_DB)
STEPS_TO_TARGET = 2.5
"""From TOP_FER to TARGET_FER. About six points then span a waterfall, in 30 s at 8 x 8."""
PLACES = (0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18)
"""Of a curve's points, in steps. It only reaches the last ones on a slow tail or an error floor."""
FLOOR_POINTS = 6
"""Enough to show a curve that never falls to TARGET_FER."""
_FIRST_STRIDE_DB = 4.0
"""Heuristic: about how far the first guess is from a threshold."""


def with_waterfalls(
    settings: CodedSettings,
    backend: Backend,
    file: WidebandFile | None,
    stored: CodedSettings | None = None,
) -> CodedSettings:
    """Give each precoder its own SNRs, or those that its stored counts had."""
    found: dict[str, list[float]] = {}
    if stored and stored.waterfalls:
        for spec, at in zip(settings.precoders, places(stored, settings.precoders), strict=True):
            if at is not None:
                found[spec] = stored.waterfalls[stored.precoders[at]]
    for spec in settings.precoders:
        if spec not in found:
            tell(f"sweep: looking for the waterfall of {spec}")
            found[spec] = _Search(_trial(settings, spec, backend, file)).snrs_db(_guess(settings))
    return settings.on_waterfalls(found)


def _guess(settings: CodedSettings) -> float:
    """The Es/N0 that the rate needs on orthogonal channels, with 5 dB more on square ones."""
    bits = math.log2(settings.qam) * float(settings.ofdm.code_rate)
    load = settings.users / settings.antennas
    return float(round(10 * math.log10((2**bits - 1) * load) + 5 * load))


def _trial(
    settings: CodedSettings, spec: str, backend: Backend, file: WidebandFile | None
) -> Callable[[float], float]:
    """What measures the FER at one SNR, from a few draws."""
    fewest, most = SEARCH_DRAWS
    draws = min(max(SEARCH_USERS // settings.users, fewest), most)
    trial = dataclasses.replace(
        settings, precoders=(spec,), channels=draws, seed=settings.seed ^ limits.MAX_SEED
    )

    def fer(snr_db: float) -> float:
        empty = CodedResult.empty(dataclasses.replace(trial, snr_db=(snr_db,)))
        return run_sweep(empty, backend, file).curves[0][0].ser.value

    return fer


class _Search:
    def __init__(self, measure: Callable[[float], float]) -> None:
        self._measure = measure
        self._fers: dict[float, float] = {}

    def snrs_db(self, guess_db: float) -> list[float]:
        """Steps from the top of the waterfall on."""
        self._try(guess_db)
        if not (top := self._bracket(TOP_FER, limits.MAX_SNR_DB)):
            return _steps(guess_db, MAX_STEP_DB)[:FLOOR_POINTS]
        # A floor above the target leaves no foot to find.
        while foot := self._bracket(TARGET_FER, top[1] + len(PLACES) * MAX_STEP_DB):
            width = (sum(foot) - sum(top)) / 2
            step = min(STEPS_DB, key=lambda each: abs(each * STEPS_TO_TARGET - width))
            low, high = max(top, foot, key=lambda ends: ends[1] - ends[0])
            if high - low <= 1.5 * step:
                return _steps(sum(top) / 2, step)
            self._try((low + high) / 2)
            top = self._bracket(TOP_FER, limits.MAX_SNR_DB) or top
        return _steps(top[0], MAX_STEP_DB)[:FLOOR_POINTS]

    def _try(self, snr_db: float) -> None:
        self._fers[snr_db] = self._measure(snr_db)

    def _bracket(self, level: float, highest_db: float) -> tuple[float, float] | None:
        """Two tried SNRs between which the FER first falls to `level`. It tries more if need be."""
        stride = _FIRST_STRIDE_DB
        while True:
            tried = sorted(self._fers)
            first = next((at for at, each in enumerate(tried) if self._fers[each] <= level), None)
            if first:
                return tried[first - 1], tried[first]
            further = tried[-1] + stride if first is None else tried[0] - stride
            if not -limits.MAX_SNR_DB <= further <= min(highest_db, limits.MAX_SNR_DB):
                return None
            self._try(further)
            stride *= 2


def _steps(top_db: float, step: float) -> list[float]:
    first = math.floor(top_db / step)
    values = (round((first + place) * step, 2) for place in PLACES)
    return [each for each in values if abs(each) <= limits.MAX_SNR_DB]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR points of a sweep."""

import itertools
import math
from decimal import Decimal, InvalidOperation

import numpy as np

from .. import limits
from ..channels.fading import Fading
from ..channels.files.file import ChannelFile, sample_size, spectrum
from ..precoders.inverse import MAX_AMPLIFICATION
from ..qam import Qam, awgn_snr_db
from .settings import TARGET_SER

MAX_SNR_POINTS = 500


def parse_snr(words: list[str]) -> tuple[float, ...]:
    """Read values in dB, and ranges START:STEP:STOP that include STOP. Repeats are dropped."""
    values: list[float] = []
    for word in words:
        parts = [_decibels(part, word) for part in word.split(":")]
        if len(parts) not in (1, 3):
            raise ValueError(f"cannot read the SNR {word!r}: write DB or START:STEP:STOP")
        start, step, stop = parts if len(parts) == 3 else (parts[0], Decimal(1), parts[0])
        if not step or (start != stop and (stop > start) != (step > 0)):
            raise ValueError(
                f"the SNR range {word!r} never reaches its end: write START:STEP:STOP, as in "
                "30:2:50"
            )
        if abs(step) * MAX_SNR_POINTS <= abs(stop - start):
            raise ValueError(
                f"the SNR range {word!r} has too many points: give up to {MAX_SNR_POINTS}, with a "
                f"step above {abs(stop - start) / MAX_SNR_POINTS:g}"
            )
        count = int((stop - start) / step) + 1
        if len(values) + count > MAX_SNR_POINTS:
            raise ValueError(
                f"{len(values) + count} SNR points are too many: give up to {MAX_SNR_POINTS}"
            )
        values += [float(start + index * step) for index in range(count)]
    return tuple(dict.fromkeys(values))


def default_snr(
    qam: Qam, users: int, antennas: int, fading: Fading, file: ChannelFile | None
) -> tuple[float, ...]:
    """A range in which every precoder, from the best to ZF, should pass the target SER."""
    diversity = antennas - users + 1
    best_db = 10 * math.log10(users / antennas)
    worst_db = 10 * math.log10(users / diversity) + 14 / diversity
    if file or fading.rician_k or fading.correlation:
        stacks = fading.independent_draws(users, antennas, seed=0)
        draws = (channel for channels, _ in stacks for channel in channels)
        sample = itertools.islice(draws, sample_size(users, antennas))
        spectra = file.spectra if file else np.array([spectrum(each) for each in sample])
        invertible = spectra[spectra[:, -1] * MAX_AMPLIFICATION > spectra[:, 0]]
        if len(invertible):
            # ZF's power sums the inverse squares; the best precoders' is near their geometric mean.
            best_db = 10 * math.log10(users) - 20 * np.median(np.log10(invertible).mean(axis=1))
            worst_db = 10 * math.log10(np.quantile((invertible**-2.0).sum(axis=1), 0.99))
    awgn_db = awgn_snr_db(qam, TARGET_SER)
    start = max(2 * math.floor((awgn_db + best_db) / 2), -int(limits.MAX_SNR_DB))
    stop = min(max(math.ceil(awgn_db + worst_db) + 6, start + 12), start + 80)
    return tuple(float(each) for each in range(start, stop, 2) if each <= limits.MAX_SNR_DB) or (
        0.0,
    )


def _decibels(text: str, word: str) -> Decimal:
    try:
        value = Decimal(text)
    except InvalidOperation:
        value = Decimal("nan")
    if not value.is_finite() or value.copy_abs() > limits.MAX_SNR_DB:
        raise ValueError(
            f"cannot read the SNR {word!r}: write DB or START:STEP:STOP, with numbers from "
            f"-{limits.MAX_SNR_DB:g} to {limits.MAX_SNR_DB:g}"
        )
    return value

# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR points of a sweep."""

from decimal import Decimal, InvalidOperation

from .. import limits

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

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame's subcarriers to one user's bytes."""

import math
from typing import NamedTuple

from ... import _kernel
from ..._arrays import ComplexArray, FloatArray
from ...qam import fold
from ..header import Frame
from ..packet import packet_code
from ..waveform import QPSK, Grid, pilots
from .linear_frame import Equalised, LinearFrame
from .tracking import tracker_of


class SoftBits(NamedTuple):
    symbols: ComplexArray
    """At unit gain, before the modulo operation."""
    folded: ComplexArray
    llrs: FloatArray
    sinr_db: float


class HeardFrame(NamedTuple):
    soft: SoftBits
    packet: tuple[int, bytes] | None
    """Its sequence number and payload, if they decoded."""


def soft_bits(equalised: Equalised, order: int, tau: float | None) -> SoftBits:
    symbols, precisions = equalised
    return SoftBits(
        symbols,
        fold(symbols, tau) if tau else symbols,
        _kernel.soft_planes(symbols, precisions, math.isqrt(order), tau or 0),
        10 * math.log10(max(float(precisions.sum()) / len(precisions), 1e-10)),
    )


def decode_frame(grid: Grid, user: int, header: Frame, received: ComplexArray) -> HeardFrame | None:
    """`received` is (symbols, subcarriers), from the training symbol on."""
    try:
        code = packet_code(grid, header.order, header.rate)
    except ValueError:  # No access point sends a frame without room.
        return None
    tracker = tracker_of(grid)
    training = tracker.training(received[0] * grid.training(user).conj())
    if header.tau:
        known = pilots(grid, user, header.order)
        equalised = Equalised(*tracker.kernel.equalise(received, training, known, header.tau))
        soft = soft_bits(equalised, header.order, header.tau)
        return HeardFrame(soft, code.decode(soft.llrs, user))
    sent = grid.training(user), pilots(grid, user, QPSK.order)
    frame = LinearFrame(grid, *tracker.kernel.correct_phases(received, training, *sent), user, code)
    soft = soft_bits(frame.equalised, header.order, None)
    return HeardFrame(soft, code.decode(soft.llrs, user) or frame.retry())

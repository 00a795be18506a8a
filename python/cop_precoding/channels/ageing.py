# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels that age from block to block, after Clarke's model."""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np
import scipy.special

from .._arrays import ComplexArray, Matrix, RealArray

MAX_DELAY = 64
MIN_ORDER = 8
"""Heuristic: docs/signal-model.md shows how far this order follows J0."""
LOADING = 1e-9
"""White noise at this level keeps the nearly singular covariance of slow fading factorable."""


def clarke_correlation(doppler: float, last_lag: int) -> RealArray:
    """J0(2 pi doppler lag), for each lag from 0."""
    correlation: RealArray = scipy.special.j0(2 * np.pi * doppler * np.arange(last_lag + 1))
    return correlation


def aged_pairs(
    white: Iterator[ComplexArray], doppler: float, delay: int
) -> Iterator[tuple[ComplexArray, ComplexArray]]:
    """Colour independent matrices in time, and yield each with the one `delay` blocks before it.

    The process is autoregressive. It is stationary from its first block, and has Clarke's
    correlation at every lag up to its order, max(delay, 8).
    """
    if doppler == 0:
        fixed = next(white)
        yield from itertools.repeat((fixed, fixed))
    order = max(delay, MIN_ORDER)
    lags = np.abs(np.arange(order + 1)[:, None] - np.arange(order + 1))
    covariance = clarke_correlation(doppler, order)[lags] + LOADING * np.eye(order + 1)
    # Row k turns k + 1 successive blocks into the white innovation of the last of them.
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    past: deque[Matrix] = deque(maxlen=order)
    for innovation in white:
        weights = whitening[len(past)]
        block = innovation.astype(np.complex128)
        for weight, earlier in zip(weights, past, strict=False):
            block -= weight * earlier
        block /= weights[len(past)]
        if len(past) >= delay:
            yield (
                block.astype(np.complex64),
                (past[-delay] if delay else block).astype(np.complex64),
            )
        past.append(block)

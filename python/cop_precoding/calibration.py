# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the gain for fixed power scaling."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .channels.randomness import DrawGenerator, Purpose
from .precoders.base import Precoder
from .precoders.inverse import SingularChannelError, checked_channel

VECTORS_PER_CHANNEL = 64


def calibrate_gain(
    precoder: Precoder, channels: Iterable[ArrayLike], snr_db: float | None = None, seed: int = 0
) -> float:
    """Return the gain that gives a mean transmit power of 1, for random data on these channels.

    `channels` is a finite sequence of users x antennas matrices. Singular ones are outages, and are
    left out. Zero forcing on square Rayleigh channels has no finite mean power, so its gain grows
    with the number of channels.
    """
    random = DrawGenerator(limits.check_seed(seed), Purpose.LABELS)
    powers = []
    for matrix in map(checked_channel, channels):
        try:
            prepared = precoder.prepare(matrix, snr_db)
        except SingularChannelError:
            continue
        labels = random.labels(VECTORS_PER_CHANNEL, len(matrix), precoder.qam.order)
        samples = prepared.precode(precoder.qam.map(labels)).astype(np.complex128)
        powers.append(np.linalg.norm(samples) ** 2 / VECTORS_PER_CHANNEL)
    if not powers:
        raise ValueError("calibration needs at least one channel that is not singular")
    return math.sqrt(np.mean(powers))

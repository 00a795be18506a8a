# SPDX-License-Identifier: GPL-3.0-or-later
"""The sum capacity of a downlink, which no precoder can pass."""

import numpy as np

from .._arrays import AnyArray, RealArray

_OLD_SHARE, _NEW_SHARE = 0.3, 0.7
"""Heuristic: undamped, the iteration can oscillate. These affect only how soon it ends."""
_MAX_ROUNDS = 40
"""Only a guard: the bound on what is still to gain ends the loop."""


def sum_capacity(channels: AnyArray, snr: float) -> float:
    """In bits a vector, as the mean over (count, users, antennas), each with a total power of 1.

    It equals that of the uplink with the same total power, found by iterative water-filling: Jindal
    et al., IEEE Transactions on Information Theory 51(4), 2005. It is within 0.1%, from below.
    """
    rows, users = channels.astype(np.complex128), channels.shape[1]
    gram = snr * rows @ rows.conj().swapaxes(1, 2)
    powers = np.full(gram.shape[:2], 1 / users)
    for _ in range(_MAX_ROUNDS):
        roots = np.sqrt(powers)
        matrices = np.eye(users) + roots[:, :, None] * gram * roots[:, None]
        left = np.einsum("knn->kn", np.linalg.inv(matrices)).real
        nats = float(np.linalg.slogdet(matrices)[1].mean())
        slopes = (1 - left) / powers
        # The rate is concave in the powers, so its slopes bound what is still to gain.
        if (slopes.max(axis=1) - (1 - left).sum(axis=1)).mean() <= 1e-3 * nats + 1e-9:
            break
        filled = _water_filled(left / np.maximum(slopes, 1e-12))
        powers = _OLD_SHARE * powers + _NEW_SHARE * filled + 1e-9
    return nats / float(np.log(2))


def _water_filled(floors: RealArray) -> RealArray:
    levels = (1 + np.sort(floors).cumsum(axis=1)) / np.arange(1, floors.shape[1] + 1)
    return np.asarray(np.maximum(levels.min(axis=1, keepdims=True) - floors, 0))

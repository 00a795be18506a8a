# SPDX-License-Identifier: GPL-3.0-or-later
"""What every precoder has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from .._arrays import ComplexArray, CountArray, LevelArray, Matrix
from ..qam import Qam, find_levels
from .inverse import checked_channel, right_inverse
from .regularised import Widened

Outcome = tuple[ComplexArray, CountArray | None, int]
"""x; the nodes that a search visited for each vector, if it counts them; hits of its node limit."""
Kernel = Callable[[ComplexArray, LevelArray], Outcome]
"""Precodes (T, N) symbols, which it also gets as (T, 2N) levels."""


class Precoder(ABC):
    """A precoding method and its options, not yet tied to a channel.

    The keyword arguments of a subclass's constructor are its options in a specification.
    """

    name: str
    summary: ClassVar[str]
    """One line for the app's help."""
    needs_snr = False
    """Whether the precoder is regularised, so that prepare() must be told the SNR."""

    def __init__(self, qam: Qam) -> None:
        self.qam = qam
        self.tau: float | None = None
        """The period of the receiver's fold, or None if the receiver must not fold."""

    def check_size(self, users: int, antennas: int) -> None:
        """Raise ValueError if this precoder cannot serve a system of this size."""
        limits.check_size(users, antennas)

    def prepare(self, channel: ArrayLike, snr_db: float | None = None) -> "PreparedPrecoder":
        """Do the work that depends only on H, which is users x antennas.

        Only the regularised precoders use `snr_db`, and they need it.
        """
        matrix = checked_channel(channel)
        self.check_size(*matrix.shape)
        return PreparedPrecoder(self, matrix, snr_db)

    def _kernel_for(self, channel: Matrix, snr_db: float | None) -> tuple[Kernel, float | None]:
        """The function that precodes for this channel, and the bound on its mean power."""
        if self.needs_snr:
            widened = Widened(channel, self.checked_snr_db(snr_db))
            return self._build_regularised(right_inverse(widened.channel).w, widened), None
        inverse = right_inverse(channel)
        bound = _sphere_bound(len(channel), self.tau or self.qam.default_tau, inverse.log_volume)
        return self._build(inverse.w), bound

    def checked_snr_db(self, snr_db: float | None) -> float:
        if snr_db is None and self.needs_snr:
            raise ValueError(f"this {self.name} is regularised, so it needs the SNR: give snr_db")
        snr_db = math.inf if snr_db is None else snr_db
        limits.noise_variance(snr_db)
        return snr_db

    def _build_regularised(self, w: Matrix, widened: Widened) -> Kernel:
        """The same as _build(), for the right inverse `w` of the widened channel."""
        return self._build(widened.unbiased_matrix(w))

    @abstractmethod
    def _build(self, w: Matrix) -> Kernel:
        """Return the function that precodes with the M x N right inverse `w`."""


class PreparedPrecoder:
    """A precoder for one channel matrix. Threads may share it."""

    def __init__(self, precoder: Precoder, channel: Matrix, snr_db: float | None) -> None:
        self._recipe = precoder, channel, snr_db
        self._qam = precoder.qam
        self._users = len(channel)
        self._kernel, self.power_bound = precoder._kernel_for(channel, snr_db)
        """The least mean power of any perturbation, for data spread evenly over the tau square."""
        self.node_limit_hits = 0
        """How many vectors so far got the best point found, in place of a proven minimum."""
        self.nodes: CountArray | None = None
        """The tree nodes visited for each vector of the last call, if the search counts them."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy prepares the channel again, for the SIMD target of the machine that it is on."""
        return PreparedPrecoder, self._recipe, {"node_limit_hits": self.node_limit_hits}

    def precode(self, symbols: ArrayLike) -> ComplexArray:
        """Turn (T, N) symbols s into (T, M) samples x, before power scaling: H x = s + tau b.

        One vector of shape (N,) gives one of shape (M,).
        """
        array = limits.numbers("symbols", symbols)
        if array.ndim not in (1, 2) or array.shape[-1] != self._users:
            raise ValueError(
                f"symbols have shape {array.shape}: this channel needs (vectors, {self._users})"
            )
        batch = np.ascontiguousarray(array, dtype=np.complex64).reshape(-1, self._users)
        samples, self.nodes, hits = self._kernel(batch, find_levels(self._qam, batch))
        self.node_limit_hits += hits
        return samples if array.ndim == 2 else samples[0]


def _sphere_bound(users: int, tau: float, log_volume: float) -> float:
    """The mean power over a ball with the volume of one cell of the lattice tau W Z[i]^N."""
    exponent = (math.lgamma(users + 1) - 2 * log_volume) / users
    return tau**2 * users / ((users + 1) * math.pi) * math.exp(exponent)

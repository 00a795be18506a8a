# SPDX-License-Identifier: GPL-3.0-or-later
"""The regularised inverse, as zero forcing on a wider channel.

With a = N times the noise variance, the right inverse of [H, sqrt(a) I] is W = H^H (H H^H + a I)^-1
stacked on sqrt(a) (H H^H + a I)^-1. For any u, its product with u is x = W u followed by a tail t
with H x = u - sqrt(a) t. The power of both parts is u^H (H H^H + a I)^-1 u, the MMSE metric. So a
search that knows nothing of regularisation minimises the right thing on the wider channel.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray, Matrix, RealArray
from .inverse import MAX_AMPLIFICATION, SingularChannelError, checked_row_norms


class Widened:
    def __init__(self, channel: Matrix, snr_db: float) -> None:
        users, self._antennas = channel.shape
        strongest = checked_row_norms(channel).max()
        if strongest == 0:
            raise SingularChannelError("the channel is all zeros: it reaches no user")
        # The floor keeps a singular H invertible however high the SNR is.
        floor = 10 * strongest / MAX_AMPLIFICATION
        self._loading = max(math.sqrt(users * limits.noise_variance(snr_db)), floor)
        self._narrow = channel
        self.channel: Matrix = np.hstack([channel, self._loading * np.eye(users)])

    def _gains(self, wide_inverse: Matrix) -> RealArray:
        """The diagonal of H W: near 1 for a user who is easy to reach, and 0 for one who is not."""
        return np.asarray(np.einsum("nm,mn->n", self._narrow, wide_inverse[: self._antennas]).real)

    def unbiased_matrix(self, wide_inverse: Matrix) -> Matrix:
        """W with each column scaled so that its own user receives it at unit gain."""
        w, gains = wide_inverse[: self._antennas], self._gains(wide_inverse)
        reached = gains > 1e-12 * gains.max()
        unbiased: Matrix = w * (reached / np.where(reached, gains, 1))
        return unbiased

    def unbiaser(self, wide_inverse: Matrix) -> Callable[[ComplexArray], ComplexArray]:
        """Return what cuts the tail off each x, and scales x so that H x - u is orthogonal to u.

        A perturbed u is chosen to suit the channel, so its bias is far from that of any fixed
        column of W, and is removed vector by vector. Users whom the channel does not reach or
        cannot tell apart are left out of that, or their loss would bias all the others.
        """
        gains = self._gains(wide_inverse)
        counted = np.repeat(gains > 0.51 * gains.max(), 2)
        product = _kernel.product(self._narrow.astype(np.complex64))

        def unbias(wide: ComplexArray) -> ComplexArray:
            x = wide[:, : self._antennas]
            received = product.apply(x).view(np.float32).astype(np.float64)
            meant = received + self._loading * wide[:, self._antennas :].astype(np.complex128).view(
                np.float64
            )
            meant *= counted
            overlap, power = (received * meant).sum(axis=1), (meant * meant).sum(axis=1)
            scale = np.divide(power, overlap, out=np.ones_like(power), where=overlap > 0)
            unbiased: ComplexArray = x * scale.astype(np.float32)[:, None]
            return unbiased

        return unbias

# SPDX-License-Identifier: GPL-3.0-or-later
"""Zero forcing."""

import numpy as np

from .. import _kernel
from .._arrays import Matrix
from .base import Kernel, Precoder


class ZeroForcing(Precoder):
    """x = W s. The receiver does not fold."""

    name = "zf"
    summary = "zero forcing"

    def _build(self, w: Matrix) -> Kernel:
        product = _kernel.product(w.astype(np.complex64))
        return lambda symbols, _: (product.apply(symbols), None, 0)

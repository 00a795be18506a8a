# SPDX-License-Identifier: GPL-3.0-or-later
"""Zero forcing."""

from .. import _kernel
from .base import Precoder
from .inverse import Factors
from .prepared import StackKernel


class ZeroForcing(Precoder):
    """x = W s. The receiver does not fold."""

    name = "zf"
    summary = "zero forcing"

    def _build_stack(self, factors: Factors) -> StackKernel:
        product = self._product(factors)
        return lambda symbols, _: (product.apply(symbols), None, None)

    def _product(self, factors: Factors) -> _kernel.Product:
        return _kernel.scaled_product(factors.w, None)

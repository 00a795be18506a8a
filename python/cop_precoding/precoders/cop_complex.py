# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellation-oriented perturbation in its complex form."""

from .. import _kernel
from .exact import ExactSearch, too_many_unknowns
from .inverse import Factors


class ComplexCop(ExactSearch):
    """Users who get the same point share a perturbation: equations (7) and (8) of the paper."""

    name = "cop-complex"
    summary = "perturbation of each constellation point, for up to 16QAM or 16 users"

    def _too_much(self, users: int) -> str | None:
        return too_many_unknowns(2 * min(self.qam.order, users))

    def _search(self, factors: Factors, levels: int, tau: float, nodes: int) -> _kernel.Search:
        return _kernel.complex_cop_search(factors.w, levels, tau, nodes)

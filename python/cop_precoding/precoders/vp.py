# SPDX-License-Identifier: GPL-3.0-or-later
"""Full vector perturbation."""

from .. import _kernel
from .exact import ExactSearch, too_many_unknowns
from .inverse import Factors


class VectorPerturbation(ExactSearch):
    """Perturbs each axis of each symbol by -tau, 0 or tau: equation (5) of the paper."""

    name = "vp"
    summary = "full vector perturbation, for up to 16 users"

    def _too_much(self, users: int) -> str | None:
        return too_many_unknowns(2 * users)

    def _search(self, factors: Factors, levels: int, tau: float, nodes: int) -> _kernel.Search:
        return _kernel.vector_search(factors.w, levels, tau, nodes)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Degree-K vector perturbation."""

import math
from typing import Any

from .. import _kernel, limits
from ..qam import Qam
from .exact import ExactSearch
from .inverse import Factors

MAX_CANDIDATES = 10**9
"""Heuristic: more would take about a second a vector."""


class SparsePerturbation(ExactSearch):
    """The best perturbation of at most K users, each axis by -tau, 0 or tau."""

    name = "dkvp"
    summary = "vector perturbation of at most k users, 1 to 4"
    _default_node_limit = 10 * MAX_CANDIDATES

    def __init__(self, qam: Qam, k: int = 2, **shared: Any) -> None:
        super().__init__(qam, **shared)
        self._degree = limits.whole_number("k", k, 1, 4)

    def _too_much(self, users: int) -> str | None:
        # The last user of a set has a closed form, so only the others multiply the work.
        candidates = math.comb(users, self._degree) * 8 ** (self._degree - 1)
        if candidates <= MAX_CANDIDATES:
            return None
        return (
            f"k={self._degree} has {candidates:,} candidates a vector, and the limit is "
            f"{MAX_CANDIDATES:,}"
        )

    def _search(self, factors: Factors, levels: int, tau: float, nodes: int) -> _kernel.Search:
        return _kernel.sparse_search(factors.w, levels, tau, nodes, factors.gram(), self._degree)

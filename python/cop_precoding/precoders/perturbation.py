# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the precoders that add multiples of tau for the receiver to fold away."""

from .. import limits
from .._arrays import ComplexArray, LevelArray, Matrix
from ..qam import Qam, checked_tau
from .base import Kernel, Outcome, Precoder
from .regularised import Widened


class Perturbation(Precoder):
    """x = W (s + tau b). With `reg="mmse"`, W is the regularised inverse."""

    def __init__(self, qam: Qam, tau: float | None = None, reg: str = "none") -> None:
        super().__init__(qam)
        self.tau: float = checked_tau(qam, tau)
        self.needs_snr = limits.one_of("reg", reg, ("none", "mmse")) == "mmse"

    def _build_regularised(self, w: Matrix, widened: Widened) -> Kernel:
        search, unbias = self._build(w), widened.unbiaser(w)

        def precode(symbols: ComplexArray, levels: LevelArray) -> Outcome:
            wide, nodes, hits = search(symbols, levels)
            return unbias(wide), nodes, hits

        return precode

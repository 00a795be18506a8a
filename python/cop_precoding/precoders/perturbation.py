# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the precoders that add multiples of tau for the receiver to fold away."""

import numpy as np

from .. import _kernel, limits
from .._arrays import BoolArray, ComplexArray, LevelArray
from ..qam import Qam, checked_tau
from .base import Precoder
from .inverse import Factors
from .prepared import StackKernel, StackOutcome


class Perturbation(Precoder):
    """x = W (s + tau b). Under `reg`, W is the regularised inverse, whose bias `mmse` removes."""

    def __init__(self, qam: Qam, tau: float | str | None = None, reg: str = "none") -> None:
        super().__init__(qam)
        self.tau: float = checked_tau(qam, tau)
        self._reg = limits.one_of("reg", reg, ("none", "mmse", "wiener"))
        self.needs_snr = reg != "none"

    def _finished_stack(self, factors: Factors) -> StackKernel:
        search, antennas = self._build_stack(factors), factors.channels.shape[2]
        if self._reg == "none":
            return search
        bias, loadings = self._bias(factors), factors.loadings

        def precode(symbols: ComplexArray, levels: LevelArray) -> StackOutcome:
            wide, nodes, hits = search(symbols, levels)
            if bias:
                return _kernel.unbias(bias, loadings, wide), nodes, hits
            return np.ascontiguousarray(wide[..., :antennas]), nodes, hits

        return precode

    def _wanted_rows(self, factors: Factors) -> int:
        """How many entries of x a search must work out: only the bias needs the tail. 0 is all."""
        return int(factors.channels.shape[2]) if self._reg == "wiener" else 0

    def _bias(self, factors: Factors) -> tuple[ComplexArray, BoolArray] | None:
        """H and the users who count, if the bias is to be removed.

        A perturbed u is chosen to suit the channel, so its bias is far from that of any fixed
        column of W, and is removed vector by vector. Users whom the channel does not reach or
        cannot tell apart are left out of that, or their loss would bias all the others.
        """
        if self._reg != "mmse":
            return None
        gains = factors.gains()
        return factors.channels.astype(np.complex64, copy=False), gains > 0.51 * gains.max(axis=0)

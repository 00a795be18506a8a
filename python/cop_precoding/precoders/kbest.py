# SPDX-License-Identifier: GPL-3.0-or-later
"""K-best search on a reduced basis."""

from typing import Any

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray, LevelArray, Matrix
from ..qam import Qam
from .base import Kernel, Outcome
from .lattice import feedback_form, vblast_order
from .perturbation import Perturbation

MAX_PATHS = 4096


class KBest(Perturbation):
    """Keeps the K best partial perturbations, on a basis that is LLL-reduced once a channel."""

    name = "kbest"
    summary = "search along the k best paths of an LLL-reduced basis"

    def __init__(self, qam: Qam, k: int = 16, **shared: Any) -> None:
        super().__init__(qam, **shared)
        self._paths = limits.whole_number("k", k, 1, MAX_PATHS)

    def _build(self, w: Matrix) -> Kernel:
        basis, inverse = reduced(w)
        output, feedback, weights = feedback_form(basis)
        encoder = _kernel.kbest_encoder(feedback, self.tau, weights, self._paths)
        qam, tau = self.qam, self.tau
        # T^-1 s is h times a product of integers, so it is exact however large T^-1 is, as long as
        # the type has the digits for it.
        largest = 2 * qam.levels * np.abs(inverse).sum(axis=1).max()
        integers = inverse.T.astype(np.complex64 if largest < 2**24 else np.complex128)
        real = integers.real.dtype

        def precode(_: ComplexArray, levels: LevelArray) -> Outcome:
            odd = (2 * levels.view(np.int8) - np.int8(qam.levels - 1)).astype(real)
            product = (odd.view(integers.dtype) @ integers).view(real)
            turns = np.multiply(product, qam.half_spacing / tau, dtype=np.float64)
            turns -= np.rint(turns)
            targets = (turns.astype(np.float32) * np.float32(tau)).view(np.complex64)
            return output.apply(encoder.encode(targets)), None, 0

        return precode


def reduced(w: Matrix) -> tuple[Matrix, Matrix]:
    """Return an LLL-reduced basis W T of the same lattice, and T^-1."""
    order = vblast_order(w)
    ordered = w[:, order]
    transform, inverse = _kernel.reduce_basis(np.asarray(np.linalg.qr(ordered, mode="r")))
    return ordered @ transform, inverse[:, np.argsort(order)]

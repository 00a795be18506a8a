# SPDX-License-Identifier: GPL-3.0-or-later
"""Tomlinson-Harashima precoding."""

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, LevelArray, Matrix
from .base import Kernel, Outcome
from .lattice import feedback_form, vblast_order
from .perturbation import Perturbation


class TomlinsonHarashima(Perturbation):
    """Rounds the perturbation one user at a time, in V-BLAST order. All users keep one gain."""

    name = "thp"
    summary = "Tomlinson-Harashima precoding in V-BLAST order"

    def _build(self, w: Matrix) -> Kernel:
        order = np.array(vblast_order(w))
        output, feedback, _ = feedback_form(w[:, order])
        encoder = _kernel.rounding_encoder(feedback, self.tau)

        def precode(symbols: ComplexArray, _: LevelArray) -> Outcome:
            return output.apply(encoder.encode(symbols.take(order, axis=1))), None, 0

        return precode

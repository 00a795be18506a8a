# SPDX-License-Identifier: GPL-3.0-or-later
"""The factorisation that THP and K-best share, which the header lattice.h derives."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .. import _kernel
from .._arrays import ComplexArray, Matrix


class FeedbackForm(NamedTuple):
    """B = Q D L^-1."""

    output: _kernel.Product
    """Q D."""
    feedback: ComplexArray
    """L."""
    weights: list[float]
    """|d_k|^2, over the largest."""


def vblast_order(basis: Matrix) -> list[int]:
    return _kernel.vblast_order(basis.conj().T @ basis)


def feedback_form(basis: Matrix) -> FeedbackForm:
    q, r = np.linalg.qr(basis)
    diagonal = r.diagonal()
    feedback = lapack.ztrtri(r)[0] * diagonal
    lengths = np.abs(diagonal)
    return FeedbackForm(
        _kernel.product((q * diagonal).astype(np.complex64)),
        feedback.astype(np.complex64),
        np.square(lengths / lengths.max()).tolist(),
    )

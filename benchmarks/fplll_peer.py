# SPDX-License-Identifier: GPL-3.0-or-later
"""COP and basis reduction by way of fplll."""

import numpy as np
from fpylll import CVP, GSO, LLL, Enumeration, IntegerMatrix

from timing import QAM

SCALE = 2**20


def cop_problems(w: np.ndarray, symbols: np.ndarray) -> tuple[list, list]:
    """For J = 16, an integer basis and target for each vector, formed for the whole batch."""
    levels = np.rint((symbols.view(np.float32) / QAM.half_spacing + QAM.levels - 1) / 2).astype(int)
    member = np.eye(QAM.levels, dtype=np.float32)[levels]
    selection = (member[:, 0::2] + 1j * member[:, 1::2]).transpose(0, 2, 1)
    sums = (
        (selection.reshape(-1, w.shape[1]) @ w.T)
        .view(np.float32)
        .reshape(len(symbols), QAM.levels, -1)
    )
    gram = (sums @ sums.transpose(0, 2, 1)).astype(np.float64)
    gram += 1e-6 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(QAM.levels)
    bases = SCALE * np.linalg.cholesky(gram)
    amplitudes = (2 * np.arange(QAM.levels) - QAM.levels + 1) * QAM.half_spacing
    targets = -amplitudes / QAM.default_tau @ bases
    return np.rint(bases).astype(np.int64).tolist(), np.rint(targets).astype(np.int64).tolist()


def closest_vectors(w: np.ndarray, symbols: np.ndarray) -> list:
    """fplll's closest vector. It knows no bound on rho, so it solves an easier problem."""
    return [
        CVP.closest_vector(LLL.reduction(IntegerMatrix.from_matrix(basis)), target, method="fast")
        for basis, target in zip(*cop_problems(w, symbols), strict=True)
    ]


def enumerated(w: np.ndarray, symbols: np.ndarray) -> list:
    """The same through fplll's lower-level enumeration, on machine integers and doubles."""
    solutions = []
    for basis, target in zip(*cop_problems(w, symbols), strict=True):
        gso = GSO.Mat(IntegerMatrix.from_matrix(basis, int_type="long"), float_type="double")
        LLL.Reduction(gso)()
        radius = sum(gso.r())
        solutions.append(
            Enumeration(gso).enumerate(0, len(basis), radius, 0, gso.from_canonical(target))
        )
    return solutions


def real_basis(w: np.ndarray) -> np.ndarray:
    """The 2N real columns of W: w_n, then i w_n."""
    return np.stack([w.T, 1j * w.T], axis=1).reshape(-1, len(w)).copy().view(np.float64).T


def reduced_real_basis(w: np.ndarray) -> np.ndarray:
    """fplll has no complex LLL, so it reduces the real lattice of twice the dimension."""
    rows = np.rint(real_basis(w).T * SCALE).astype(np.int64)
    gso = GSO.Mat(IntegerMatrix.from_matrix(rows.tolist(), int_type="long"), float_type="double")
    LLL.Reduction(gso, delta=0.99)()
    return np.array(gso.B.to_matrix(rows.tolist())).T / SCALE

# SPDX-License-Identifier: GPL-3.0-or-later
"""The right inverse of a channel matrix, in double precision."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from .. import limits
from .._arrays import AnyArray, Matrix, RealArray

MAX_AMPLIFICATION = 5e6
"""The longest row of H times the longest column of W. Past this, rounding x drowns a user."""
MIN_ROW_NORM, MAX_ROW_NORM = 1e-20, 1e20


class SingularChannelError(np.linalg.LinAlgError, ValueError):
    """The channel cannot separate its users: a row of H is zero, or depends on the others."""


class Inverse(NamedTuple):
    w: Matrix
    """M x N, with H W = I."""
    log_volume: float
    """ln det(H H^H) / 2."""


def checked_channel(channel: ArrayLike) -> Matrix:
    matrix = limits.numbers("H", channel)
    if matrix.ndim != 2:
        raise ValueError(f"H has shape {matrix.shape}: it must be one matrix, users x antennas")
    limits.check_size(*matrix.shape)
    return np.array(matrix, np.complex128, order="C")


def require_finite(channel: AnyArray) -> None:
    finite = np.isfinite(channel)
    if not finite.all():
        user, antenna = np.argwhere(~finite)[0]
        raise ValueError(
            f"H holds {channel[user, antenna]} for user {user}, antenna {antenna}: "
            "CSI must not be NaN or infinite"
        )


def checked_row_norms(channel: Matrix) -> RealArray:
    row_norms = _row_norms(channel)
    if not row_norms.max() <= MAX_ROW_NORM:
        require_finite(channel)
        raise ValueError(f"H has entries of size {np.abs(channel).max():.3g}: scale it towards 1")
    return row_norms


def right_inverse(channel: Matrix) -> Inverse:
    """Invert by LU if H is square, and by QR if not. Forming H H^H would square the condition."""
    row_norms = checked_row_norms(channel)
    users, antennas = channel.shape
    if row_norms.min() >= MIN_ROW_NORM:
        w, diagonal = _invert_by_lu(channel) if users == antennas else _invert_by_qr(channel)
        if w is not None and row_norms.max() * _row_norms(w.T).max() <= MAX_AMPLIFICATION:
            return Inverse(w, float(np.log(np.abs(diagonal)).sum()))
    raise SingularChannelError(
        f"the {users} x {antennas} channel is singular: one user's row is nearly zero or depends "
        "on the others; serve fewer users, or use rzf or reg=mmse"
    )


def _row_norms(matrix: Matrix) -> RealArray:
    parts = np.ascontiguousarray(matrix).view(np.float64)
    norms: RealArray = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    return norms


def _invert_by_lu(channel: Matrix) -> tuple[Matrix | None, AnyArray]:
    factors, pivots, singular = lapack.zgetrf(channel)
    diagonal = factors.diagonal().copy()
    if singular:
        return None, diagonal
    return lapack.zgetri(factors, pivots, lwork=64 * len(channel), overwrite_lu=True)[0], diagonal


def _invert_by_qr(channel: Matrix) -> tuple[Matrix | None, AnyArray]:
    q, r = np.linalg.qr(channel.conj().T)
    r_inverse, singular = lapack.ztrtri(r)
    return None if singular else (r_inverse.conj() @ q.T).T, r.diagonal()

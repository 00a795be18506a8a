# SPDX-License-Identifier: GPL-3.0-or-later
"""Square Gray-coded QAM, and the modulo receiver's fold."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import _kernel, limits
from ._arrays import ComplexArray, FloatArray, LabelArray, LevelArray

ORDERS = (4, 16, 64, 256, 1024, 4096)
PAPER_TAU = 2.5
"""The best of the paper's figure 2, which `--experiment tau` measures."""
MAX_TAU = 100.0


class Qam:
    """Square Gray-coded QAM with unit mean energy.

    Each axis has K = sqrt(order) levels (2i - K + 1) h, with h = sqrt(3 / (2 (order - 1))). The
    high bits of a label are the Gray code of the real level i, the low bits that of the imaginary.

    Args:
        order: 4, 16, 64, 256, 1024 or 4096.

    Attributes:
        order: The number of points.
        bits: log2(order).
        default_tau: The modulo period that precoders use unless told otherwise: max(2.5, 2 K h).

    Raises:
        ValueError: The order is not one of those.

    Example:
        >>> qam = cop.Qam(16)
        >>> perturbed = qam.map([0, 5, 15]) + qam.default_tau * np.array([1, 0, -1j])
        >>> qam.demap(perturbed, qam.default_tau).tolist()
        [0, 5, 15]
    """

    def __init__(self, order: int) -> None:
        if not np.isscalar(order) or order not in ORDERS:
            raise ValueError(
                f"QAM order {order!r} is not supported: choose from {', '.join(map(str, ORDERS))}"
            )
        self.order = int(order)
        self.bits = self.order.bit_length() - 1
        self.levels = math.isqrt(self.order)
        self.half_spacing = math.sqrt(1.5 / (self.order - 1))
        self.default_tau = max(PAPER_TAU, 2 * self.levels * self.half_spacing)

    def __repr__(self) -> str:
        return f"Qam({self.order})"

    def __reduce__(self) -> tuple[type["Qam"], tuple[int]]:
        return Qam, (self.order,)

    @cached_property
    def points(self) -> ComplexArray:
        """The constellation as (order,) complex64, indexed by label. It is read-only."""
        level = np.arange(self.levels)
        axis = np.empty(self.levels)
        axis[level ^ (level >> 1)] = (2 * level - self.levels + 1) * self.half_spacing
        points: ComplexArray = (axis[:, None] + 1j * axis).ravel().astype(np.complex64)
        points.flags.writeable = False
        return points

    def map(self, labels: ArrayLike) -> ComplexArray:
        """Turn labels into complex64 symbols of the same shape.

        Args:
            labels: Integers from 0 to order - 1, in any shape.

        Raises:
            ValueError: A label is out of range, or is not an integer.
        """
        return self.points.take(checked_labels(self, labels))

    def demap(self, samples: ArrayLike, tau: float | str | None = None) -> LabelArray:
        """Return the int32 label of the point nearest to each sample.

        Args:
            samples: Complex values at unit gain, in any shape.
            tau: The period of the modulo operation to apply first: a number or `"tight"`. None
                applies none, so a precoder's `tau` can always be passed.

        Raises:
            ValueError: A sample is not finite, or tau is too small for the constellation.
        """
        array = limits.numbers("samples", samples).astype(np.complex64, copy=False)
        period = 0.0 if tau is None else checked_tau(self, tau)
        labels = _kernel.demodulate(
            array.reshape(1, -1), np.ones(1, np.float32), self.levels, period
        )
        return labels.reshape(array.shape)

    def llrs(
        self, samples: ArrayLike, noise_variance: ArrayLike, tau: float | str | None = None
    ) -> FloatArray:
        """Return each bit's log-likelihood ratio, ln P(1) / P(0).

        Args:
            samples: Complex values at unit gain, in any shape.
            noise_variance: That of the complex samples. It broadcasts to their shape.
            tau: As for `demap`. Each point then also stands at every multiple of tau from its
                place.

        Returns:
            float32, with a new last axis of `bits` entries, highest bit first.

        Raises:
            ValueError: A sample is not finite, a variance is negative, or tau is too small.
        """
        array = limits.numbers("samples", samples).astype(np.complex64, copy=False)
        variances = limits.numbers("noise_variance", noise_variance).real.astype(np.float32)
        period = 0.0 if tau is None else checked_tau(self, tau)
        llrs = _kernel.soft_bits(
            array, np.broadcast_to(variances, array.shape), self.levels, period
        )
        return llrs.reshape(*array.shape, self.bits)


def checked_labels(qam: Qam, labels: ArrayLike) -> LabelArray:
    array = np.asarray(labels)
    if array.size:
        if array.dtype.kind not in "iu":
            raise ValueError(f"labels must be integers, not {array.dtype}")
        for label in (array.min(), array.max()):
            if not 0 <= label < qam.order:
                raise ValueError(
                    f"label {label} is not of {qam.order}QAM: labels run from 0 to {qam.order - 1}"
                )
    return array.astype(np.int32, copy=False)


def checked_tau(qam: Qam, tau: float | str | None) -> float:
    """Return the period of the fold: `tau`, the default for None, or 2 K h for "tight"."""
    if tau is None:
        return qam.default_tau
    if isinstance(tau, str):
        if tau != "tight":
            raise ValueError(f"tau={tau!r} is not allowed: choose a number, or tight")
        return 2 * qam.levels * qam.half_spacing
    tau = limits.real_number("tau", tau, 0, MAX_TAU)
    width = 2 * (qam.levels - 1) * qam.half_spacing
    if tau <= width * (1 + 1e-6):
        raise ValueError(
            f"tau={tau:g} folds the outer points of {qam.order}QAM onto others: choose tau above "
            f"{width:.4f}, or leave it at its default of {qam.default_tau:.4g}"
        )
    return tau


def find_levels(qam: Qam, symbols: ComplexArray) -> LevelArray:
    """Return the (..., 2N) levels of (..., N) symbols, which must be points of `qam`."""
    users = symbols.shape[-1]
    levels, good = _kernel.find_levels(symbols.reshape(-1, users), qam.levels)
    if good < symbols.size:
        raise ValueError(
            f"symbol {symbols.flat[good]:.6g} of user {good % users} is not a point of "
            f"{qam.order}QAM with unit mean energy{_other_scale(qam, symbols)}. Map labels with "
            "Qam or qam_mapper, at this order: GNU Radio's own constellations differ from it in "
            "their labels, and most in their scale too"
        )
    return levels.reshape(*symbols.shape[:-1], 2 * users)


def _other_scale(qam: Qam, symbols: ComplexArray) -> str:
    """Name the factor, nearest to 1, that would put every symbol on the constellation."""
    sizes = np.unique(np.abs(np.ascontiguousarray(symbols).view(np.float32)))
    if not 0 < sizes[0] <= sizes[-1] < np.inf:
        return ""
    factors = np.arange(1, qam.levels, 2) * qam.half_spacing / float(sizes[0])
    for factor in sorted(factors, key=lambda each: abs(math.log(each))):
        scaled = (factor * sizes.astype(np.float64) * (1 + 1j)).astype(np.complex64)[None]
        if _kernel.find_levels(scaled, qam.levels)[1] == scaled.size:
            return f", though these symbols would fit if multiplied by {factor:.5g}"
    return ""


def fold(samples: ComplexArray, tau: float) -> ComplexArray:
    """Remove a perturbation: wrap both axes into [-tau/2, tau/2)."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    wrapped = parts - np.float32(tau) * np.floor(parts / np.float32(tau) + np.float32(0.5))
    folded: ComplexArray = wrapped.view(np.complex64)
    return folded


def awgn_ser(qam: Qam, snr_db: float) -> float:
    """The symbol error rate at unit gain with no fold, in closed form."""
    deviation = math.sqrt(limits.noise_variance(snr_db))
    on_axis = (1 - 1 / qam.levels) * math.erfc(qam.half_spacing / deviation)
    return on_axis * (2 - on_axis)


def awgn_snr_db(qam: Qam, ser: float) -> float:
    """The Es/N0 at which awgn_ser() equals `ser`."""
    from scipy.special import erfcinv

    on_axis = 1 - math.sqrt(1 - ser)
    return 20 * math.log10(erfcinv(on_axis / (1 - 1 / qam.levels)) / qam.half_spacing)

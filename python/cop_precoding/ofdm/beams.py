# SPDX-License-Identifier: GPL-3.0-or-later
"""Precodes the subcarriers of a frame, for one set of users and their channels."""

import math

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, RealArray
from ..precoders.base import Precoder
from ..precoders.inverse import right_inverses
from ..precoders.prepared import PreparedPrecoder

_GAP = 1.4
"""How much more SNR than Shannon's a fold and a QAM grid need for their rate."""


class Beams:
    """`channels` is (subcarriers, users, antennas), with each row over its user's noise.

    The arrays that it takes and gives are by subcarrier, and then by symbol.
    """

    def __init__(self, precoder: Precoder, channels: ComplexArray, training: ComplexArray) -> None:
        _, users, antennas = channels.shape
        self._bits = precoder.qam.bits
        self._folded = None if precoder.tau is None else PreparedPrecoder(precoder, channels, 0)
        regularised = precoder.needs_snr or precoder.tau is not None
        factors = right_inverses(channels, math.sqrt(users) if regularised else None, tail=False)
        w = np.where(factors.usable[:, None, None], factors.w[:, :antennas], 0)
        lengths = np.sqrt(
            np.einsum("kmn,kmn->kn", w.real, w.real) + np.einsum("kmn,kmn->kn", w.imag, w.imag)
        )
        scales = np.divide(users**-0.5, lengths, out=np.zeros_like(lengths), where=lengths > 1e-30)
        self._linear = _kernel.scaled_product(w, scales)
        self._training = self._linear.apply(training.T[:, None])

    def precode(self, symbols: ComplexArray) -> ComplexArray:
        """Return the training symbol and then these, at a mean power of 1 on a subcarrier."""
        if self._folded is None:
            values = np.concatenate([self._training, self._linear.apply(symbols)], axis=1)
            return values * _inverse_root(_powers(values).mean())
        data = self._folded.run(symbols)[0]
        powers = _powers(data)
        kept = self._worth_sending(powers)
        values = np.empty((len(data), 1 + data.shape[1], data.shape[2]), np.complex64)
        values[:, :1] = self._training * _inverse_root(_powers(self._training).mean())
        np.multiply(
            data, (kept * _inverse_root((powers * kept).mean()))[:, None, None], out=values[:, 1:]
        )
        return values

    def _worth_sending(self, powers: RealArray) -> RealArray:
        """One gain serves every subcarrier, so a nearly singular one would drag the rest down.

        Mute the costliest as long as that raises the rate of the whole frame.
        """
        ranked = np.sort(powers)
        counts = np.arange(1, len(powers) + 1)
        snrs = len(powers) / np.maximum(ranked.cumsum(), 1e-30)
        rates = counts * np.minimum(np.log2(1 + snrs / _GAP), self._bits)
        return np.asarray(
            powers <= ranked[len(rates) // 2 + rates[len(rates) // 2 :].argmax()], np.float32
        )


def _powers(values: ComplexArray) -> RealArray:
    """The mean total power on each subcarrier."""
    parts = values.view(np.float32).reshape(len(values), -1)
    return np.asarray(np.einsum("kp,kp->k", parts, parts) / values.shape[1], np.float64)


def _inverse_root(power: float) -> np.float32:
    return np.float32(power**-0.5 if power > 0 else 0)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Precodes the subcarriers of a frame, for one set of users and their channels."""

import math
from typing import NamedTuple

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, RealArray
from ..precoders.base import Precoder
from ..precoders.inverse import right_inverses
from ..precoders.prepared import PreparedPrecoder
from ..qam import fold

_GAP = 1.4
"""How much more SNR than Shannon's a fold and a QAM grid need for their rate."""


class Precoded(NamedTuple):
    values: ComplexArray
    """The training symbol and then the others, at a mean power of 1 on a subcarrier."""
    scales: RealArray
    """What each subcarrier's data was multiplied by for that."""


class Beams:
    """`channels` is (subcarriers, users, antennas), with each row over its user's noise.

    The arrays that it takes and gives are by subcarrier, and then by symbol.
    """

    def __init__(self, precoder: Precoder, channels: ComplexArray, training: ComplexArray) -> None:
        _, users, antennas = channels.shape
        self._bits, self._tau, self._channels = precoder.qam.bits, precoder.tau, channels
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

    def precode(self, symbols: ComplexArray) -> Precoded:
        if self._folded is None:
            values = np.concatenate([self._training, self._linear.apply(symbols)], axis=1)
            scale = _inverse_root(_powers(values).mean())
            return Precoded(values * scale, np.full(len(values), scale))
        data = self._folded.run(symbols)[0]
        powers = _powers(data)
        kept = self._worth_sending(powers)
        values = np.empty((len(data), 1 + data.shape[1], data.shape[2]), np.complex64)
        values[:, :1] = self._training * _inverse_root(_powers(self._training).mean())
        scales = kept * _inverse_root((powers * kept).mean())
        np.multiply(data, scales[:, None, None], out=values[:, 1:])
        return Precoded(values, scales)

    def forecast(self, symbols: ComplexArray, sent: Precoded) -> tuple[RealArray, RealArray]:
        """Each user's gain and SINR as (subcarriers, users), if the channels are true."""
        scales, users = sent.scales[:, None], symbols.shape[2]
        if self._tau is None:
            beams = self._linear.apply(
                np.tile(np.eye(users, dtype=np.complex64), (len(symbols), 1, 1))
            )
            powers = np.square(np.abs(beams @ self._channels.swapaxes(1, 2)) * scales[..., None])
            own = np.einsum("knn->kn", powers)
            return np.sqrt(own), own / (1 + np.maximum(powers.sum(axis=1) - own, 0))
        gain, kept = float(scales.max()), scales[:, 0] > 0
        if not gain:
            return (np.zeros((len(scales), users)),) * 2
        received = sent.values[kept, 1:] @ self._channels[kept].swapaxes(1, 2)
        errors = fold(received / gain - symbols[kept], self._tau)
        # A terminal has one noise level for all its subcarriers.
        noises = np.square(np.abs(errors)).mean(axis=(0, 1)) + gain**-2
        return np.tile(scales, users), kept[:, None] / noises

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

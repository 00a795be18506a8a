# SPDX-License-Identifier: GPL-3.0-or-later
"""Precodes the subcarriers of a frame, for one set of users and their channels."""

from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray, RealArray
from ...coding.scrambling import gold_labels
from ...precoders.base import Precoder
from ...precoders.inverse import right_inverses
from ...precoders.prepared import PreparedPrecoder
from ...precoders.rzf import RegularisedZeroForcing
from ...precoders.zf import ZeroForcing
from ...qam import fold


class Precoded(NamedTuple):
    values: ComplexArray
    """(frames, subcarriers, symbols, antennas) from the training on, at a mean power of 1."""
    scales: RealArray
    """(frames, subcarriers): what the data was multiplied by for that."""


class FramePrecoder:
    """`channels` is (subcarriers, users, antennas), with each row over its user's noise.

    The arrays that it takes and gives are by subcarrier, and then by symbol.
    """

    def __init__(
        self,
        precoder: Precoder,
        channels: ComplexArray,
        training: ComplexArray,
        amplitudes: RealArray | None = None,
    ) -> None:
        """`amplitudes` are each user's, in proportion: of its beam, or under a fold as received."""
        self._qam, self.tau, self.channels = precoder.qam, precoder.tau, channels
        even = np.ones(channels.shape[1])
        self._amplitudes = (
            even if amplitudes is None else amplitudes / np.exp(np.log(amplitudes).mean())
        )
        if isinstance(precoder, ZeroForcing):
            self._folded, linear, lengths = None, precoder, self._amplitudes
        else:  # The training symbol is never perturbed.
            known = None
            if amplitudes is not None:
                inverses = right_inverses(channels, precoder.loading(len(even), 0))
                known = inverses.with_amplitudes(self._amplitudes)
            self._folded = PreparedPrecoder(precoder, channels, 0, known)
            linear, lengths = RegularisedZeroForcing(precoder.qam), even
        self._linear = linear.beams(channels, 0, lengths / np.linalg.norm(lengths))
        self._training = self._linear.apply(training.T[:, None])
        if self._folded is not None:
            self._training *= _unit_scale(self._training)

    def precode(self, symbols: ComplexArray, frames: int = 1, threads: int = 1) -> Precoded:
        if self._folded is None:
            data, bits = self._linear.apply(symbols), None
        else:
            data, bits = self._folded.run(symbols, threads)[0], self._qam.bits
        return Precoded(*_kernel.scaled_frames(self._training, data, frames, bits))

    def trial_sinrs_db(self, vectors: int) -> RealArray:
        """(subcarriers, users), from precoding so many random vectors on each subcarrier."""
        carriers, users, _ = self.channels.shape
        labels = gold_labels(1, carriers * vectors * users, self._qam.bits)
        symbols = self._qam.points.take(labels).reshape(carriers, -1, users)
        return np.asarray(10 * np.log10(self.forecast(symbols, self.precode(symbols))[1] + 1e-10))

    def forecast(self, symbols: ComplexArray, sent: Precoded) -> tuple[RealArray, RealArray]:
        """Each user's gain and SINR as (subcarriers, users), if the channels are true."""
        scales, users = sent.scales[0, :, None], symbols.shape[2]
        if self.tau is None:
            beams = self._linear.apply(
                np.tile(np.eye(users, dtype=np.complex64), (len(symbols), 1, 1))
            )
            powers = np.square(np.abs(beams @ self.channels.swapaxes(1, 2)) * scales[..., None])
            own = np.einsum("knn->kn", powers)
            return np.sqrt(own), own / (1 + np.maximum(powers.sum(axis=1) - own, 0))
        gain, kept = float(scales.max()), scales[:, 0] > 0
        if not gain:
            return (np.zeros((len(scales), users)),) * 2
        received = sent.values[0, kept, 1:] @ self.channels[kept].swapaxes(1, 2)
        gains = (gain * self._amplitudes).astype(np.float32)
        errors = fold(received / gains - symbols[kept], self.tau)
        # A terminal has one noise level for all its subcarriers.
        noises = np.square(np.abs(errors)).mean(axis=(0, 1)) + gains.astype(float) ** -2
        return scales * self._amplitudes, kept[:, None] / noises


def _unit_scale(values: ComplexArray) -> np.float32:
    """What makes the mean total power on a subcarrier 1."""
    power = _kernel.energies(values.reshape(len(values), -1)).mean() / values.shape[1]
    return np.float32(power**-0.5 if power > 0 else 0)

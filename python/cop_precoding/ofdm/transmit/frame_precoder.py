# SPDX-License-Identifier: GPL-3.0-or-later
"""Precodes the subcarriers of a frame, for one set of users and their channels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray, RealArray
from ...coding.scrambling import gold_labels
from ...precoders.base import Precoder
from ...precoders.inverse import Factors, right_inverses
from ...precoders.prepared import PreparedPrecoder
from ...precoders.rzf import RegularisedZeroForcing
from ...precoders.threads import Once
from ...precoders.zf import ZeroForcing
from ...qam import fold


class Precoded(NamedTuple):
    values: ComplexArray
    """(subcarriers, symbols, antennas) from the training on, at a mean power of 1."""
    scales: RealArray
    """What each subcarrier's data was multiplied by for that."""


class FramePrecoder:
    """`channels` is (subcarriers, users, antennas), with each row over its user's noise.

    The arrays that it takes and gives are by subcarrier, and then by symbol. Its work waits
    for the first thread that needs it, so that one thread can factorise while another encodes.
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
        is_linear = isinstance(precoder, ZeroForcing)
        lengths = self._amplitudes if is_linear else even
        inverses = Once(
            partial(_inverses, precoder, channels, amplitudes is not None, self._amplitudes)
        )
        self._search = None if is_linear else Once(partial(_search, precoder, channels, inverses))
        self._beams = Once(partial(_beams, precoder, channels, inverses, lengths, training))
        self.steps = [each.begin for each in (self._search, self._beams) if each]
        """They factorise the channels, and may run side by side."""
        self.folded_bits = None if is_linear else self._qam.bits

    def unscaled(
        self, symbols: ComplexArray, threads: int = 1
    ) -> tuple[ComplexArray, ComplexArray]:
        """The training, and the symbols of any number of frames."""
        if self._search is None:
            linear, training = self._beams.get()
            return training, linear.apply(symbols)
        data = self._search.get().run(symbols, threads)[0]
        return self._beams.get()[1], data

    def precode(self, symbols: ComplexArray) -> Precoded:
        """One frame."""
        return Precoded(*_kernel.scaled_frame(*self.unscaled(symbols), self.folded_bits))

    def trial_sinrs_db(self, vectors: int) -> RealArray:
        """(subcarriers, users), from precoding so many random vectors on each subcarrier."""
        carriers, users, _ = self.channels.shape
        labels = gold_labels(1, carriers * vectors * users, self._qam.bits)
        symbols = self._qam.points.take(labels).reshape(carriers, -1, users)
        return np.asarray(10 * np.log10(self.forecast(symbols, self.precode(symbols))[1] + 1e-10))

    def forecast(self, symbols: ComplexArray, sent: Precoded) -> tuple[RealArray, RealArray]:
        """Each user's gain and SINR as (subcarriers, users), if the channels are true."""
        scales, users = sent.scales[:, None], symbols.shape[2]
        if self.tau is None:
            beams = self._beams.get()[0].apply(
                np.tile(np.eye(users, dtype=np.complex64), (len(symbols), 1, 1))
            )
            powers = np.square(np.abs(beams @ self.channels.swapaxes(1, 2)) * scales[..., None])
            own = np.einsum("knn->kn", powers)
            return np.sqrt(own), own / (1 + np.maximum(powers.sum(axis=1) - own, 0))
        gain, kept = float(scales.max()), scales[:, 0] > 0
        if not gain:
            return (np.zeros((len(scales), users)),) * 2
        received = sent.values[kept, 1:] @ self.channels[kept].swapaxes(1, 2)
        gains = (gain * self._amplitudes).astype(np.float32)
        errors = fold(received / gains - symbols[kept], self.tau)
        # A terminal has one noise level for all its subcarriers.
        noises = np.square(np.abs(errors)).mean(axis=(0, 1)) + gains.astype(float) ** -2
        return scales * self._amplitudes, kept[:, None] / noises


def _inverses(
    precoder: Precoder, channels: ComplexArray, is_scaled: bool, amplitudes: RealArray
) -> Factors:
    noise = precoder.loading(len(amplitudes), 0)
    if is_scaled:
        return right_inverses(channels, noise).with_amplitudes(amplitudes)
    return precoder._factorise(channels, noise)


def _search(
    precoder: Precoder, channels: ComplexArray, inverses: Once[Factors]
) -> PreparedPrecoder:
    return PreparedPrecoder(precoder, channels, 0, inverses.get())


def _beams(
    precoder: Precoder,
    channels: ComplexArray,
    inverses: Once[Factors],
    lengths: RealArray,
    training: ComplexArray,
) -> tuple[_kernel.Product, ComplexArray]:
    """The linear beams, and the training symbol on them, which is never perturbed."""
    lengths = lengths / np.linalg.norm(lengths)
    if isinstance(precoder, ZeroForcing):
        beams = precoder.beams(channels, 0, lengths)
        return beams, beams.apply(training.T[:, None])
    # The search's own inverses serve if they are regularised. THP's small form has no W.
    known = inverses.get() if precoder.needs_snr else None
    known = known if known and len(known.arrays) == 1 else None
    beams = RegularisedZeroForcing(precoder.qam).beams(channels, 0, lengths, known)
    values = beams.apply(training.T[:, None])
    return beams, values * _unit_scale(values)


def _unit_scale(values: ComplexArray) -> np.float32:
    """What makes the mean total power on a subcarrier 1."""
    power = _kernel.energies(values.reshape(len(values), -1)).mean() / values.shape[1]
    return np.float32(power**-0.5 if power > 0 else 0)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The terminals' receiver, for a decoder that takes soft bits."""

from typing import Any

import numpy as np
import pmt

from .. import limits
from ..qam import Qam
from .receiver import Receiver
from .runtime.base import Port, Streams


class soft_demodulator(Receiver):
    """Gives ln P(1) / P(0) for each bit of a label, highest bit first, as gr-fec takes them.

    The inputs, `tau`, `fold` and `gain` are those of modulo_demodulator. Each vector becomes
    log2(order) items with one float for each user, so `users=1` gives a plain stream of soft bits.
    `snr_db` sets the noise variance before the gain. A gain of 0 marks an outage, and gives zeros.
    The value of a tag with the key `length_tag` is multiplied by log2(order).
    """

    def __init__(
        self,
        users: int,
        order: int,
        snr_db: float,
        tau: float | str | None = None,
        fold: bool = True,
        gain: float | None = None,
        length_tag: str = "packet_len",
    ) -> None:
        users, qam = limits.check_users(users), Qam(order)
        variance = limits.noise_variance(snr_db)
        outputs = [Port(np.float32, users, min_items=4 * qam.bits)]
        super().__init__("soft_demodulator", users, qam, tau, fold, gain, outputs)
        self._variance = variance
        self._length_key = pmt.intern(length_tag)
        self._set_outputs_per_item(qam.bits)

    def _rescale(self, tag: Any) -> None:
        super()._rescale(tag)
        if pmt.eq(tag.key, self._length_key):
            if pmt.is_integer(tag.value):
                tag.value = pmt.from_long(pmt.to_long(tag.value) * self._qam.bits)
            elif pmt.is_uint64(tag.value):
                tag.value = pmt.from_uint64(pmt.to_uint64(tag.value) * self._qam.bits)

    def set_snr_db(self, snr_db: float) -> None:
        self._variance = limits.noise_variance(snr_db)

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        samples, gains = self._take(inputs, len(outputs[0]) // self._qam.bits)
        if not np.isfinite(gains).all():
            raise ValueError("a gain is NaN or infinite")
        variances = self._variance * np.square(gains, dtype=np.float64)
        llrs = self._qam.llrs(samples * gains, np.where(gains == 0, np.inf, variances), self._tau)
        written = len(samples) * self._qam.bits
        outputs[0][:written] = llrs.transpose(0, 2, 1).reshape(written, samples.shape[1])
        self._consume(len(samples))
        return written

# SPDX-License-Identifier: GPL-3.0-or-later
"""The terminals' receiver."""

import numpy as np

from .. import _kernel, limits, qam
from .base import Block, Port, Streams


class modulo_demodulator(Block):
    """Multiplies by the gain, folds both axes into [-tau/2, tau/2), and slices.

    Inputs: one sample for each user; the gain. Outputs: int32 labels; optionally the samples as the
    slicer sees them. Each lane is decided alone, so `users=1` is one terminal.

    `tau` must be the precoder's; None is the default of both. Linear precoders need `fold=False`.
    """

    def __init__(self, users: int, order: int, tau: float | None = None, fold: bool = True) -> None:
        users = limits.check_users(users)
        self._qam = qam.Qam(order)
        self._tau = qam.checked_tau(self._qam, tau) if fold else 0.0
        samples = Port(np.complex64, users)
        super().__init__(
            "modulo_demodulator", [samples, Port(np.float32)], [Port(np.int32, users), samples], 1
        )

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(*map(len, inputs), len(outputs[0]))
        samples, gains = inputs[0][:count], inputs[1][:count]
        outputs[0][:count] = _kernel.demodulate(samples, gains, self._qam.levels, self._tau)
        if len(outputs) > 1:
            scaled = samples * gains
            outputs[1][:count] = qam.fold(scaled, self._tau) if self._tau else scaled
        self._consume_data(count)
        self.consume(1, count)
        return count

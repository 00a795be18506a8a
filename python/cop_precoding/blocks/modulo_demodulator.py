# SPDX-License-Identifier: GPL-3.0-or-later
"""The terminals' receiver."""

import numpy as np

from .. import _kernel, limits, qam
from .receiver import Receiver
from .runtime.base import Port, Streams


class modulo_demodulator(Receiver):
    """Multiplies by the gain, folds both axes into [-tau/2, tau/2), and slices.

    Inputs: one sample for each user; the gain, unless `gain` fixes it. Outputs: int32 labels;
    optionally the samples as the slicer sees them. Each lane is decided alone, so `users=1` is one
    terminal.

    `tau` must be the precoder's; None is the default of both. Linear precoders need `fold=False`.
    """

    def __init__(
        self,
        users: int,
        order: int,
        tau: float | str | None = None,
        fold: bool = True,
        gain: float | None = None,
    ) -> None:
        users, points = limits.check_users(users), qam.Qam(order)
        outputs = [Port(np.int32, users), Port(np.complex64, users)]
        super().__init__("modulo_demodulator", users, points, tau, fold, gain, outputs)

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        samples, gains = self._take(inputs, len(outputs[0]))
        count = len(samples)
        outputs[0][:count] = _kernel.demodulate(samples, gains, self._qam.levels, self._tau or 0)
        if len(outputs) > 1:
            scaled = samples * gains
            outputs[1][:count] = qam.fold(scaled, self._tau) if self._tau else scaled
        self._consume(count)
        return count

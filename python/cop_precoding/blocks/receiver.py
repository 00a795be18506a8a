# SPDX-License-Identifier: GPL-3.0-or-later
"""What the hard and the soft demodulator share."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from .._arrays import ComplexArray, FloatArray
from ..qam import Qam, checked_tau
from .runtime.base import Block, Port, Streams


class Receiver(Block):
    """Takes samples, and their gain from a second input unless it is fixed."""

    def __init__(
        self,
        name: str,
        users: int,
        qam: Qam,
        tau: float | str | None,
        fold: bool,
        gain: float | None,
        outputs: Sequence[Port],
    ) -> None:
        self._qam = qam
        self._tau = checked_tau(qam, tau) if fold else None
        self._gain = None if gain is None else limits.check_gain(gain)
        inputs = [Port(np.complex64, users), Port(np.float32)]
        super().__init__(name, inputs if gain is None else inputs[:1], outputs)

    def set_gain(self, gain: float | None) -> None:
        """Change `gain`, if the block was made with one."""
        self._gain = limits.changed_gain(self._gain, gain)

    def _take(self, inputs: Streams, room: int) -> tuple[ComplexArray, FloatArray]:
        """Up to `room` vectors, and their gains as a column."""
        count = min(*map(len, inputs), room)
        gain = self._gain
        gains = inputs[1][:count] if gain is None else np.full((count, 1), gain, np.float32)
        return inputs[0][:count], gains

    def _consume(self, count: int) -> None:
        self._consume_data(count)
        if self._gain is None:
            self.consume(1, count)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the blocks whose output does not come in step with their input."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import ComplexArray
from .base import WORK_CALLED_PRODUCE, Block, Port, Streams

STREAM = Port(np.complex64, min_items=1 << 16)
"""A plain stream of samples, with room for several frames."""
MOST_AT_ONCE = 1 << 15
"""Samples of each input. It bounds a block's memory, however long its source's buffer is."""


class BacklogBlock(Block):
    """Turns the input at hand into a backlog, and takes no more until that has gone out."""

    def __init__(self, name: str, inputs: int, outputs: int, required: int) -> None:
        super().__init__(name, [STREAM] * inputs, [STREAM] * outputs, required)
        self._backlog: Sequence[ComplexArray] = ()

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        """Return the samples for each output, from inputs of one length."""
        raise NotImplementedError

    def _restart(self) -> None:
        self._backlog = ()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._backlog else 1] * ninputs

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        if not self._backlog:
            count = min(MOST_AT_ONCE, *map(len, inputs))
            self._backlog = self._convert([items[:count, 0] for items in inputs])
            self.consume_each(count)
        rests = []
        for port, (room, samples) in enumerate(zip(outputs, self._backlog, strict=False)):
            count = min(len(room), len(samples))
            room[:count, 0] = samples[:count]
            self.produce(port, count)
            rests.append(samples[count:])
        self._backlog = rests if any(map(len, rests)) else ()
        return WORK_CALLED_PRODUCE

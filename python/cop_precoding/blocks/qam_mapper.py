# SPDX-License-Identifier: GPL-3.0-or-later
"""Labels to symbols."""

import numpy as np

from .. import limits
from ..qam import Qam
from .runtime.base import Block, Port, Streams


class qam_mapper(Block):
    """Maps `users` int32 labels an item to Gray-coded QAM symbols of unit mean energy."""

    def __init__(self, users: int, order: int) -> None:
        users = limits.check_users(users)
        self._qam = Qam(order)
        super().__init__("qam_mapper", [Port(np.int32, users)], [Port(np.complex64, users)])

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = self._qam.map(inputs[0][:count])
        self._consume_data(count)
        return count

# SPDX-License-Identifier: GPL-3.0-or-later
"""Labels to symbols."""

import numpy as np

from .. import limits
from ..qam import Qam
from .runtime.base import Block, Port, Streams


class qam_mapper(Block):
    """Maps labels to Gray-coded QAM symbols of unit mean energy.

    Input: N int32 labels. Output: N complex64 symbols.

    Args:
        users: N, the vector length.
        order: The QAM order, from 4 to 4096.

    Example:
        >>> labels, symbols = blocks.vector_source_i([0, 3], vlen=2), blocks.vector_sink_c(2)
        >>> top = gr.top_block()
        >>> top.connect(labels, cop.qam_mapper(2, 4), symbols)
        >>> top.run()
        >>> print(np.round(symbols.data(), 2))
        [-0.71-0.71j  0.71+0.71j]
    """

    def __init__(self, users: int, order: int) -> None:
        users = limits.check_users(users)
        self._qam = Qam(order)
        super().__init__("qam_mapper", [Port(np.int32, users)], [Port(np.complex64, users)])

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = self._qam.map(inputs[0][:count])
        self._consume_data(count)
        return count

# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream of random channel matrices."""

from typing import Any

from .. import limits
from ..channels.fading import Fading
from .csi_stream import CsiSource


class fading_source(CsiSource):
    """Sends users x antennas matrices, one row an item.

    Outputs: the channel; optionally the CSI that the transmitter has of it. By default the entries
    are independent CN(0, 1) and the CSI is perfect. The keywords `rician_k`, `correlation`,
    `doppler`, `csi_error` and `csi_delay` change that.
    """

    def __init__(self, users: int, antennas: int, seed: int = 0, **fading: Any) -> None:
        size = limits.check_size(users, antennas)
        seed = limits.check_seed(seed)
        model = self._model = Fading(**fading)
        super().__init__("fading_source", *size, lambda: model.stream(*size, seed), outputs=2)

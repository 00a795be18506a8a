# SPDX-License-Identifier: GPL-3.0-or-later
"""What a downlink keeps for one user."""

import zlib

from ..ofdm.csi.predictor import Predictor
from ..ofdm.waveform import Grid
from .link_adaptation import OuterLoop
from .retransmission import SendQueue


class User:
    def __init__(self, grid: Grid, number: int, predicts: bool) -> None:
        self.number = number
        self.queue = SendQueue()
        self.predictor = Predictor(grid, predicts)
        self.outer_loops = OuterLoop(), OuterLoop()
        """For linear frames, and for folded ones."""
        self.served = 0.0
        """The mean of its bits a symbol of late, frames without it included."""

    def begin_session(self, now: float) -> None:
        """Name this run, so that a terminal tells it from the last.

        The same calls must give the same samples, so the name cannot be random. It comes from what
        does differ between runs: the noise in the reports, the time, and the data.
        """
        if not self.queue.session:
            facts = f"{self.predictor.snr!r} {now!r}".encode() + self.queue.peek(1 << 12)
            self.queue.session = zlib.crc32(facts) or 1

# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM terminal's block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .._arrays import ComplexArray
from ..mac.terminal import Heard, Terminal
from ..ofdm.waveform import Waveform
from .runtime.backlog import BacklogBlock
from .runtime.base import Streams
from .runtime.messages import as_dict, as_pdu

_PAYLOADS, _REPORTS, _STATUS = map(pmt.intern, ("payloads", "reports", "status"))


class ofdm_terminal(BacklogBlock):
    """Receives one user's share of an OFDM downlink, from one stream of samples.

    Message ports: "payloads" and "reports" send PDUs of bytes, and "status" sends status() after
    each burst for this user. Optional outputs, for a plot: the data symbols after the fold; before.
    """

    def __init__(self, waveform: Waveform, user: int) -> None:
        self._terminal = Terminal(waveform, user)
        self._user = int(user)
        self._bytes = 0
        super().__init__("ofdm_terminal", 1, 2, required=0)
        for port in (_PAYLOADS, _REPORTS, _STATUS):
            self.message_port_register_out(port)

    def status(self) -> dict[str, Any]:
        """user, snr_db, sinr_db, frequency_offset, frames, lost_frames, and the bytes delivered."""
        names = "snr_db", "sinr_db", "frequency_offset", "frames", "lost_frames"
        return {
            "user": self._user,
            **{name: getattr(self._terminal, name) for name in names},
            "bytes": self._bytes,
        }

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        heard = self._terminal.receive(inputs[0])
        self._publish(heard)
        if not (heard.symbols and self._buffers.noutputs()):
            return ()
        return np.concatenate(heard.folded), np.concatenate(heard.symbols)

    def _publish(self, heard: Heard) -> None:
        self._bytes += sum(map(len, heard.payloads))
        for port, items in ((_REPORTS, heard.reports), (_PAYLOADS, heard.payloads)):
            for data in items:
                self.message_port_pub(port, as_pdu(data, user=self._user))
        if (heard.reports or heard.symbols) and not pmt.is_null(self.message_subscribers(_STATUS)):
            self.message_port_pub(_STATUS, as_dict(self.status()))

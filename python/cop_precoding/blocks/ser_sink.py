# SPDX-License-Identifier: GPL-3.0-or-later
"""Error counting."""

import math
import threading
from typing import Any

import numpy as np
import pmt

from .. import _kernel
from .._arrays import LabelArray
from ..qam import Qam, checked_labels
from .label_pairing import LabelPairing
from .runtime.messages import as_dict


class ser_sink(LabelPairing):
    """Counts symbol and bit errors, in total and for each user.

    Inputs: labels sent; labels decided. Whenever the counts grow, the message port "counts" sends
    counts() as a PMT dict.
    """

    def __init__(self, users: int, order: int) -> None:
        self._qam = Qam(order)
        self._lock = threading.Lock()
        self._port = pmt.intern("counts")
        super().__init__("ser_sink", users)
        self.message_port_register_out(self._port)
        self.reset()

    def reset(self) -> None:
        """Set the counts to zero."""
        with self._lock:
            self._vectors = 0
            self._errors = np.zeros((2, self._users), np.int64)

    def counts(self) -> dict[str, Any]:
        """One consistent reading. The rates are NaN before the first symbol.

        Totals: symbols, errors, ser, bits, bit_errors, ber. Lists with one entry for each user:
        user_errors, user_ser, user_bit_errors, user_ber.
        """
        with self._lock:
            vectors, (errors, bit_errors) = self._vectors, self._errors.copy()
        user_ser = errors / (vectors or math.nan)
        user_ber = bit_errors / (vectors * self._qam.bits or math.nan)
        symbols = vectors * self._users
        return {
            "symbols": symbols,
            "errors": int(errors.sum()),
            "ser": int(errors.sum()) / (symbols or math.nan),
            "bits": symbols * self._qam.bits,
            "bit_errors": int(bit_errors.sum()),
            "ber": int(bit_errors.sum()) / (symbols * self._qam.bits or math.nan),
            "user_errors": errors.tolist(),
            "user_ser": user_ser.tolist(),
            "user_bit_errors": bit_errors.tolist(),
            "user_ber": user_ber.tolist(),
        }

    def ser(self) -> float:
        return float(self.counts()["ser"])

    def ber(self) -> float:
        return float(self.counts()["ber"])

    def _compare(self, sent: LabelArray, decided: LabelArray) -> None:
        errors = _kernel.count_user_errors(*(checked_labels(self._qam, x) for x in (sent, decided)))
        with self._lock:
            self._vectors += len(sent)
            self._errors += errors
        if not pmt.is_null(self.message_subscribers(self._port)):
            self.message_port_pub(self._port, as_dict(self.counts()))

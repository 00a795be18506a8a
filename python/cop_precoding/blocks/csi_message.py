# SPDX-License-Identifier: GPL-3.0-or-later
"""CSI as a message: a c32vector of N M coefficients, row by row, alone or in a PDU."""

from typing import Any

import numpy as np
import pmt

from .._arrays import ComplexArray


def matrix_from_message(message: Any, users: int, antennas: int) -> ComplexArray:
    payload = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_c32vector(payload):
        raise ValueError(
            f"a CSI message must be a c32vector or a PDU of one, not {str(message)[:60]!r}"
        )
    if pmt.length(payload) != users * antennas:
        raise ValueError(
            f"a CSI message has {pmt.length(payload)} coefficients: {users} users x {antennas} "
            f"antennas need {users * antennas}"
        )
    return np.array(pmt.c32vector_elements(payload), np.complex64).reshape(users, antennas)

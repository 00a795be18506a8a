# SPDX-License-Identifier: GPL-3.0-or-later
"""CSI as a message: a vector of N M complex coefficients, row by row, alone or in a PDU."""

import ctypes
from typing import Any

import numpy as np
import pmt

from .._arrays import AnyArray

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def checked_payload(message: Any, users: int, antennas: int) -> Any:
    """Return the message's vector. This takes the same short time at any size."""
    payload = pmt.cdr(message) if pmt.is_pair(message) else message
    if not (pmt.is_c32vector(payload) or pmt.is_c64vector(payload)):
        raise ValueError(
            "a CSI message must be a c32vector or a c64vector, or a PDU of one, not "
            f"{str(message)[:60]!r}"
        )
    if pmt.length(payload) != users * antennas:
        raise ValueError(
            f"a CSI message has {pmt.length(payload)} coefficients: {users} users x {antennas} "
            f"antennas need {users * antennas}"
        )
    return payload


def elements(vector: Any, dtype: type[np.generic]) -> AnyArray:
    """Copy a uniform vector's memory. PMT's own accessors make a Python object of each element."""
    size = pmt.length(vector) * pmt.uniform_vector_itemsize(vector)
    if not size:
        return np.empty(0, dtype)
    return np.frombuffer(ctypes.string_at(_address_in(pmt.blob_data(vector), None), size), dtype)


def matrix_of(payload: Any, users: int) -> AnyArray:
    dtype = np.complex64 if pmt.is_c32vector(payload) else np.complex128
    return elements(payload, dtype).reshape(users, -1)

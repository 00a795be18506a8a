# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a block's calls from asking the system for memory, and handing it back, each time."""

import ctypes
import threading

import numpy as np

_KEPT_BYTES = 1 << 24
"""Half of glibc's largest threshold on a 64-bit system. A larger mapping may not move it."""


def keep_freed_pages() -> None:
    """glibc keeps twice the largest mapping that it has freed: see M_MMAP_THRESHOLD in mallopt(3).

    Without this, a third of an access point's time goes to page faults.
    """
    np.empty(_KEPT_BYTES, np.uint8)


class ThreadState:
    """Python's state for a block's thread, kept from start() to stop().

    GNU Radio would make one for each callback, and from Python 3.11 each maps a stack of its own.
    """

    def __init__(self) -> None:
        self._held: dict[int, int] = {}

    def hold(self) -> None:
        if threading.get_ident() not in self._held:
            self._held[threading.get_ident()] = ctypes.pythonapi.PyGILState_Ensure()

    def release(self) -> None:
        if (state := self._held.pop(threading.get_ident(), None)) is not None:
            ctypes.pythonapi.PyGILState_Release(state)

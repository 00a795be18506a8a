# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds BLAS to one thread while a block needs that. The setting is the whole process's.

After each small product OpenBLAS's other threads spin, and take whole cores from the flowgraph.
"""

import contextlib
import threading

import threadpoolctl

_lock, _limit = threading.Lock(), contextlib.ExitStack()
_holders: set[int] = set()


def hold(block_id: int) -> None:
    with _lock:
        if not _holders:
            _limit.enter_context(threadpoolctl.threadpool_limits(1, "blas"))
        _holders.add(block_id)


def release(block_id: int) -> None:
    with _lock:
        _holders.discard(block_id)
        if not _holders:
            _limit.close()

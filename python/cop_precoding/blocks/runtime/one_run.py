# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph that a worker uses once."""

import logging
from collections.abc import Sequence

from gnuradio import gr

from .base import Block, HierBlock, log


def run_once(top: gr.top_block, blocks: Sequence[Block | HierBlock]) -> None:
    """Raises what stopped one of `blocks`, and frees their buffers."""

    def silence(record: logging.LogRecord) -> bool:
        """The app reports what check() raises. Each run has its own, as runs may overlap."""
        return False

    log.addFilter(silence)
    try:
        top.run()
    except MemoryError:
        raise MemoryError(
            "GNU Radio cannot allocate a flowgraph's buffers, which take shared memory: "
            "give fewer --workers, or raise the system's kernel.shmmni"
        ) from None
    finally:
        log.removeFilter(silence)
        for block in blocks:
            block._free_buffers()
    for block in blocks:
        block.check()

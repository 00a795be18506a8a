# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps Python blocks alive for as long as a flowgraph may call them.

GNU Radio's C++ side does not own the Python half of a block, and crashes if that is collected.
Holding every block for ever would leak its buffers, so a block is tied to the flowgraph that
connects it, and goes when that goes.
"""

import inspect
import weakref
from typing import Any

from gnuradio import gr

running: set["Owned"] = set()
_unowned: set["Owned"] = set()


class Owned:
    """A mixin for blocks, plain or hierarchical."""

    _owner: "weakref.ref[Any] | None" = None

    def _attach_to_caller(self) -> None:
        """Call from to_basic_block(), which connect() calls with no word of who is connecting."""
        frame = inspect.currentframe()
        for _ in range(5):
            frame = frame.f_back if frame else None
            if frame is None or frame.f_globals.get("__name__") != gr.hier_block2.__module__:
                continue
            owner = frame.f_locals.get("self")
            if owner is self:
                return
            if isinstance(owner, gr.top_block | Owned):
                vars(owner).setdefault("_cop_precoding_blocks", set()).add(self)
                self._owner = weakref.ref(owner)
                return
        # Someone else's hierarchical block can be collected while its contents still run.
        if self._owner is None:
            _unowned.add(self)

    def _top_block(self) -> Any:
        """The flowgraph that holds this block, or None if that is not known."""
        owner = self._owner() if self._owner else None
        return owner._top_block() if isinstance(owner, Owned) else owner

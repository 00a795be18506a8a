# SPDX-License-Identifier: GPL-3.0-or-later
"""The block inside the access point, which turns bursts into tagged streams."""

import threading
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
import pmt

from .. import _kernel
from .._arrays import ComplexArray
from ..ofdm.schedule import Burst
from .backlog import STREAM
from .base import POLL_SECONDS, WORK_DONE, Block, Streams, log
from .messages import bytes_of
from .work_ahead import WorkAhead

CALL_SECONDS = 0.005
"""A call of the block is costly, so it goes on to another burst until it has taken this long."""
_REPORTS, _SYSTEM = map(pmt.intern, ("reports", "system"))
_START, _END, _TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))


class Bursts(Protocol):
    @property
    def is_spent(self) -> bool: ...
    def restart(self) -> None: ...
    def take_report(self, report: bytes) -> None: ...
    def next_burst(self) -> Burst | None: ...


class BurstSender(Block):
    """Scales and clips each burst. Hold `lock` to touch `bursts` while it runs."""

    def __init__(
        self, antennas: int, bursts: Bursts, scale: float, flush: int = 0, threads: int = 1
    ) -> None:
        """It sends `flush` zeros before a pause, and makes up to `threads` bursts at once."""
        super().__init__("ofdm_access_point", [], [STREAM] * antennas, antennas)
        self._bursts, self._scale = bursts, scale
        self._threads = threads
        self.lock = threading.Lock()
        self.clock: tuple[Callable[[], float], float, float] | None = None
        self.counts = {"samples": 0, "clipped": 0, "refused_reports": 0}
        self._flush = np.zeros((flush, antennas), np.complex64)
        self._free_at = Fraction(0)
        self.message_port_register_in(_REPORTS)
        self.set_msg_handler(_REPORTS, self._on_report)
        self._restart()

    def _restart(self) -> None:
        # The terminals end after this block, so their word of that would end its next run at once.
        for _ in range(self.nmsgs(_SYSTEM)):
            self.delete_head_nowait(_SYSTEM)
        self._bursts.restart()
        self._coming = WorkAhead[ComplexArray](self._threads)
        self._burst, self._is_flushed = self._flush[:0], True

    def _on_report(self, message: Any) -> None:
        try:
            with self.lock:
                self._bursts.take_report(bytes_of(message))
        except ValueError as error:
            if not self.counts["refused_reports"]:
                log.warning("ofdm_access_point: %s. counts() has the refused reports", error)
            self.counts["refused_reports"] += 1

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        written, until = 0, time.monotonic() + CALL_SECONDS
        while written < len(outputs[0]) and not (written and time.monotonic() > until):
            if not len(self._burst):
                burst = self._next_burst()
                if burst is None and written:
                    break  # The reports may be waiting for this call to end.
                if burst is None and (self._is_flushed or not len(self._flush)):
                    time.sleep(POLL_SECONDS)
                    return WORK_DONE if self._bursts.is_spent else 0
                self._is_flushed = burst is None
                self._begin(self._flush if burst is None else burst, written)
            piece = self._burst[: len(outputs[0]) - written]
            self.counts["clipped"] += _kernel.clip_into(piece, self._scale, outputs, written)
            self._burst, written = self._burst[len(piece) :], written + len(piece)
        return written

    def _next_burst(self) -> ComplexArray | None:
        with self.lock:
            while self._coming.has_room and (make := self._bursts.next_burst()):
                self._coming.add(make)
        return self._coming.take()

    def _begin(self, burst: ComplexArray, written: int) -> None:
        self._burst = burst
        self.counts["samples"] += len(burst)
        first = self.nitems_written(0) + written
        tags = [(first, _START, pmt.PMT_T), (first + len(burst) - 1, _END, pmt.PMT_T)]
        if self.clock:
            now, sample_rate, lead = self.clock
            # As one float, a clock that counts from 1970 would be off by several samples.
            start = max(self._free_at, Fraction(now()) + Fraction(lead))
            self._free_at = start + len(burst) / Fraction(sample_rate)
            parts = pmt.from_uint64(int(start)), pmt.from_double(float(start % 1))
            tags.append((first, _TIME, pmt.make_tuple(*parts)))
        add_tag = self.add_item_tag
        for antenna in range(burst.shape[1]):
            for tag in tags:
                add_tag(antenna, *tag)

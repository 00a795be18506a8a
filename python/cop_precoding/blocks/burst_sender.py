# SPDX-License-Identifier: GPL-3.0-or-later
"""The block inside the access point, which turns bursts into tagged streams."""

import threading
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
import pmt

from .._arrays import ComplexArray
from ..ofdm.transmit.bursts import FixedBurst, Plan, write_plans
from .runtime.base import POLL_SECONDS, WORK_DONE, Block, Port, Streams, log
from .runtime.messages import bytes_of

_REPORTS, _SYSTEM = map(pmt.intern, ("reports", "system"))
_START, _END, _TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))


class Bursts(Protocol):
    @property
    def is_spent(self) -> bool: ...
    def restart(self) -> None: ...
    def take_report(self, report: bytes) -> None: ...
    def next_batch(self) -> Plan | None: ...


class BurstSender(Block):
    """Scales and clips each burst. Hold `lock` to touch `bursts` while it runs."""

    def __init__(
        self,
        outputs: Sequence[Port],
        bursts: Bursts,
        scale: float,
        flush: int = 0,
        threads: int = 1,
    ) -> None:
        """It sends `flush` zeros before a pause, and writes up to `threads` batches at once."""
        super().__init__("ofdm_access_point", [], outputs, len(outputs))
        self._bursts, self._scale = bursts, scale
        self._threads = threads
        self.lock = threading.Lock()
        self.clock: tuple[Callable[[], float], float, float] | None = None
        self.counts = {"samples": 0, "clipped": 0, "refused_reports": 0}
        self._flush = FixedBurst(np.zeros((flush, len(outputs)), np.complex64))
        self._free_at = Fraction(0)
        self.message_port_register_in(_REPORTS)
        self.set_msg_handler(_REPORTS, self._on_report)
        self._restart()

    def _restart(self) -> None:
        # The terminals end after this block, so their word of that would end its next run at once.
        for _ in range(self.nmsgs(_SYSTEM)):
            self.delete_head_nowait(_SYSTEM)
        self._bursts.restart()
        self._is_flushed = True
        self._spilt: ComplexArray = np.empty((0, 0), np.complex64)
        """(antennas, samples) that did not fit into the last call."""

    def _on_report(self, message: Any) -> None:
        try:
            with self.lock:
                self._bursts.take_report(bytes_of(message))
        except ValueError as error:
            if not self.counts["refused_reports"]:
                log.warning("ofdm_access_point: %s. counts() has the refused reports", error)
            self.counts["refused_reports"] += 1

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        if self._spilt.size:
            return self._send_spilt(outputs, 0)
        if not (batches := self._next_batches(len(outputs[0]))):
            time.sleep(POLL_SECONDS)
            return WORK_DONE if self._bursts.is_spent else 0
        written, place = self._write(batches, outputs), 0
        for batch in batches:
            for _ in range(batch.bursts):
                self._tag(place, batch.length)
                place += batch.length
        return self._send_spilt(outputs, written) if self._spilt.size else written

    def _next_batches(self, room: int) -> list[Plan]:
        """Only the last may pass the room. The reports wait for this call to end."""
        batches = []
        with self.lock:
            while room > 0 and (batch := self._bursts.next_batch()):
                batches.append(batch)
                room -= batch.total
        is_pause, self._is_flushed = not (batches or self._is_flushed), not batches
        return [self._flush] if is_pause and self._flush.length else batches

    def _write(self, batches: list[Plan], outputs: Streams) -> int:
        jobs, written = [], 0
        for batch in batches:
            if written + batch.total <= len(outputs[0]):
                jobs.append((batch, outputs, written))
                written += batch.total
            else:
                self._spilt = np.empty((len(outputs), batch.total), np.complex64)
                jobs.append((batch, list(self._spilt), 0))
        self.counts["clipped"] += write_plans(jobs, self._scale, self._threads)
        return written

    def _send_spilt(self, outputs: Streams, written: int) -> int:
        piece, self._spilt = np.hsplit(self._spilt, [len(outputs[0]) - written])
        for output, samples in zip(outputs, piece, strict=True):
            output[written : written + len(samples), 0] = samples
        return written + piece.shape[1]

    def _tag(self, place: int, length: int) -> None:
        """`place` counts from the start of this call's outputs."""
        self.counts["samples"] += length
        first = self.nitems_written(0) + place
        tags = [(first, _START, pmt.PMT_T), (first + length - 1, _END, pmt.PMT_T)]
        if self.clock:
            now, sample_rate, lead = self.clock
            # As one float, a clock that counts from 1970 would be off by several samples.
            start = max(self._free_at, Fraction(now()) + Fraction(lead))
            self._free_at = start + length / Fraction(sample_rate)
            parts = pmt.from_uint64(int(start)), pmt.from_double(float(start % 1))
            tags.append((first, _TIME, pmt.make_tuple(*parts)))
        add_tag = self.add_item_tag
        for antenna in range(len(self._buffer_items)):
            for tag in tags:
                add_tag(antenna, *tag)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM access point's block."""

import threading
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from .. import _kernel, limits
from .._arrays import ComplexArray
from ..ofdm.access_point import AccessPoint
from ..ofdm.air import antenna_scale
from ..ofdm.schedule import Schedule
from ..ofdm.waveform import Waveform
from .backlog import STREAM
from .base import POLL_SECONDS, WORK_DONE, Block, HierBlock, Port, Streams, log
from .intake import Intake
from .messages import bytes_of

FLUSH_SAMPLES = 1024
"""The zeros before a pause. They push the last burst through the blocks that follow."""
CALL_SECONDS = 0.005
"""A call of the block is costly, so it goes on to another burst until it has taken this long."""
_REPORTS, _START, _END, _TIME = map(pmt.intern, ("reports", "tx_sob", "tx_eob", "tx_time"))


class ofdm_access_point(HierBlock):
    """Sends each user's bytes over an OFDM downlink, and ends once all its inputs have.

    Inputs: a stream of bytes for each user; the terminals' reports on the message port "reports".
    Outputs: a stream for each antenna, with the tags tx_sob and tx_eob on each burst.

    It sounds after every `sounding_interval` frames, and waits up to `report_timeout` seconds for
    the reports. An antenna's mean power is `backoff_db` below 1, and its magnitude is clipped at 1.
    With `code_rate="auto"` it chooses the order, the rate and the users from the reports.
    """

    def __init__(
        self,
        waveform: Waveform,
        users: int,
        precoder: str = "cop:reg=wiener",
        order: int = 256,
        code_rate: float | str = 0.75,
        sounding_interval: int = 10,
        report_timeout: float = 0.5,
        backoff_db: float = 12,
        threads: int = 1,
    ) -> None:
        self._access_point = AccessPoint(waveform, users, precoder, threads)
        self._precoder, self._modulation = precoder, (order, code_rate)
        most = 2 * waveform.subcarriers * waveform.symbols
        intakes = [Intake(max(1 << 17, 4 * most)) for _ in range(int(users))]
        schedule = Schedule(self._access_point, intakes, sounding_interval, report_timeout)
        schedule.set_modulation(order, code_rate)
        self._sender = _Sender(waveform, schedule, intakes, antenna_scale(waveform, backoff_db))
        super().__init__(
            "ofdm_access_point", [Port(np.uint8)] * len(intakes), [STREAM] * waveform.antennas
        )
        self._parts += [self._sender, *intakes]
        for user, intake in enumerate(intakes):
            self.connect((self, user), intake)
        for antenna in range(waveform.antennas):
            self.connect((self._sender, antenna), (self, antenna))
        self.message_port_register_hier_in("reports")
        self.msg_connect(self, "reports", self._sender, "reports")

    def set_precoder(self, precoder: str) -> None:
        """Change the precoder from the next frame on."""
        with self._sender.lock:
            try:
                self._access_point.set_precoder(precoder)
                self._sender.schedule.set_modulation(*self._modulation)
                self._precoder = precoder
            except ValueError:
                self._access_point.set_precoder(self._precoder)
                raise

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        """Change the order and the rate from the next frame on."""
        with self._sender.lock:
            self._sender.schedule.set_modulation(order, code_rate)
            self._modulation = order, code_rate

    def set_clock(self, now: Callable[[], float], sample_rate: float, lead: float = 0.05) -> None:
        """Give each burst a tx_time tag, at least `lead` seconds after now() on the radio's clock.

        A radio with several channels starts a burst on all of them together only if it is timed.
        """
        rate = limits.real_number("sample_rate", sample_rate, 1, 1e11)
        self._sender.clock = now, rate, limits.real_number("lead", lead, 0, 60)

    def counts(self) -> dict[str, int]:
        """frames, soundings, samples of each antenna, clipped samples of all, refused_reports."""
        schedule = self._sender.schedule
        return {"frames": schedule.frames, "soundings": schedule.soundings, **self._sender.counts}


class _Sender(Block):
    def __init__(
        self, waveform: Waveform, schedule: Schedule, intakes: list[Intake], scale: float
    ) -> None:
        super().__init__("ofdm_access_point", [], [STREAM] * waveform.antennas, waveform.antennas)
        self.schedule, self._intakes, self._scale = schedule, intakes, scale
        self.lock = threading.Lock()
        self.clock: tuple[Callable[[], float], float, float] | None = None
        self.counts = {"samples": 0, "clipped": 0, "refused_reports": 0}
        self._flush = np.zeros((FLUSH_SAMPLES, waveform.antennas), np.complex64)
        self._free_at = Fraction(0)
        self.message_port_register_in(_REPORTS)
        self.set_msg_handler(_REPORTS, self._on_report)
        self._restart()

    def _restart(self) -> None:
        self.schedule.restart()
        self._burst, self._is_flushed = self._flush[:0], True

    def _on_report(self, message: Any) -> None:
        try:
            with self.lock:
                self.schedule.take_report(bytes_of(message))
        except ValueError as error:
            if not self.counts["refused_reports"]:
                log.warning("ofdm_access_point: %s. counts() has the refused reports", error)
            self.counts["refused_reports"] += 1

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        written, until = 0, time.monotonic() + CALL_SECONDS
        while written < len(outputs[0]) and not (written and time.monotonic() > until):
            if not len(self._burst):
                is_spent = all(intake.is_spent for intake in self._intakes)
                with self.lock:
                    burst = None if is_spent else self.schedule.next_burst()
                if burst is None and written:
                    break  # The reports may be waiting for this call to end.
                if burst is None and self._is_flushed:
                    time.sleep(POLL_SECONDS)
                    return WORK_DONE if is_spent else 0
                self._is_flushed = burst is None
                self._begin(self._flush if burst is None else burst, written)
            piece = self._burst[: len(outputs[0]) - written]
            self.counts["clipped"] += _kernel.clip_into(piece, self._scale, outputs, written)
            self._burst, written = self._burst[len(piece) :], written + len(piece)
        return written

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
        for antenna in range(burst.shape[1]):
            for tag in tags:
                self.add_item_tag(antenna, *tag)

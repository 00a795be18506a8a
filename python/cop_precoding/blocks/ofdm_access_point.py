# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM access point's block."""

from collections.abc import Callable

import numpy as np

from .. import limits
from ..channels.emulator import antenna_scale
from ..mac.scheduler import Scheduler
from ..mac.transmitter import Transmitter
from ..ofdm.waveform import Waveform
from ..precoders.threads import MAX_THREADS
from .burst_sender import BurstSender
from .input_queue import InputQueue
from .runtime.backlog import STREAM
from .runtime.base import HierBlock, Port

FLUSH_SAMPLES = 1024
"""The zeros before a pause. They push the last burst through the blocks that follow."""
BUFFERED = 1 << 21
"""Samples over all antennas. At 8 antennas or fewer, one call can then write over ten frames."""


class ofdm_access_point(HierBlock):
    """Sends each user's bytes over an OFDM downlink, and ends once all its inputs have.

    Inputs: a stream of bytes for each user; the terminals' reports on the message port "reports".
    Outputs: a stream for each antenna, with the tags tx_sob and tx_eob on each burst.

    It sounds after every `sounding_interval` frames, and waits up to `report_timeout` seconds for
    the reports. An antenna's mean power is `backoff_db` below 1, and its magnitude is clipped at 1.
    With `code_rate="auto"` it chooses the order, the rate and the users from the reports.
    It shares the frames between two soundings among `threads` threads.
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
        self._transmitter = Transmitter(waveform, users, precoder)
        self._precoder, self._modulation = precoder, (order, code_rate)
        frame_bytes = 2 * waveform.subcarriers * waveform.symbols  # at most
        queues = [InputQueue(max(1 << 17, 4 * frame_bytes)) for _ in range(self._transmitter.users)]
        threads = limits.whole_number("threads", threads, 1, MAX_THREADS)
        self._schedule = Scheduler(
            self._transmitter, queues, sounding_interval, report_timeout, threads
        )
        self._schedule.set_modulation(order, code_rate)
        stream = STREAM._replace(
            min_items=max(STREAM.min_items, BUFFERED // max(8, waveform.antennas))
        )
        self._sender = BurstSender(
            [stream] * waveform.antennas,
            self._schedule,
            antenna_scale(waveform, backoff_db),
            FLUSH_SAMPLES,
            threads,
        )
        super().__init__(
            "ofdm_access_point", [Port(np.uint8)] * len(queues), [STREAM] * waveform.antennas
        )
        self._parts += [self._sender, *queues]
        for user, queue in enumerate(queues):
            self.connect((self, user), queue)
        for antenna in range(waveform.antennas):
            self.connect((self._sender, antenna), (self, antenna))
        self._take_messages("reports", self._sender)

    def set_precoder(self, precoder: str) -> None:
        """Change the precoder from the next frame on."""
        with self._sender.lock:
            try:
                self._transmitter.set_precoder(precoder)
                self._schedule.set_modulation(*self._modulation)
                self._precoder = precoder
            except ValueError:
                self._transmitter.set_precoder(self._precoder)
                raise

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        """Change the order and the rate from the next frame on."""
        with self._sender.lock:
            self._schedule.set_modulation(order, code_rate)
            self._modulation = order, code_rate

    def set_clock(self, now: Callable[[], float], sample_rate: float, lead: float = 0.05) -> None:
        """Give each burst a tx_time tag, at least `lead` seconds after now() on the radio's clock.

        A radio with several channels starts a burst on all of them together only if it is timed.
        """
        rate = limits.real_number("sample_rate", sample_rate, 1, 1e11)
        self._sender.clock = now, rate, limits.real_number("lead", lead, 0, 60)

    def counts(self) -> dict[str, int]:
        """frames, soundings, samples of each antenna, clipped samples of all, refused_reports."""
        schedule = self._schedule
        return {"frames": schedule.frames, "soundings": schedule.soundings, **self._sender.counts}

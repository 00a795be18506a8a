# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM access point's block."""

from collections.abc import Callable

import numpy as np

from .. import limits
from ..channels.emulator import antenna_scale
from ..mac.engine import Engine, Scheduler
from ..mac.plain_scheduler import PlainScheduler
from ..ofdm.waveform import Waveform
from ..precoders.threads import MAX_THREADS
from .burst_sender import NAME, BurstSender
from .pacing import Pacer, RadioClock
from .prompt_scheduler import IDLE_INTERVAL, PromptScheduler
from .runtime.backlog import STREAM
from .runtime.base import HierBlock, Port

IDLE_SECONDS = 0.1
"""Between two soundings that no data calls for. They keep a still channel's CSI ready for use."""
BUFFERED = 1 << 21
"""Samples over all antennas. At 8 antennas or fewer, one call can then write over ten frames."""


class ofdm_access_point(HierBlock):
    """Sends each user's bytes over an OFDM downlink, and ends once all its inputs have.

    Inputs: a stream of bytes for each user; the terminals' reports on the message port "reports".
    Outputs: a stream for each antenna, with the tags tx_sob and tx_eob on each burst.

    It sounds after every `sounding_interval` frames, and waits up to `report_timeout` seconds for
    the reports. An antenna's mean power is `backoff_db` below 1, and its magnitude is clipped at 1.
    With `code_rate="auto"` it chooses the order, the rate and the users from the reports.
    It shares the frames between two soundings among `threads` threads. A raised cosine over
    `window` samples of each prefix keeps power out of the next channel.

    With `reliable="streams"` or `"pdus"` it is a Downlink: lost bytes are sent again, frames go on
    while reports are on their way, and `code_rate="auto"` adapts the sounding interval too. PDUs
    come on the message ports "pdus0", "pdus1" and so on, in place of the streams.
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
        reliable: str | None = None,
        sample_rate: float = 15.36e6,
        window: int = 0,
    ) -> None:
        threads = limits.whole_number("threads", threads, 1, MAX_THREADS)
        timeout = limits.real_number("report_timeout", report_timeout, 0, 3600)
        link = waveform, users, precoder, limits.check_sample_rate(sample_rate), sounding_interval
        self._scheduler: Scheduler
        if reliable is None:
            self._scheduler = PlainScheduler(*link, batches=threads)
            engine = Engine(self._scheduler, max(timeout, IDLE_SECONDS))
        else:
            limits.one_of("reliable", reliable, ("streams", "pdus"))
            self._scheduler = PromptScheduler(*link)
            engine = Engine(self._scheduler, IDLE_INTERVAL)
        self._pacer = Pacer(engine, timeout, reliable is not None)
        antennas, users = waveform.antennas, self._scheduler.users
        stream = STREAM._replace(min_items=max(STREAM.min_items, BUFFERED // max(8, antennas)))
        window = limits.whole_number("window", window, 0, waveform.prefix)
        self._sender = sender = BurstSender(
            [stream] * antennas,
            engine,
            self._pacer,
            antenna_scale(waveform, backoff_db),
            threads,
            window,
        )
        self.set_modulation(order, code_rate)
        super().__init__(NAME, [Port(np.uint8)] * users * (reliable != "pdus"), [STREAM] * antennas)
        self._parts.append(sender)
        for user in range(users):
            if reliable == "pdus":  # Companion does not number a port that is the only one.
                ports = [f"pdus{user}", *["pdus"] * (users == 1)]
                self._parts.append(sender.pdu_inlet(user, ports))
                for port in ports:
                    self._take_messages(port, self._parts[-1])
            else:
                self._parts.append(sender.stream_inlet(user))
                self.connect((self, user), self._parts[-1])
        for antenna in range(antennas):
            self.connect((sender, antenna), (self, antenna))
        self._take_messages("reports", sender)

    def set_precoder(self, precoder: str) -> None:
        """Change the precoder from the next frame on."""
        with self._sender.lock:
            self._scheduler.set_precoder(precoder)

    def set_modulation(self, order: int, code_rate: float | str) -> None:
        """Change the order and the rate from the next frame on."""
        with self._sender.lock:
            self._scheduler.set_modulation(order, code_rate)

    def set_clock(self, now: Callable[[], float], sample_rate: float, lead: float = 0.05) -> None:
        """Give each burst a tx_time tag, at least `lead` seconds after now() on the radio's clock.

        A radio with several channels starts a burst on all of them together only if it is timed.
        A run of frames is then one burst, which ends with zeros and is followed by a short gap.
        """
        rate, lead = limits.check_sample_rate(sample_rate), limits.real_number("lead", lead, 0, 60)
        with self._sender.lock:
            self._scheduler.sample_rate = rate
            self._pacer.set_clock(RadioClock(now, lead))

    def counts(self) -> dict[str, int]:
        """frames, soundings, samples of each antenna, clipped samples of all, refused_reports,
        dropped_packets."""
        counts = self._scheduler.counts
        return {"frames": counts["frames"], "soundings": counts["soundings"], **self._sender.counts}

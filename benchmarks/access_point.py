# SPDX-License-Identifier: GPL-3.0-or-later
"""The block ofdm_access_point at 8 x 8 on two cores, beside GNU Radio's own transmitter."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gnuradio import blocks, gr
from gnuradio import cop_precoding as cop

from link import held_to
from ofdm import COP, INTERVAL, ORDER, PAYLOAD_BYTES, RATE, THP, USERS, WAVEFORM
from ofdm_stock import median_rates, random_bytes, stock_bits_sent, stock_jobs
from stand_in import AIR_SECONDS, SAMPLE_RATE, StandIn
from timing import Table, against, figure

SETTLING_SECONDS = 0.1
"""Of air time, which are left out."""
TARGETS = {THP: 6, COP: 2.5, "kbest:reg=wiener": 1.8}
ADAPTIVE_TARGETS = {0: 0.8, 10: 0.4}
"""By the Doppler shift in hertz."""


class Rates(NamedTuple):
    """For each second on the wall clock."""

    frames: float
    samples: float


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    with held_to(2):
        yield "access_point", plain_table()
        yield "adaptive", adaptive_table()


def rates_of(
    precoder: str, threads: int, reliable: str | None, code_rate: float | str, doppler: float
) -> Rates:
    """With full queues, into null sinks."""
    top = gr.top_block()
    sender = cop.ofdm_access_point(
        WAVEFORM, USERS, precoder, ORDER, code_rate, INTERVAL, threads=threads, reliable=reliable
    )
    terminals = StandIn(sender, doppler)
    top.msg_connect(terminals, "reports", sender, "reports")
    ends = [(random_bytes(1 << 16), blocks.null_sink(gr.sizeof_gr_complex)) for _ in range(USERS)]
    for index, (source, sink) in enumerate(ends):
        top.connect(source, (sender, index), sink)

    def after(air_seconds: float) -> tuple[float, int, int]:
        while (counts := sender.counts())["samples"] < air_seconds * SAMPLE_RATE:
            sender.check()
            time.sleep(0.02)
        return time.perf_counter(), counts["frames"], counts["samples"]

    top.start()
    first, last = after(SETTLING_SECONDS), after(AIR_SECONDS - SETTLING_SECONDS)
    top.stop()
    top.wait()
    if refused := sender.counts()["refused_reports"]:
        raise RuntimeError(f"the access point refused {refused} of the stand-in's messages")
    seconds, frames, samples = (end - start for start, end in zip(first, last, strict=True))
    return Rates(frames / seconds, samples / seconds)


def plain_table() -> Table:
    frame_bits = USERS * 8 * PAYLOAD_BYTES
    frame_samples = WAVEFORM.frame_samples + WAVEFORM.sounding_samples / INTERVAL

    def bits_sent(precoder: str, threads: int) -> float:
        return rates_of(precoder, threads, None, RATE, 0).frames * frame_bits

    stock = stock_jobs("ofdm_tx", stock_bits_sent)
    own = {
        f"`{spec}`, `threads={threads}`": partial(bits_sent, spec, threads)
        for spec in TARGETS
        for threads in (1, 2)
    }
    rates = median_rates({**stock, **own})
    fastest = max(rates[name] for name in stock)
    table = [["transmitter", "Mb/s", "MS/s", "times the faster stock", "target", "result"]]
    table += [[name, figure(rates[name] / 1e6), *[""] * 4] for name in stock]
    for name, job in own.items():
        (spec, threads), rate = job.args, rates[name]
        ratio = against(rate / fastest, at_least=TARGETS[spec])
        speeds = figure(rate / 1e6), figure(rate / frame_bits * frame_samples / 1e6)
        table.append([name, *speeds, *(ratio if threads == 2 else [ratio[0], "", ""])])
    return table


def adaptive_table() -> Table:
    def samples_sent(code_rate: float | str, doppler: float) -> float:
        return rates_of(THP, 2, "streams", code_rate, doppler).samples

    jobs = {str(hertz): partial(samples_sent, "auto", hertz) for hertz in ADAPTIVE_TARGETS}
    rates = median_rates({"fixed": partial(samples_sent, RATE, 0), **jobs})
    table = [["`code_rate`", "Doppler, Hz", "MS/s", "over the fixed rate", "target", "result"]]
    table.append([f"`{RATE}`", "0", figure(rates["fixed"] / 1e6), "", "", ""])
    for hertz, target in ADAPTIVE_TARGETS.items():
        rate = rates[str(hertz)]
        ratio = against(rate / rates["fixed"], at_least=target)
        table.append(['`"auto"`', str(hertz), figure(rate / 1e6), *ratio])
    return table

# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of GNU Radio's own OFDM blocks."""

import statistics
import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from gnuradio import blocks, digital, gr

from timing import REPEATS

PACKETS = (96, 500)
"""The bytes of a stock packet: the default, and a size that is far faster. At 1500 it stalls."""
SECONDS = 1.0


def stock_jobs(block: str, rate: Callable[[int], float]) -> dict[str, Callable[[], float]]:
    return {f"`digital.{block}`, {size}-byte packets": partial(rate, size) for size in PACKETS}


def median_rates(jobs: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """Each job gives its own rate. They take turns."""
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(REPEATS)]
    return {name: statistics.median(each[name] for each in rounds) for name in jobs}


def running_rate(top: gr.top_block, count: Callable[[], int]) -> float:
    top.start()
    time.sleep(SECONDS / 4)
    first, started = count(), time.perf_counter()
    time.sleep(SECONDS)
    rate = (count() - first) / (time.perf_counter() - started)
    top.stop()
    top.wait()
    return rate


def random_bytes(count: int) -> gr.sync_block:
    return blocks.vector_source_b(list(np.random.default_rng(0).bytes(count)), True)


def stock_transmitter(size: int) -> list[gr.basic_block]:
    return [
        blocks.stream_to_tagged_stream(1, 1, size, "length"),
        digital.ofdm_tx(bps_payload=2, packet_length_tag_key="length"),
    ]


def stock_bits_sent(size: int) -> float:
    top, source = gr.top_block(), random_bytes(100 * size)
    chain = [source, *stock_transmitter(size), blocks.null_sink(gr.sizeof_gr_complex)]
    top.connect(*chain)
    return 8 * running_rate(top, partial(source.nitems_written, 0))


def stock_samples_received(size: int) -> float:
    top, sent = gr.top_block(), blocks.vector_sink_c()
    chain = [random_bytes(100 * size), blocks.head(1, 100 * size), *stock_transmitter(size), sent]
    top.connect(*chain)
    top.run()
    source = blocks.vector_source_c((0.05 * np.array(sent.data())).tolist(), True)
    receiver = digital.ofdm_rx(bps_payload=2, packet_length_tag_key="length")
    top, sink = gr.top_block(), blocks.null_sink(1)
    top.connect(source, receiver, sink)
    return running_rate(top, partial(source.nitems_written, 0))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded downlink at 8 x 8, beside GNU Radio's own OFDM blocks and Sionna."""

import statistics
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.blocks.runtime.messages import as_pdu
from gnuradio.cop_precoding.channels.front_end import FrontEnd, Impairments
from gnuradio.cop_precoding.channels.multipath import Multipath
from gnuradio.cop_precoding.channels.tdl import DelayLine

from link import held_to
from ofdm_packets import ip_table, latency_table
from peers import sionna
from timing import REPEATS, Table, against, figure

USERS, ORDER, RATE, INTERVAL = 8, 256, 0.75, 10
WAVEFORM = cop.Waveform(USERS)
PAYLOAD_BYTES = cop.AccessPoint(WAVEFORM, USERS).payload_bytes(ORDER, RATE)
COP, THP = "cop:reg=wiener", "thp:reg=wiener"
SNR_DB, SPREAD_SAMPLES = 29.5, 4.608
"""3 dB above COP's threshold, and 300 ns."""
PACKETS = (96, 500)
"""The bytes of a stock packet: the default, and a size that is far faster. At 1500 it stalls."""
SECONDS, DRAWS, CHANNELS, PIECE = 1.0, 4, 200, 1 << 15


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    with held_to(2):
        yield "terminal", terminal_table()
        yield "empty_air", empty_air_table()
        yield "access_point", access_point_table()
        yield "latency", latency_table()
        if table := ip_table():
            yield "ip", table
        yield "coded_link", link_table()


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


def recording(seed: int) -> tuple[list[bytes], np.ndarray]:
    """Each user's report of one TDL-C channel, and the frames that one of them then receives."""
    random, access_point = np.random.default_rng(seed), cop.AccessPoint(WAVEFORM, USERS, COP)
    channel = Multipath(DelayLine(USERS, USERS, "tdl-c", SPREAD_SAMPLES, 0, 1, seed))
    impairments = Impairments(50, 0.3 / WAVEFORM.fft, 0, 0.01 / WAVEFORM.symbol_samples**0.5)
    radios = [FrontEnd(impairments, seed, user) for user in range(USERS)]
    deviation = (10 ** (-SNR_DB / 10) * WAVEFORM.fft / WAVEFORM.subcarriers) ** 0.5

    def air(bursts: list[np.ndarray]) -> list[np.ndarray]:
        heard = channel.process(np.concatenate([*bursts, np.zeros((256, USERS), np.complex64)]))
        return [radio.process(heard[:, user], deviation) for user, radio in enumerate(radios)]

    reports = [
        cop.Terminal(WAVEFORM, user).receive(samples).reports[0]
        for user, samples in enumerate(air([access_point.sounding()]))
    ]
    for report in reports:
        access_point.update(report)
    payloads = ([random.bytes(PAYLOAD_BYTES) for _ in range(USERS)] for _ in range(INTERVAL))
    return reports, air([access_point.frame(each, ORDER, RATE) for each in payloads])[0]


def samples_received(samples: np.ndarray) -> float:
    rounds, started = 0, time.perf_counter()
    with held_to(1):
        while (seconds := time.perf_counter() - started) < SECONDS:
            terminal = cop.Terminal(WAVEFORM, 0)  # An old one would drop the frames as repeats.
            for first in range(0, len(samples), PIECE):
                terminal.receive(samples[first : first + PIECE])
            if terminal.frames < 0.95 * DRAWS * INTERVAL:
                raise RuntimeError(f"the terminal decoded only {terminal.frames} frames")
            rounds += 1
    return rounds * len(samples) / seconds


def renumbered(report: bytes, sounding: int) -> bytes:
    body = report[:4] + (sounding % 2**16).to_bytes(2, "big") + report[6:-4]
    return body + zlib.crc32(body).to_bytes(4, "big")


def bits_sent(precoder: str, threads: int, reports: list[bytes]) -> float:
    """Every report arrives as soon as its sounding goes out, so that no terminal is timed."""
    top, port = gr.top_block(), pmt.intern("reports")
    sender = cop.ofdm_access_point(
        WAVEFORM, USERS, precoder, ORDER, RATE, INTERVAL, threads=threads
    )
    uplink = gr.basic_block("uplink", None, None)
    uplink.message_port_register_out(port)
    tag = sender._sender._tag

    def answered(place: int, length: int) -> None:
        tag(place, length)
        for report in reports if length == WAVEFORM.sounding_samples else ():
            uplink.message_port_pub(port, as_pdu(renumbered(report, sender.counts()["soundings"])))

    sender._sender._tag = answered
    top.msg_connect(uplink, "reports", sender, "reports")
    ends = [(random_bytes(1 << 16), blocks.null_sink(gr.sizeof_gr_complex)) for _ in range(USERS)]
    for index, (source, sink) in enumerate(ends):
        top.connect(source, (sender, index), sink)
    frames = running_rate(top, lambda: sender.counts()["frames"])
    sender.check()
    return frames * USERS * 8 * PAYLOAD_BYTES


def terminal_table() -> Table:
    samples = np.concatenate([recording(seed)[1] for seed in range(DRAWS)])
    stock = {
        f"`digital.ofdm_rx`, {size}-byte packets": partial(stock_samples_received, size)
        for size in PACKETS
    }
    rates = median_rates({**stock, "own": partial(samples_received, samples)})
    ratio = rates["own"] / max(rates[name] for name in stock)
    return [
        ["receiver", "cores", "MS/s in real time", "times the faster stock", "target", "result"],
        *([name, "2", figure(rates[name] / 1e6), "", "", ""] for name in stock),
        ["`Terminal`", "1", figure(rates["own"] / 1e6), *against(ratio, at_least=3)],
    ]


def empty_air_table() -> Table:
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, 1 << 22).astype(np.float32)
    noise = noise.view(np.complex64)

    def rate(samples: np.ndarray) -> float:
        terminal, started = cop.Terminal(WAVEFORM, 0), time.perf_counter()
        with held_to(1):
            terminal.receive(samples)
        return len(samples) / (time.perf_counter() - started)

    rates = median_rates({"noise": partial(rate, noise), "dc": partial(rate, noise + 1)})
    return [
        ["noise, MS/s", "with a DC offset as strong, MS/s", "ratio", "target", "result"],
        [
            figure(rates["noise"] / 1e6),
            figure(rates["dc"] / 1e6),
            *against(rates["dc"] / rates["noise"], at_least=0.25),
        ],
    ]


def access_point_table() -> Table:
    reports, targets = recording(0)[0], {THP: 6, COP: 2}
    stock = {
        f"`digital.ofdm_tx`, {size}-byte packets": partial(stock_bits_sent, size)
        for size in PACKETS
    }
    own = {
        f"`{spec}`, `threads={threads}`": partial(bits_sent, spec, threads, reports)
        for spec in targets
        for threads in (1, 2)
    }
    rates = median_rates({**stock, **own})
    fastest = max(rates[name] for name in stock)
    samples = WAVEFORM.frame_samples + WAVEFORM.sounding_samples / INTERVAL
    return [
        [
            "transmitter",
            "Mb/s",
            "MS/s in real time",
            "times stock at 96 bytes",
            "times the faster stock",
            "target",
            "result",
        ],
        *([name, figure(rates[name] / 1e6), *[""] * 5] for name in stock),
        *(
            [
                name,
                figure(rates[name] / 1e6),
                figure(rates[name] / (USERS * 8 * PAYLOAD_BYTES) * samples / 1e6),
                figure(rates[name] / rates[next(iter(stock))]),
                *against(rates[name] / fastest, at_least=targets[job.args[0]]),
            ]
            for name, job in own.items()
        ),
    ]


def link_table() -> Table:
    def rate_of(bits: Callable[[], float]) -> float:
        started = time.perf_counter()
        return bits() / (time.perf_counter() - started)

    def own() -> float:
        record = cop.sweep(
            link="ofdm",
            users=USERS,
            precoders=[COP],
            snr_db=[30],
            code_rate=RATE,
            frames=INTERVAL,
            channels=CHANNELS,
            workers=2,
        ).records()[0]
        return (record["frames"] - record["lost_frames"]) * 8 * PAYLOAD_BYTES

    with sionna() as peer:
        trials = {str(batch): partial(rate_of, partial(peer, "ofdm", batch)) for batch in (4, 24)}
        peer("ofdm", 24)
        rates = median_rates({**trials, "own": partial(rate_of, own)})
    theirs = max(rates[name] for name in trials)
    return [
        ["the app, Mb/s", "Sionna, Mb/s", "ratio", "target", "result"],
        [
            figure(rates["own"] / 1e6),
            figure(theirs / 1e6),
            *against(rates["own"] / theirs, at_least=50),
        ],
    ]

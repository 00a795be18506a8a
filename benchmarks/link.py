# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs, on two cores."""

import contextlib
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.sweep.engine.backends import Backend, local_backend
from gnuradio.cop_precoding.sweep.engine.run import run_sweep
from gnuradio.cop_precoding.sweep.links.narrowband.link import Narrowband
from gnuradio.cop_precoding.sweep.result import Result

from peers import sionna
from timing import QAM, Table, against, figure, medians

CHANNELS, COHERENCE = 2560, 100
SIONNA_BATCHES = (4, 8, 16, 32, 64, 128)


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    with held_to(2):
        yield "link", sweep_table()
        yield "live", live_table()
        yield "memory", memory_table()


@contextlib.contextmanager
def held_to(cores: int) -> Iterator[None]:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


@contextlib.contextmanager
def sionna_link() -> Iterator[partial]:
    """Give a job that runs CHANNELS channels, at the batch size that suits Sionna best."""
    with sionna() as peer:

        def run(batch: int, channels: int) -> None:
            if not 0 < (ser := peer("link", batch, channels // batch)) < 0.9:
                raise RuntimeError(f"Sionna's link does not work: its SER is {ser}")

        trials = medians([{str(batch): partial(run, batch, 256) for batch in SIONNA_BATCHES}])
        yield partial(run, int(min(trials, key=trials.__getitem__)), CHANNELS)


def sweep_table() -> Table:
    def sweep(backend: Backend, cores: int, channels: int = CHANNELS) -> None:
        settings = Narrowband(
            128, 128, QAM.order, ("cop:j=16",), (44.0,), channels, coherence=COHERENCE
        )
        with held_to(cores):
            run_sweep(Result.empty(settings), backend)

    with contextlib.ExitStack() as stack:
        jobs = {"sionna": stack.enter_context(sionna_link())}
        for workers in (1, 2):
            with held_to(workers):
                backend = stack.enter_context(local_backend(workers))
            sweep(backend, workers, channels=200)
            jobs[str(workers)] = partial(sweep, backend, workers)
        times = medians([jobs], repeats=5)
    rate = {name: figure(CHANNELS * COHERENCE / seconds) for name, seconds in times.items()}
    work = f"the app with 2 workers: {rate['2']}"
    return [
        ["vectors a second", "beside", "ratio", "target", "result"],
        [
            work,
            f"Sionna's ZF link: {rate['sionna']}",
            *against(times["sionna"] / times["2"], at_least=1.5),
        ],
        [
            work,
            f"1 worker on one core: {rate['1']}",
            *against(times["1"] / times["2"], at_least=1.7),
        ],
    ]


def memory_table() -> Table:
    specs, snrs_db = ("zf", "cop", "dkvp", "thp", "kbest"), tuple(range(40, 70, 2))
    table = [["channels", "peak MB of a worker", "target", "result"]]
    for channels in (4, 40):
        with local_backend(1) as backend:
            run_sweep(
                Result.empty(Narrowband(512, 512, QAM.order, specs, snrs_db, channels)), backend
            )
            status = backend.executor.submit(Path("/proc/self/status").read_text).result()
        kilobytes = int(status.partition("VmHWM:")[2].split()[0])
        table.append([str(channels), *against(kilobytes / 1024, 500)])
    return table


def live_table() -> Table:
    coherences = (14, 100, 10_000)
    table = [
        [
            "users",
            *(f"{each} vectors a channel" for each in coherences),
            "14 over 10000",
            "target",
            "result",
        ]
    ]
    for users in (8, 32, 128):
        rates = np.median(
            [[live_rate(users, each) for each in coherences] for _ in range(3)], axis=0
        )
        ratio = rates[0] / rates[-1]
        verdict = against(ratio, at_least=0.5) if users == 8 else [figure(ratio), "", ""]
        table.append([str(users), *(figure(rate / 1e6) for rate in rates), *verdict])
    return table


def live_rate(users: int, coherence: int) -> float:
    """The median symbols a second of the README's flowgraph, over three seconds."""
    labels = np.random.default_rng(0).integers(QAM.order, size=1000 * users).tolist()
    source = blocks.vector_source_i(labels, True, users)
    precoder = cop.cop_precoder(users, users, QAM.order, "cop:j=16", coherence)
    channel = cop.rayleigh_channel(users, users, 44, coherence)
    receiver, sink = cop.modulo_demodulator(users, QAM.order), cop.ser_sink(users, QAM.order)
    top = gr.top_block()
    top.connect(source, cop.qam_mapper(users, QAM.order), precoder, channel, receiver, (sink, 1))
    top.connect((channel, 1), (precoder, 1))
    top.connect((precoder, 1), (receiver, 1))
    top.connect(source, sink)
    top.start()
    readings = []
    for _ in range(4):
        time.sleep(1)
        readings.append((time.perf_counter(), sink.counts()["symbols"]))
    top.stop()
    top.wait()
    seconds, symbols = np.diff(readings, axis=0).T
    return float(np.median(symbols / seconds))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs, on two cores."""

import contextlib
import os
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.sweep.backends import Backend, local_backend
from gnuradio.cop_precoding.sweep.engine import run_sweep
from gnuradio.cop_precoding.sweep.results import Result
from gnuradio.cop_precoding.sweep.settings import Settings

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
    command = [os.environ["SIONNA_PYTHON"], str(Path(__file__).with_name("sionna_peer.py"))]
    environment = {
        key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")
    }
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as peer:
        assert peer.stdout is not None
        answers = peer.stdout

        def run(batch: int, channels: int) -> None:
            print(batch, channels // batch, file=peer.stdin, flush=True)
            ser = float(answers.readline())
            if not 0 < ser < 0.9:
                raise RuntimeError(f"Sionna's link does not work: its SER is {ser}")

        answers.readline()
        trials = medians([{str(batch): partial(run, batch, 256) for batch in SIONNA_BATCHES}])
        yield partial(run, int(min(trials, key=trials.__getitem__)), CHANNELS)


def sweep_table() -> Table:
    def sweep(backend: Backend, cores: int, channels: int = CHANNELS) -> None:
        settings = Settings(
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
            *against(times["sionna"] / times["2"], at_least=1),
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
                Result.empty(Settings(512, 512, QAM.order, specs, snrs_db, channels)), backend
            )
            status = backend.executor.submit(Path("/proc/self/status").read_text).result()
        kilobytes = int(status.partition("VmHWM:")[2].split()[0])
        table.append([str(channels), *against(kilobytes / 1024, 500)])
    return table


def live_table() -> Table:
    coherences = (100, 10_000)
    return [
        ["users", *(f"million symbols a second, {each} vectors a channel" for each in coherences)],
        *(
            [str(users), *(figure(live_rate(users, each) / 1e6) for each in coherences)]
            for users in (8, 32, 128)
        ),
    ]


def live_rate(users: int, coherence: int) -> float:
    """The median symbols a second of the README's flowgraph, over five seconds."""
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
    for _ in range(6):
        time.sleep(1)
        readings.append((time.perf_counter(), sink.counts()["symbols"]))
    top.stop()
    top.wait()
    seconds, symbols = np.diff(readings, axis=0).T
    return float(np.median(symbols / seconds))

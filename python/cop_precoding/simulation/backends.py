# SPDX-License-Identifier: GPL-3.0-or-later
"""Where units run: in local processes, or on a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import os
import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import threadpoolctl

from .errors import BackendError, UsageError
from .link import Unit, UnitOutcome, run_unit
from .progress import tell

MAX_WORKERS = 1024
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Let glibc reuse the blocks' scratch arrays, instead of faulting fresh pages in for each.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 26),
}


class Backend(NamedTuple):
    executor: Executor
    slots: Callable[[], int]
    """How many units can run at once now. Raises BackendError once waiting is of no use."""

    def submit(self, unit: Unit) -> "Future[UnitOutcome]":
        # A process that starts now inherits the blocked signal, and so leaves Ctrl-C to the app.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self.executor.submit(_work, unit)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {
        key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)
    }
    if "model name" not in fields:
        return platform.machine()
    return (
        f"{fields['model name']} (family {fields.get('cpu family')}, model {fields.get('model')})"
    )


@contextlib.contextmanager
def local_backend(workers: int) -> Iterator[Backend]:
    os.environ.update(_WORKER_ENVIRONMENT)
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    # A flowgraph's threads pass the GIL around fastest on one core. With cores to spare, though,
    # holding each worker to one could stack the workers of two runs on the same.
    hold = hasattr(os, "sched_setaffinity") and workers == usable_cores()
    pool = ProcessPoolExecutor(
        workers, context, _start_worker, (context.Value("i") if hold else None,)
    )
    try:
        yield Backend(pool, lambda: workers)
    except BrokenProcessPool:
        raise BackendError("a worker process died, perhaps for want of memory") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown()


@contextlib.contextmanager
def dask_backend(address: str) -> Iterator[Backend]:
    try:
        import distributed
    except ImportError:
        raise BackendError(
            "--scheduler needs Dask: install python3-distributed, or distributed from pip"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # It logs what it also raises.
    try:
        distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise UsageError(f"cannot read --scheduler {address!r}: write tcp://HOST:PORT") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"no Dask scheduler answers at {address}: {error}") from None
    empty_since: float | None = None

    def slots() -> int:
        nonlocal empty_since
        if client.status != "running":
            raise BackendError(f"the Dask scheduler at {address} is gone")
        if threads := sum(client.nthreads().values()):
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
            tell(f"waiting up to {WORKER_WAIT_SECONDS} s for a worker to join {address}")
        elif time.monotonic() - empty_since > WORKER_WAIT_SECONDS:
            raise BackendError(f"the Dask cluster at {address} has no workers")
        return max(1, int(threads))

    try:
        yield Backend(client.get_executor(pure=False), slots)
    except (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError) as error:
        raise BackendError(
            f"the Dask cluster at {address} failed: {str(error) or 'its scheduler is gone'}"
        ) from None
    except ImportError as error:
        raise BackendError(f"a Dask worker cannot import this module: {error}") from None
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _work(unit: Unit) -> UnitOutcome:
    _one_blas_thread()
    return run_unit(unit)


@functools.cache
def _one_blas_thread() -> None:
    """Each worker has a core of its own, and LAPACK's rounding depends on its thread count."""
    threadpoolctl.threadpool_limits(1)


def _start_worker(cores_taken: Any) -> None:
    if cores_taken is not None:
        with cores_taken.get_lock():
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, {cores[cores_taken.value % len(cores)]})
            cores_taken.value += 1

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()

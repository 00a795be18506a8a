# SPDX-License-Identifier: GPL-3.0-or-later
"""A pool of local processes, each of which is replaced if it dies.

They start as plain interpreters, so the caller's script is not run again and needs no main guard.
A death costs only the dead worker's own job, where the pools of multiprocessing and loky fail all.
"""

import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from .errors import BackendError
from .progress import tell

ATTEMPTS = 3
"""How many workers may die of one job."""
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Let glibc reuse the blocks' scratch arrays, instead of faulting fresh pages in for each.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 26),
}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool(Executor):
    def __init__(self, count: int) -> None:
        # A flowgraph's threads pass the GIL around fastest on one core. With cores to spare,
        # though, holding each worker to one could stack the workers of two runs on the same.
        hold = hasattr(os, "sched_setaffinity") and count == usable_cores()
        cores = sorted(os.sched_getaffinity(0)) if hold else [None] * count
        self._workers = [_Worker(core) for core in cores]
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        # A process inherits its thread's blocked signal, and so leaves Ctrl-C to the caller.
        self._threads = ThreadPoolExecutor(
            count, initializer=signal.pthread_sigmask, initargs=(signal.SIG_BLOCK, {signal.SIGINT})
        )

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, pickle.dumps((fn, args, kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End the workers at once, whatever they are doing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.retire()
        self._threads.shutdown()
        for worker in self._workers:
            worker.bury()

    def _run(self, job: bytes) -> Any:
        worker = self._idle.get()
        try:
            value, error, trace = pickle.loads(worker.answer(job))
        finally:
            self._idle.put(worker)
        if error is not None:
            raise error from RuntimeError(f"in a worker:\n{trace}")
        return value


class _Worker:
    """One place in the pool. Its process starts when it is first needed."""

    def __init__(self, core: int | None) -> None:
        self._core = core
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_retired = False

    def answer(self, job: bytes) -> bytes:
        for attempt in range(1, ATTEMPTS + 1):
            self._ensure_started()
            try:
                self._connection.send_bytes(job)
                return self._connection.recv_bytes()
            except (EOFError, OSError):
                cause = self.bury()
            if attempt < ATTEMPTS and not self._is_retired:
                tell(f"a worker died ({cause}): another one takes over its work")
        raise BackendError(f"{ATTEMPTS} workers in turn died of the same work ({cause})")

    def retire(self) -> None:
        with self._lock:
            self._is_retired = True
            if self._process:
                self._process.kill()

    def bury(self) -> str:
        """Wait for the process to end, and say why it did."""
        if self._process is None:
            return ""
        self._connection.close()
        self._process.communicate()
        status, self._process = self._process.returncode, None
        if status == -signal.SIGKILL:
            return "killed, perhaps for want of memory"
        return f"exit status {status}" if status >= 0 else str(signal.strsignal(-status))

    def _ensure_started(self) -> None:
        with self._lock:
            if self._is_retired:
                raise BackendError("the workers have been shut down")
            if self._process is None:
                self._connection, theirs = multiprocessing.Pipe()
                with theirs:
                    self._process = subprocess.Popen(
                        [sys.executable, "-c", _START, str(theirs.fileno()), *sys.path],
                        stdin=subprocess.PIPE,
                        pass_fds=[theirs.fileno()],
                        env=os.environ | _ENVIRONMENT,
                    )
                if self._core is not None:
                    os.sched_setaffinity(self._process.pid, {self._core})


def serve() -> None:
    """A worker's life. It ends as soon as its standard input does, even if the parent is killed."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    connection = Connection(int(sys.argv[1]))
    while True:
        try:
            connection.send_bytes(_outcome(connection.recv_bytes()))
        except (EOFError, OSError):
            return


def _outcome(job: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(job)
        return pickle.dumps((function(*arguments, **keywords), None, ""))
    except Exception as error:
        return pickle.dumps((None, error, traceback.format_exc()))

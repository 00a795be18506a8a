# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna, which runs in a Python of its own."""

import contextlib
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path


@contextlib.contextmanager
def sionna() -> Iterator[Callable[..., float]]:
    """Give a function that runs a job of sionna_peer.py by name, and returns its figure."""
    command = [os.environ["SIONNA_PYTHON"], str(Path(__file__).with_name("sionna_peer.py"))]
    environment = {
        key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")
    }
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as peer:
        assert peer.stdout is not None
        answers = peer.stdout

        def run(*words: object) -> float:
            print(*words, file=peer.stdin, flush=True)
            return float(answers.readline())

        answers.readline()
        yield run

# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a file to each of two users through the three radio examples, on the virtual radio:

    scripts/virtual-radio python examples/python/ofdm_rehearsal.py README.md LICENSE

Each example is a process of its own, and goes through the real UHD or SoapySDR library.
"""

import argparse
import ast
import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

EXAMPLES = Path(__file__).resolve().parents[1]
NAMES = "uhd_terminal", "soapy_terminal", "usrp_access_point"
UHD_DEVICE = "type=soapy,driver=virtual"
STOP_SECONDS = 20


class Outcome(NamedTuple):
    access_point: dict[str, Any]
    terminals: list[dict[str, Any]]
    received: list[bytes]


def rehearse(
    files: Sequence[Path], ppm: float, overflow: float, lead: float, limit: float
) -> Outcome:
    """The access point is stopped after `limit` seconds, if it has not ended by then."""
    if "COP_VIRTUAL_AIR" not in os.environ or [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise OSError("run this under scripts/virtual-radio, which keeps UHD off your network")
    paths = [str(path.resolve(strict=True)) for path in files]
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)

        def start(*command: str) -> subprocess.Popen[bytes]:
            log = stack.enter_context((folder / f"{Path(command[0]).stem}.log").open("wb"))
            process = subprocess.Popen(
                [sys.executable, *command], cwd=folder, stdout=log, stderr=log
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        if start("/usr/bin/grcc", "-o", ".", *(f"{EXAMPLES}/{each}.grc" for each in NAMES)).wait():
            raise OSError(f"Companion's compiler failed:\n{(folder / 'grcc.log').read_text()}")
        faults = [
            f"serial={1 + user},ppm={ppm * (-1) ** user},overflow={overflow}" for user in (0, 1)
        ]
        terminals = [
            start("uhd_terminal.py", "--user=0", f"--device={UHD_DEVICE},{faults[0]}"),
            start("soapy_terminal.py", "--user=1", "--driver=virtual", f"--device={faults[1]}"),
        ]
        flags = f"--device={UHD_DEVICE}", "--gain=60", f"--lead={lead}"
        sender = start("usrp_access_point.py", *flags, f"--file0={paths[0]}", f"--file1={paths[1]}")
        with contextlib.suppress(subprocess.TimeoutExpired):
            sender.wait(limit)
        for process in (sender, *terminals):
            process.send_signal(signal.SIGINT)
            process.wait(STOP_SECONDS)
        *statuses, counts = (last_figures(folder / f"{each}.log") for each in NAMES)
        received = [(folder / f"payloads{user}.bin").read_bytes() for user in (0, 1)]
    return Outcome(counts, statuses, received)


def last_figures(log: Path) -> dict[str, Any]:
    """Each example prints a dict as it ends."""
    if not (found := re.findall(r"\{'.*\}", text := log.read_text())):
        raise OSError(f"{log.stem} failed:\n{text}")
    return dict(ast.literal_eval(found[-1].replace("nan", "None")))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0].rstrip(":"))
    parser.add_argument("files", nargs=2, type=Path, metavar="FILE")
    parser.add_argument("--ppm", type=float, default=20, help="one crystal is fast, and one slow")
    parser.add_argument("--overflow", type=float, default=1e9, help="seconds between overflows")
    parser.add_argument("--lead", type=float, default=0.02, help="the access point's, in seconds")
    parser.add_argument("--limit", type=float, default=60, help="seconds until it gives up")
    arguments = parser.parse_args()
    try:
        sent = [path.read_bytes() for path in arguments.files]
        outcome = rehearse(**vars(arguments))
    except (OSError, subprocess.TimeoutExpired) as error:
        sys.exit(str(error))
    print(f"access point: {outcome.access_point}")
    for user, status in enumerate(outcome.terminals):
        verdict = "identical" if outcome.received[user] == sent[user] else "NOT identical"
        print(f"{NAMES[user]}: {status}, {verdict}")
    return int(outcome.received != sent)


if __name__ == "__main__":
    sys.exit(main())

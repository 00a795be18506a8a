# SPDX-License-Identifier: GPL-3.0-or-later
"""The example that carries IP. It opens its TUN devices in namespaces of its own making."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import ofdm_ip
import psutil
import pytest

from example_runner import call
from flowgraphs import wait_until

COMMAND = sys.executable, ofdm_ip.__file__


def obstacle():
    if os.geteuid():
        return "network namespaces and TUN devices need root"
    if missing := [tool for tool in (*ofdm_ip.TOOLS, "unshare") if not shutil.which(tool)]:
        return f"it needs {', '.join(missing)}"
    if subprocess.call(["unshare", "--net", "true"]) or not Path("/dev/net/tun").exists():
        return "this root, perhaps in a container, has no network namespaces or no TUN"
    return ""


pytestmark = pytest.mark.skipif(bool(reason := obstacle()), reason=reason)


def own_network():
    listings = ("-brief address", "route", "netns")
    return [subprocess.check_output(["ip", *each.split()]) for each in listings]


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_ping_loses_nothing_and_tcp_crosses_the_air(tmp_path):
    before = own_network()
    done = call(*COMMAND, "--pings=10", "--seconds=1", folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("10 of 10 pings") == 2
    tcp, air = (re.findall(rf"(\d+) bytes {word}", done.stdout) for word in ("at", "in"))
    assert [0 < int(one) < int(other) for one, other in zip(tcp, air, strict=True)] == [True] * 2
    assert own_network() == before


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_it_leaves_nothing_behind_however_it_ends(stop, status):
    before = own_network()

    def pings():
        with contextlib.suppress(psutil.Error):
            return [each for each in process.children() if each.name() == "ping"]

    # With no answer to print, ping would not notice by itself that its reader has gone.
    with psutil.Popen(
        [*COMMAND, "--pings=1000", "--snr-db=-50"], stderr=subprocess.PIPE
    ) as process:
        try:
            wait_until(lambda: len(pings() or ()) == 2, 60)
            children = pings()
            assert own_network() == before
            process.send_signal(stop)
            assert process.wait(30) == status
            assert b"Traceback" not in process.stderr.read()
        finally:
            if process.is_running():
                process.kill()
    # Only they could keep a namespace that has no name.
    wait_until(lambda: not any(map(is_alive, children)), 10)
    assert own_network() == before


def test_without_the_right_to_make_namespaces_it_says_so_in_one_line(tmp_path):
    done = call(
        "unshare", "--net", "setpriv", "--bounding-set=-sys_admin", *COMMAND, folder=tmp_path
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "as root" in done.stderr

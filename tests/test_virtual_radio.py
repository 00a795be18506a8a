# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual radio, and the radio examples on it. All of it runs under scripts/virtual-radio."""

import ast
import sys

import numpy as np
import pytest

from app_runner import ROOT
from example_runner import call, grcc

REHEARSAL = ROOT / "examples/python/ofdm_rehearsal.py"
BURSTS = """
import numpy as np, pmt
from gnuradio import blocks, gr, uhd

RATE, LENGTH = 200_000, 6000
def opened(kind, arguments, gain):
    radio = kind("type=soapy,driver=virtual," + arguments, uhd.stream_args("fc32", channels=[0]))
    radio.set_samp_rate(RATE), radio.set_center_freq(1e9), radio.set_gain(gain)
    return radio

sink, source = opened(uhd.usrp_sink, "serial=0", 66), opened(uhd.usrp_source, "serial=1,ppm=5", 20)
sink.set_time_now(uhd.time_spec(0))
tags = []
for index, start in enumerate((0, LENGTH, 2 * LENGTH + 500)):
    seconds = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(start / RATE))
    for place, key, value in (
        (0, "tx_sob", pmt.PMT_T), (0, "tx_time", seconds), (LENGTH - 1, "tx_eob", pmt.PMT_T)
    ):
        tags.append(gr.python_to_tag((index * LENGTH + place, pmt.intern(key), value, pmt.PMT_F)))
top, heard, events = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
top.connect(blocks.vector_source_c([0.5] * 3 * LENGTH, False, 1, tags), sink)
top.connect(source, blocks.head(8, 2 * RATE), heard)
top.msg_connect(sink, "async_msgs", events, "store")
top.run()
np.save("heard.npy", heard.data())
print([str(events.get_message(n)).count("time_error") for n in range(events.num_messages())])
"""
STOPPED_AT_ONCE = """
import importlib, signal, sys
from pathlib import Path
import pmt

name = sys.argv.pop(1)
example, sent = importlib.import_module(name), Path("sent").read_bytes()
pieces = [list(sent[start : start + 4000]) for start in range(0, len(sent), 4000)]
pdus = [pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(each), each)) for each in pieces]

class Stopped(getattr(example, name)):
    def start(self):
        super().start()
        for pdu in pdus:
            self.terminal.message_port_pub(pmt.intern("payloads"), pdu)
        signal.raise_signal(signal.SIGINT)

example.main(Stopped)
"""


TERMINALS = pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("uhd_terminal", ["--device=type=soapy,driver=virtual,serial=1"]),
        ("soapy_terminal", ["--driver=virtual", "--device=serial=1"]),
    ],
)


def isolated(*command, folder, status=0):
    done = call(
        ROOT / "scripts/virtual-radio", sys.executable, *command, folder=folder, timeout=200
    )
    if done.returncode == 77:
        pytest.skip("a radio driver runs only in a network namespace, which needs root here")
    assert done.returncode == status, done.stdout + done.stderr
    return done


def stopped_after(sent, name, *flags, folder, status=0):
    (folder / "sent").write_bytes(sent)
    assert grcc(ROOT / f"examples/{name}.grc", folder).returncode == 0
    return isolated("-c", STOPPED_AT_ONCE, name, *flags, folder=folder, status=status)


def test_a_burst_that_starts_as_the_last_one_ends_loses_a_packet_and_each_loses_its_end(tmp_path):
    assert isolated("-c", BURSTS, folder=tmp_path).stdout.splitlines()[-1] == "[1]"
    heard = np.load(tmp_path / "heard.npy")
    np.testing.assert_allclose(heard.real * 2047, np.rint(heard.real * 2047), atol=1e-3)
    offset = heard[:1000].mean()
    assert abs(offset) > 0.01
    sizes = np.abs(heard - offset)
    edges = np.flatnonzero(np.diff(sizes > np.median(sizes[sizes > 0.03]) / 2))
    expected = [0, 6000 - 24, 6000 + 2040, 12_000 - 24, 12_500, 18_500 - 24]
    np.testing.assert_allclose(edges - edges[0], expected, atol=4)
    tone = heard[edges[0] + 20 : edges[1] - 20] - offset
    hertz = np.polyfit(np.arange(len(tone)), np.unwrap(np.angle(tone)), 1)[0] / 2 / np.pi * 200e3
    assert hertz == pytest.approx(-5000, abs=1)


def test_the_three_examples_deliver_files_with_crystals_20_ppm_off_and_overflows(tmp_path, rng):
    for user, size in enumerate((300_000, 200_001)):
        (tmp_path / f"file{user}").write_bytes(rng.bytes(size))
    said = isolated(REHEARSAL, "file0", "file1", "--overflow=0.15", folder=tmp_path).stdout
    lines = [line for line in said.splitlines() if line.endswith(", identical")]
    statuses = [ast.literal_eval(line[line.index("{") : line.index("}") + 1]) for line in lines]
    subcarriers = 20e-6 * 2.45e9 / (2e6 / 512)
    offsets = [each["frequency_offset"] for each in statuses]
    assert offsets == pytest.approx([-subcarriers, subcarriers], abs=0.05)


@TERMINALS
def test_a_terminal_that_is_stopped_writes_all_that_it_has_delivered(tmp_path, rng, name, flags):
    stopped_after(sent := rng.bytes(2_000_001), name, *flags, folder=tmp_path)
    written = (tmp_path / "payloads0.bin").read_bytes()
    assert len(written) == len(sent)
    assert written == sent


@TERMINALS
def test_a_terminal_whose_disk_is_full_says_so(tmp_path, name, flags):
    flags = *flags, "--output=/dev/full"
    said = stopped_after(bytes(10_000), name, *flags, folder=tmp_path, status=1).stderr
    assert "cannot write /dev/full: No space left on device" in said
    assert "Traceback" not in said


def test_the_rehearsal_opens_no_driver_outside_the_namespace(tmp_path):
    done = call(sys.executable, REHEARSAL, REHEARSAL, REHEARSAL, folder=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "scripts/virtual-radio" in done.stderr

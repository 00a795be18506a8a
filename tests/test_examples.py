# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC files and the examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import file_transfer
import pytest
import yaml
from gnuradio import cop_precoding as cop

from app_runner import ROOT

BLOCKS = Path(sys.prefix, "share/gnuradio/grc/blocks")


def call(*command, folder, timeout=120):
    """Run in a folder. The tests share one HOME above it, for Companion's cache."""
    environment = os.environ | {"HOME": str(folder.parent), "GRC_BLOCKS_PATH": str(BLOCKS)}
    return subprocess.run(
        command,
        env=environment,
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )


def grcc(flowgraph, folder):
    return call(sys.executable, "/usr/bin/grcc", "-o", folder, flowgraph, folder=folder)


def edited_link(folder, extra_blocks=(), connections=None, **changes):
    graph = yaml.safe_load((ROOT / "examples/cop_link.grc").read_text())
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    graph["blocks"] += [
        {"name": name, "id": kind, "parameters": values, "states": dict(states)}
        for name, kind, values in extra_blocks
    ]
    for block in graph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    if connections:
        graph["connections"] = [each.split() for each in connections]
    (folder / "edited.grc").write_text(yaml.safe_dump(graph))
    return folder / "edited.grc"


def printed_ser(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return float(re.search(r"SER ([0-9.e+-]+)", done.stdout)[1])


def test_each_block_has_a_documented_grc_file_in_one_category():
    files = [yaml.safe_load(path.read_text()) for path in BLOCKS.iterdir()]
    assert {each["id"] for each in files} == {f"cop_precoding_{name}" for name in cop._BLOCKS}
    assert {each["category"] for each in files} == {"[COP Precoding]"}
    for each in files:
        assert each["asserts"]
        for parameter in each["parameters"]:
            assert parameter["label"] in each["documentation"]


def test_the_headless_example_compiles_and_runs(tmp_path):
    assert grcc(ROOT / "examples/cop_link.grc", tmp_path).returncode == 0
    assert 0.005 < printed_ser(call(sys.executable, "cop_link.py", folder=tmp_path)) < 0.015


@pytest.mark.parametrize(
    "changes",
    [
        {"precoder": {"precoder": "cop:j=32"}},
        {"precoder": {"precoder": "rzf"}},
        {"channel": {"csi_delay": "2"}},
        {"demodulator": {"tau": "2.0"}},
    ],
)
def test_companion_refuses_bad_parameters(tmp_path, changes):
    done = grcc(edited_link(tmp_path, **changes), tmp_path)
    assert "Assertion" in done.stdout + done.stderr
    assert not (tmp_path / "cop_link.py").exists()


def test_the_other_blocks_and_modes_compile_and_run(tmp_path):
    (tmp_path / "h.csv").write_text("1+0i,0.5i\n0.3,1-1i\n")
    size, fixed = {"users": "2", "antennas": "2"}, {"gain_from": "fixed", "gain": "1.5"}
    flowgraph = edited_link(
        tmp_path,
        [
            (
                "file",
                "cop_precoding_channel_file_source",
                size | {"path": "h.csv", "repeat": "True"},
            ),
            ("given", "cop_precoding_mimo_channel", size | {"snr_db": "60"}),
            ("fading", "cop_precoding_fading_source", size | {"doppler": "0.01", "csi_delay": "1"}),
            ("few", "blocks_head", {"vlen": "2", "num_items": "10"}),
            ("unused", "blocks_null_sink", {"vlen": "2"}),
            ("soft", "cop_precoding_soft_demodulator", fixed | {"users": "2"}),
            ("bits", "blocks_null_sink", {"type": "float", "vlen": "2"}),
        ],
        [
            "labels 0 vectors 0",
            " vectors 0 head 0",
            " head 0 mapper 0",
            " head 0 errors 0",
            " mapper 0 precoder 0",
            " file 0 precoder 1",
            " file 0 given 1",
            " precoder 0 given 0",
            " given 0 demodulator 0",
            " demodulator 0 errors 1",
            " given 0 soft 0",
            " soft 0 bits 0",
            " fading 0 few 0",
            " few 0 channel 0",
            " channel 0 unused 0",
        ],
        users={"value": "2"},
        precoder={"scaling": "fixed", "gain": "1.5", "precoder": "thp:reg=mmse", "snr_db": "60"},
        demodulator=fixed,
    )
    done = grcc(flowgraph, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert printed_ser(call(sys.executable, "cop_link.py", folder=tmp_path)) == 0


def test_companion_wires_csi_by_message(tmp_path):
    message = "pmt.init_c32vector(64, [complex(i % 9 == 0) for i in range(64)])"
    wires = yaml.safe_load((ROOT / "examples/cop_link.grc").read_text())["connections"]
    kept = [" ".join(wire) for wire in wires if wire[2:] != ["precoder", "1"]]
    strobe = ("strobe", "blocks_message_strobe", {"msg": message})
    flowgraph = edited_link(
        tmp_path, [strobe], [*kept, "strobe strobe precoder csi"], precoder={"csi": "message"}
    )
    done = grcc(flowgraph, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "(self.precoder, 'csi')" in (tmp_path / "cop_link.py").read_text()


QT_DRIVER = """
from PyQt5 import Qt
import cop_vs_zf

app = Qt.QApplication([])
top = cop_vs_zf.cop_vs_zf()
top.start()
top.show()
if "flowgraph_started" in vars(top):  # Later versions of Companion hold probes back until then.
    top.flowgraph_started.set()
for snr_db in (34, 20):
    top.set_snr_db(snr_db)
    while top.cop_errors.counts()["symbols"] < 150_000 or not top.cop_ser > 0:
        app.processEvents()
        Qt.QThread.msleep(10)
    print(top.cop_errors.ser(), top.zf_errors.ser())
top.stop()
top.wait()
"""


def test_the_qt_example_shows_cop_ahead_of_zf_and_follows_its_slider(tmp_path):
    assert grcc(ROOT / "examples/cop_vs_zf.grc", tmp_path).returncode == 0
    done = call("xvfb-run", "-a", sys.executable, "-c", QT_DRIVER, folder=tmp_path)
    assert done.returncode == 0, done.stderr
    cop_high, zf_high, cop_low, zf_low = map(float, done.stdout.split()[-4:])
    assert 5 * cop_high < zf_high < cop_low < zf_low


def test_files_of_any_length_arrive_whole_where_the_uncoded_link_makes_errors(rng):
    for lengths in ((0, 1, file_transfer.PAYLOAD, 20_001), (0, 0, 0, 0)):
        files = [rng.bytes(length) for length in lengths]
        outcome = file_transfer.transfer(files, snr_db=26)
        assert outcome.files == files
        assert outcome.uncoded_ber > 0.01


def test_the_crc_keeps_a_damaged_file_from_being_delivered(rng):
    assert file_transfer.transfer([rng.bytes(3000)] * 4, snr_db=15).files == [None] * 4


def test_csi_arrives_from_a_second_process_over_zeromq(tmp_path):
    assert (
        printed_ser(call(sys.executable, ROOT / "examples/python/zeromq_csi.py", folder=tmp_path))
        < 1e-3
    )

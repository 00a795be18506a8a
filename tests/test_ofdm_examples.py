# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM blocks in Companion, and the examples made of them."""

import argparse
import re
import sys
from pathlib import Path

import pytest
from gnuradio import cop_precoding as cop

from app_runner import ROOT
from example_runner import CLOSE_WINDOW, ON_LAPTOP, call, edited, grcc

MISTAKES = [
    ("ofdm_access_point", "users", {"users": 5}),
    ("ofdm_access_point", "precoder", {"precoder": "cop:j=32"}),
    ("ofdm_access_point", "order", {"precoder": "cop:j=8", "order": 16}),
    ("ofdm_access_point", "code_rate", {"code_rate": 0.99}),
    ("ofdm_terminal", "user", {"user": 4}),
    ("multipath_channel", "delay", {"delay": [1, 2, 3]}),
]


def test_a_wrong_parameter_shows_the_modules_message_on_the_field_at_fault(tmp_path):
    extra = [
        (f"wrong{index}", f"cop_precoding_{name}", {k: repr(v) for k, v in values.items()})
        for index, (name, _, values) in enumerate(MISTAKES)
    ]
    flowgraph = edited("ofdm_files.grc", tmp_path, extra, terminal1={"fft": "256"})
    done = grcc(flowgraph, tmp_path)
    said = "".join(done.stdout.split())
    assert done.returncode != 0
    assert "Assertion" not in said
    required = {"ofdm_access_point": {"users": 4}, "multipath_channel": {"users": 4, "snr_db": 35}}
    for name, field, values in MISTAKES:
        with pytest.raises(ValueError) as error:
            getattr(cop, name)(cop.Waveform(4), **required.get(name, {}) | values)
        assert "".join(f"({field}): {error.value}".split()) in said
    assert "(fft):subcarriers" in said


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """A folder with the examples as Python, from one run of the compiler."""
    folder = tmp_path_factory.mktemp("compiled")
    names = "ofdm_files", "ofdm_live", "usrp_access_point", "uhd_terminal", "soapy_terminal"
    flowgraphs = [ROOT / f"examples/{name}.grc" for name in names]
    for name, values in (("auto", {"code_rate": "'auto'"}), ("hasty", {"report_timeout": "0.1"})):
        text = edited("ofdm_files.grc", folder, access_point=values).read_text()
        flowgraphs.append(folder / f"{name}.grc")
        flowgraphs[-1].write_text(text.replace("id: ofdm_files", f"id: {name}_files"))
    done = grcc(flowgraphs[0], folder, *flowgraphs[1:])
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def test_the_code_rate_may_be_auto(compiled):
    assert "code_rate='auto'" in (compiled / "auto_files.py").read_text()


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("usrp_access_point", ["access_point.set_clock(", "tune_request(freq, samp_rate), 1)"]),
        ("uhd_terminal", ["uhd.usrp_source(", "tune_request(freq, samp_rate), 0)"]),
        ("soapy_terminal", ["soapy.source(", "freq - samp_rate / 2"]),
    ],
)
def test_a_radio_example_compiles_tunes_off_centre_and_stays_on_loopback(compiled, name, lines):
    """They are never run, which would open a device."""
    code = (compiled / f"{name}.py").read_text()
    compile(code, name, "exec")
    assert [line for line in lines if line not in code] == []
    assert set(re.findall("tcp://([^:]*)", code)) == {"127.0.0.1"}


@pytest.fixture
def send(compiled, tmp_path):
    def send(*arguments, script="ofdm_files.py"):
        done = call(sys.executable, compiled / script, *arguments, folder=tmp_path)
        assert "Traceback" not in done.stderr
        return done, {path.name: path.read_bytes() for path in tmp_path.glob("received/*")}

    return send


def test_four_files_of_any_length_arrive_byte_for_byte(send, tmp_path, rng):
    files = {1: b"", 2: b"x", 3: rng.bytes(150_001)}
    for user, data in files.items():
        (tmp_path / str(user)).write_bytes(data)
    done, received = send(*(f"--file{user}={user}" for user in files))
    assert (done.returncode, done.stdout.count("identical")) == (0, 4)
    default = {"user0-argparse.py": Path(argparse.__file__).read_bytes()}
    assert received == default | {f"user{user}-{user}": data for user, data in files.items()}


@pytest.mark.parametrize(
    ("script", "argument", "reason"),
    [
        ("ofdm_files.py", "--snr-db=12", "no file written"),
        ("hasty_files.py", "--snr-db=-400", "does not answer"),
        ("ofdm_files.py", "--file1=missing", "No such file"),
    ],
)
def test_a_failed_run_ends_and_sets_an_earlier_file_aside(send, tmp_path, script, argument, reason):
    (tmp_path / "received").mkdir()
    (tmp_path / "received/user0-argparse.py").write_text("earlier")
    done, received = send(argument, script=script)
    assert (done.returncode, received) == (1, {"user0-argparse.py.old": b"earlier"})
    assert reason in done.stdout + done.stderr


def test_a_run_refuses_to_replace_one_of_its_inputs(send, tmp_path):
    (tmp_path / "received").mkdir()
    (tmp_path / "received/user0-argparse.py").write_text("input")
    done, received = send("--file1=received/user0-argparse.py")
    assert (done.returncode, received) == (1, {"user0-argparse.py": b"input"})


QT_DRIVER = """
from PyQt5 import Qt
import ofdm_live

app = Qt.QApplication([])
top = ofdm_live.ofdm_live()
ofdm_live.snippets_main_after_init(top)
top.start()
ofdm_live.snippets_main_after_start(top)
top.show()
top.refresher.setInterval(200)

def show(condition):
    "Wait until each user's rate, frames, lost frames and SINR in the table meet a condition."
    def figures(row):
        return [float(top.table.item(row, n).text().replace("none", "nan")) for n in range(4)]
    while not (top.table.item(3, 3) and all(condition(*figures(row)) for row in range(4))):
        app.processEvents()
        Qt.QThread.msleep(10)

show(lambda rate, frames, lost, sinr: 15 < rate < 45 and frames > 3 and not lost and sinr > 19)
top.set_snr_db(12)
show(lambda rate, frames, lost, sinr: rate == 0 and lost > 0 and sinr < 15)
top.set_snr_db(45)
top._precoder_combo_box.setCurrentText("ZF")
show(lambda rate, frames, lost, sinr: rate > 15)

assert top.access_point._precoder == "zf"
assert top.before.nitems_read(0) and top.after.nitems_read(0) and top.spectrum.nitems_read(0)
"""


def test_the_live_example_opens_whole_and_follows_its_controls(compiled):
    driver = "timeout", "100", sys.executable, "-c", QT_DRIVER + CLOSE_WINDOW
    done = call(*ON_LAPTOP, *driver, folder=compiled)
    assert done.returncode == 0, done.stderr

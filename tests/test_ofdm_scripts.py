# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM examples in Python: separate processes, and recordings."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import ofdm_recording
import pytest
import sigmf
from gnuradio import cop_precoding as cop

from app_runner import ROOT
from example_runner import call

FILES = [np.random.default_rng(size).bytes(size) for size in (25_000, 3000)]


def test_a_killed_terminal_rejoins_and_the_others_lose_nothing(tmp_path):
    script = ROOT / "examples/python/ofdm_zeromq.py"
    done = call(sys.executable, script, "--frames=20", folder=tmp_path)
    # On a busy computer, a terminal's process can take so long to start that this is logged.
    errors = [line for line in done.stderr.splitlines() if "no report from user" not in line]
    assert (done.returncode, errors) == (0, [])
    before, killed, after = (
        {int(user): (int(frames), int(lost)) for user, frames, lost in counts}
        for stage in re.split(r"\nuser 0 \D+\n", done.stdout)
        if (counts := re.findall(r"user (\d): (\d+) frames, (\d+) lost", stage))
    )
    assert list(killed) == [1, 2]
    assert min(before[0][0], after[0][0]) >= 20
    for user in killed:
        assert before[user][0] + 40 <= killed[user][0] + 20 <= after[user][0]
        assert after[user][1] == 0


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    for name, data in zip("ab", FILES, strict=True):
        (folder / name).write_bytes(data)
    ofdm_recording.record(folder / "air", [folder / "a", folder / "b"])
    return folder / "air"


@pytest.fixture
def command(recorded, tmp_path, monkeypatch):
    """Runs the command line in a copy of the recordings, and returns its exit status."""
    monkeypatch.chdir(shutil.copytree(recorded, tmp_path / "air"))

    def command(line):
        monkeypatch.setattr(sys, "argv", ["ofdm_recording.py", *line.split()])
        try:
            return ofdm_recording.main()
        except SystemExit as stop:
            return stop.code

    return command


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "channels"), [("antennas", 4), ("user0", 1), ("user1", 1)])
def test_the_sigmf_package_accepts_a_recording(recorded, name, channels):
    recording = sigmf.fromfile(str(recorded / f"{name}.sigmf-meta"))
    recording.validate()
    assert recording.read_samples().size == channels * recording.sample_count > 0


def test_the_annotations_mark_each_burst_and_nothing_else(recorded):
    recording = sigmf.fromfile(str(recorded / "antennas.sigmf-meta"))
    samples, terminal = recording.read_samples(), cop.Terminal(cop.Waveform(4), 0)
    is_marked, labels = np.zeros(len(samples), bool), []
    for each in recording.get_annotations():
        burst = slice(start := each["core:sample_start"], start + each["core:sample_count"])
        is_marked[burst] = True
        labels.append(each["core:label"])
        heard = terminal.receive(np.pad(samples[burst].sum(axis=1), 1000))
        assert len(heard.reports) == (labels[-1] == "sounding")
    np.testing.assert_array_equal(is_marked, samples.any(axis=1))
    capacity = cop.AccessPoint(cop.Waveform(4), 2).payload_bytes(64, 0.75)
    assert labels.count("frame") == -(-len(FILES[0]) // capacity)


@pytest.mark.parametrize("user", [0, 1])
def test_a_terminal_decodes_its_recording(command, user):
    assert command(f"decode user{user}.sigmf-meta {user} --output copy") == 0
    assert Path("copy").read_bytes() == FILES[user]


def test_a_recording_names_its_network_and_one_that_names_none_is_of_network_0(command, capsys):
    Path("a").write_bytes(FILES[1])
    assert command("record seven a --network 7") == 0
    for path, network, status in ((Path("user1"), 0, 0), (Path("seven/user0"), 7, 1)):
        metadata = path.with_suffix(".sigmf-meta")
        assert command(f"decode {metadata} {path.name[-1]}") == 0
        document = json.loads(metadata.read_text())
        assert document["global"]["cop_precoding:waveform"].pop("network") == network
        metadata.write_text(json.dumps(document))
        assert command(f"decode {metadata} {path.name[-1]} --output {path}") == status
    assert Path("user1").read_bytes() == FILES[1]
    assert "check the user and the network" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("decode user0.sigmf-meta 3", "no frame that user 3"),
        ("decode user0.sigmf-meta 64", "from 0 to 63"),
        ("decode antennas.sigmf-meta 0", "4 channels"),
        ("decode missing.sigmf-meta 0", "No such file"),
        ("decode user0.wav 0", "no SigMF"),
        ("decode user0.sigmf-meta 0 --output user0.sigmf-data", "exists"),
        ("record . user0.sigmf-meta", "not empty"),
        ("record new a b c d e", "too many"),
        ("record new user0.sigmf-meta --network 65536", "from 0 to 65535"),
    ],
)
def test_a_wrong_argument_gets_one_line(command, capsys, line, reason):
    assert command(line) == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert reason in error


@pytest.mark.parametrize(
    ("part", "damage", "reason"),
    [
        ("data", lambda data: data[:-8000], "cut off or damaged"),
        ("meta", lambda data: data[:100], "is damaged"),
        ("meta", lambda data: b"[]", "is damaged"),
        ("meta", lambda data: data.replace(b'"fft": 512', b'"fft": 511'), "odd"),
        ("meta", lambda data: data.replace(b":waveform", b":other"), "lacks"),
        ("meta", lambda data: data.replace(b"cf32", b"ci16"), "ci16_le"),
    ],
)
def test_a_damaged_recording_gets_one_line_and_no_output(command, capsys, part, damage, reason):
    path = Path(f"user0.sigmf-{part}")
    path.write_bytes(damage(path.read_bytes()))
    assert command("decode user0.sigmf-meta 0 --output copy") == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert reason in error
    assert not Path("copy").exists()

# SPDX-License-Identifier: GPL-3.0-or-later
"""Result files: what they replace, how they are extended, and what may be done to them."""

import csv
import json
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from gnuradio.cop_precoding.app import cli
from gnuradio.cop_precoding.sweep import interface
from gnuradio.cop_precoding.sweep.engine import backends
from gnuradio.cop_precoding.sweep.links.narrowband import flowgraph as link
from gnuradio.cop_precoding.sweep.result import load_result

import oracles
from app_runner import ROOT, curves, words

STORED = ROOT / "tests/data/format-1.csv"
SMALL = "--users 3 --antennas 4 --qam 16 --coherence 7"


@pytest.fixture
def app(tmp_path, monkeypatch, capsys):
    """Run the app within this process. Returns its stderr, and counts the draws of each point."""

    def counted(unit):
        for precoder, snr in unit.points:
            point = unit.settings.precoders[precoder], unit.settings.snr_db[snr]
            if unit.settings.seed < 100:  # not a calibration
                run.simulated.update((*point, draw) for draw in unit.draws)
        return run_unit(unit)

    def run(*flags, status=0):
        run.simulated = Counter()
        returned = cli.main(words(flags))
        run.stdout, stderr = capsys.readouterr()
        assert returned == status, stderr
        return stderr

    run_unit = link.run_unit
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(link, "run_unit", counted)
    monkeypatch.setattr(backends, "WorkerPool", lambda _: ThreadPoolExecutor(1))
    return run


def test_what_an_output_replaces_is_kept_unless_it_is_the_same_sweep(app, tmp_path):
    path, flags = tmp_path / "out.json", f"{SMALL} --snr 10 --output out.json --channels"
    path.write_text("my thesis")
    assert "kept as out.json.~1~" in app(flags, "5")
    first = path.read_text()
    assert "kept" not in app(flags, "5")
    assert "kept as out.json.~2~" in app(flags, "6")
    second = path.read_text()
    assert "kept as out.json.~3~" in app("--replot", STORED, "--output out.json")
    assert {each.name: each.read_text() for each in tmp_path.glob("*~")} == {
        "out.json.~1~": "my thesis",
        "out.json.~2~": first,
        "out.json.~3~": second,
    }


def test_an_interrupted_repeat_leaves_the_finished_sweep(app, tmp_path, monkeypatch):
    flags = f"{SMALL} --snr 10 --channels 50 --output out.json"
    app(flags)
    finished, run_sweep = (tmp_path / "out.json").read_text(), interface.run_sweep

    def interrupt(result):
        if result.work:
            raise KeyboardInterrupt

    monkeypatch.setattr(interface, "run_sweep", lambda *some: run_sweep(*some[:4], interrupt))
    assert "nothing was written" in app(flags, status=130)
    assert [each.read_text() for each in tmp_path.iterdir()] == [finished]


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("--snr 10 20 --channels 30", "--snr 10 20 --channels 75"),
        ("--snr 5 15 --precision 0.4", "--snr 5 15 --precision 0.2"),
        ("--snr 5 40 --max-channels 130", "--snr 5 40 --max-channels 450"),
        ("--snr 5 20 --precision 0.4", "--snr 5 20 --channels 700"),
        ("--snr 5 20 --channels 60", "--snr 5 20 --precision 0.4"),
        (
            "--precoder cop --snr 20 --precision 0.5",
            "--precoder rzf zf cop --snr 0 20 8 --precision 0.3",
        ),
        (
            "--precoder cop --snr 20 --channels 9 --channel-file h.npy",
            "--precoder cop thp --snr 9 20 --channels 45 --channel-file h.npy",
        ),
        (
            "--precoder zf --snr 20 --channels 9 --scaling fixed",
            "--precoder thp zf --snr 20 --channels 20 --scaling fixed",
        ),
    ],
)
def test_an_extended_sweep_equals_one_run_and_repeats_no_draw(app, tmp_path, rng, first, then):
    np.save("h.npy", oracles.gaussian(rng, 20, 3, 4))
    app(SMALL, then, "--output whole.json")
    app(SMALL, first, "--output grown.json")
    counted = {
        (curve["precoder"], point["snr_db"], draw)
        for curve in curves(tmp_path / "grown.json")
        for point in curve["points"]
        for draw in range(point["draws"])
    }
    app(SMALL, then, "--resume --output grown.json")
    assert set(app.simulated.values()) == {1}
    assert counted.isdisjoint(app.simulated)
    assert (tmp_path / "grown.json").read_text() == (tmp_path / "whole.json").read_text()
    assert not list(tmp_path.glob("*~"))


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_a_result_of_the_first_release_can_be_extended(app, tmp_path, suffix):
    old = shutil.copy(STORED.with_suffix(suffix), tmp_path)
    flags = f"{SMALL} --csi-error 0.001 --snr 10 15 20 --channels 60 --output"
    app(flags, "whole.json")
    app(flags, old, "--resume")
    grown, whole = (load_result(tmp_path / name).points() for name in (old, "whole.json"))
    assert [point.errors for _, point in grown] == [point.errors for _, point in whole]


@pytest.mark.parametrize(
    ("then", "message"),
    [
        ("--snr 5 15 --precision 0.5", "precision 0.2, which is finer"),
        ("--snr 5 15 --channels 50", "channels, which is more than 50"),
        ("--snr 5 --precision 0.2", "the SNRs 15 as well"),
        ("--snr 5 15 --precision 0.2 --precoder cop", "the precoders zf as well"),
        ("--snr 5 15 --precision 0.2 --seed 1", "seed 0, not 1"),
    ],
)
def test_flags_that_would_lose_counts_or_give_others_are_refused(app, tmp_path, then, message):
    app(SMALL, "--snr 5 15 --precision 0.2 --output out.json")
    before = (tmp_path / "out.json").read_text()
    assert message in app(SMALL, then, "--resume --output out.json", status=2)
    assert (tmp_path / "out.json").read_text() == before


def test_the_note_on_the_cap_gives_flags_that_go_on(app):
    flags = f"{SMALL} --snr 60 --max-channels 25 --output out.json"
    app(flags)
    assert "--resume and --max-channels 100" in app.stdout
    app(flags, "--resume --max-channels 100")
    assert len(app.simulated) == 2 * 75


def rewritten(path, change):
    rows = change(list(csv.DictReader(STORED.read_text().splitlines())))
    with path.open("w") as file:
        writer = csv.DictWriter(file, sorted(rows[0]))
        writer.writerow({name: f"{name.title()} " for name in rows[0]})
        writer.writerows(rows)
    return path


def test_a_sorted_csv_is_the_same_result(tmp_path):
    def by_ser(rows):
        edits = {"": "0", "finished": "TRUE", "draws": "40.0"}
        return sorted((row | edits for row in rows), key=lambda row: float(row["ser"]))

    assert load_result(rewritten(tmp_path / "sorted.csv", by_ser)) == load_result(STORED)


@pytest.mark.parametrize(
    ("kept", "precoders", "errors"),
    [
        ([3, 2], ("cop",), [349, 15]),
        ([1, 3], ("zf", "cop"), [27, 15]),
        ([3, 0], ("zf", "cop"), [292, 0, 0, 15]),
    ],
)
def test_a_filtered_csv_gives_its_own_points(app, tmp_path, kept, precoders, errors):
    path = rewritten(tmp_path / "some.csv", lambda rows: [rows[index] for index in kept])
    result = load_result(path)
    assert result.settings.precoders == precoders
    assert [point.errors for _, point in result.points()] == errors
    app("--replot some.csv --plot some.png")
    assert ("2 points have no counts" in app.stdout) == (0 in errors)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [*rows, rows[1]], "zf at 20 dB is repeated"),
        (lambda rows: [rows[0] | {"snr_db": "11"}], "not of its settings"),
        (lambda rows: [rows[0], rows[1] | {"config": "{}"}], "different sweeps"),
    ],
)
def test_a_csv_with_foreign_rows_is_refused(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        load_result(rewritten(tmp_path / "mixed.csv", change))


def test_a_matlab_file_has_a_column_for_each_precoder_and_opens_again(app, tmp_path):
    app("--replot", STORED, "--output out.mat")
    variables = scipy.io.loadmat(tmp_path / "out.mat")
    assert variables["errors"].tolist() == [[292, 349], [27, 15]]
    np.testing.assert_allclose(variables["ser"], variables["errors"] / 840)
    assert variables["snr_db"].tolist() == [[10], [20]]
    assert [cell.item() for cell in variables["precoders"][0]] == ["zf", "cop"]
    assert json.loads(variables["json"].item())["config"]["users"] == 3
    assert load_result(tmp_path / "out.mat") == load_result(STORED)

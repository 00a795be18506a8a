# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a coded sweep spends its draws, on a stand-in link whose thresholds are known."""

import contextlib
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.sweep import interface
from gnuradio.cop_precoding.sweep.engine import backends
from gnuradio.cop_precoding.sweep.engine import run as engine
from gnuradio.cop_precoding.sweep.engine.statistics import snr_at
from gnuradio.cop_precoding.sweep.engine.unit import UnitOutcome
from gnuradio.cop_precoding.sweep.links.ofdm import simulation as ofdm_link
from gnuradio.cop_precoding.sweep.links.ofdm.point import FrameCounts
from scipy.stats import norm

from app_runner import ROOT


@pytest.fixture
def link(monkeypatch):
    """A frame needs a Gaussian Es/N0. Under a fold, the users of a draw all need the same."""

    def run_unit(unit):
        counts = {}
        for precoder, snr in unit.points:
            spec, snr_db = unit.settings.precoders[precoder], unit.settings.snr_db[snr]
            middle, deviation, floor = shapes[spec]
            rngs = [np.random.default_rng([unit.settings.seed, draw]) for draw in unit.draws]
            needs = np.array([rng.normal(size=16 if spec == "rzf" else 1) for rng in rngs])
            lost = np.maximum((middle + deviation * needs > snr_db).mean(axis=1), floor)
            ones = np.ones(len(lost))
            counts[precoder, snr] = FrameCounts(
                (16 * lost).astype(int), 16 * ones.astype(int), 1 - lost, ones, 2 * ones
            )
        return UnitOutcome(counts, 0.01)

    shapes = {"rzf": (32, 2, 0), "cop:reg=wiener": (25.7, 0.6, 0), "thp": (-63, 0.15, 0)}
    monkeypatch.setattr(ofdm_link, "run_unit", run_unit)
    monkeypatch.setattr(backends, "WorkerPool", ThreadPoolExecutor)
    return shapes


def sweep(**settings):
    return cop.sweep(**{"link": "ofdm", "workers": 1} | settings)


@pytest.mark.parametrize("spec", ["rzf", "cop:reg=wiener", "thp"])
def test_the_interval_of_a_threshold_covers_the_closed_form(link, spec):
    middle, deviation, _ = link[spec]
    curves = [sweep(precoders=spec, seed=seed).measured_curves()[0] for seed in range(15)]
    values, lows, highs = np.array([snr_at(curve, 0.1) for curve in curves]).T
    truth = norm.isf(0.1, middle, deviation)
    assert np.isfinite([values, lows, highs]).all()
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.93
    assert values.mean() == pytest.approx(truth, abs=0.25 * deviation)
    assert np.mean([len(curve) for curve in curves]) < 8
    assert all(curve[0].ser.value > 0.5 and curve[-1].ser.high < 0.1 for curve in curves)


@pytest.mark.parametrize(("floor", "threshold"), [(1, "above"), (0.25, "above"), (1 / 16, "3")])
def test_an_error_floor_ends_the_curve(link, floor, threshold):
    link["rzf"] = (32, 2, floor)
    result = sweep(precoders="rzf")
    assert len(result.records()) == (6 if floor > 0.1 else 12)
    assert re.search(f"\nrzf +{threshold}", repr(result))


@pytest.mark.parametrize("suffix", ["json", "csv", "mat"])
@pytest.mark.parametrize("more", [{"channels": 300}, {"precision": 0.3, "max_channels": 300}])
def test_an_extended_sweep_equals_one_run(link, tmp_path, suffix, more):
    path = tmp_path / f"a.{suffix}"
    first = sweep(precoders="cop:reg=wiener", channels=3, output=path)
    assert {row["draws"] for row in first.records()} == {3}
    assert cop.load_result(path) == first
    whole = sweep(**more, workers=3)
    assert sweep(**more, output=path, resume=True) == whole == cop.load_result(path)
    assert len(whole.measured_curves()[1]) > len(first.records())


def test_a_sweep_interrupted_again_and_again_equals_one_run(link, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    link["rzf"] = (32, 2, 1 / 16)
    whole, result = sweep(channels=3), None
    monkeypatch.setattr(
        interface, "run_sweep", lambda *some: engine.run_sweep(*some[:4], interrupt)
    )
    while result is None:
        with contextlib.suppress(KeyboardInterrupt):
            result = sweep(channels=3, output=tmp_path / "a.json", resume=True)
    assert result == whole


def test_given_snrs_hold_for_every_precoder(link, tmp_path):
    rows = sweep(snr_db=[20, 50, 60], output=tmp_path / "a.json").records()
    assert [(row["snr_db"], row["draws"]) for row in rows] == [(20, 24), (50, 24), (60, 24)] * 2
    with pytest.raises(ValueError, match="made with --snr 20 50 60"):
        sweep(output=tmp_path / "a.json", resume=True)


def test_a_matlab_file_has_nan_off_a_precoders_waterfall(link, tmp_path):
    rows = sweep(output=tmp_path / "a.mat").records()
    variables = scipy.io.loadmat(tmp_path / "a.mat")
    fers = variables["fer"].T
    assert fers[np.isfinite(fers)].tolist() == [row["fer"] for row in rows]
    assert variables["snr_db"].ravel().tolist() == sorted({row["snr_db"] for row in rows})


def test_a_stored_result_of_format_3_opens_unless_a_point_is_foreign(tmp_path):
    result = cop.load_result(path := ROOT / "tests/data/format-3.json")
    assert not result.unfinished
    assert {row["draws"] for row in result.records()} == {4}
    (tmp_path / "a.json").write_text(path.read_text().replace('"snr_db": 21.0', '"snr_db": 22.0'))
    with pytest.raises(ValueError, match="do not match"):
        cop.load_result(tmp_path / "a.json")


def test_the_real_link_gives_a_threshold_on_a_channel_file_of_any_gain():
    small = {"fft": 128, "subcarriers": 72, "prefix": 16, "symbols": 6, "frames": 1}
    flat = np.tile(1e-3 * np.eye(2), (40, 72, 1, 1))
    result = sweep(**small, matrices=flat, qam=4, code_rate=0.75, precoders="zf", csi="perfect")
    value, low, high = snr_at(result.curves[0], 0.1)
    # QPSK carries 1.5 bits at 3.4 dB, and each user has half the power. A short code needs more.
    assert 66.4 < low < value < high < 68.4

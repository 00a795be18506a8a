# SPDX-License-Identifier: GPL-3.0-or-later
import json
import re

import numpy as np
import pytest
import scipy.optimize
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.channels.capacity import sum_capacity
from scipy.special import logsumexp

from ofdm_loop import gaussian

SMALL = {
    "link": "ofdm",
    "users": 2,
    "qam": 16,
    "code_rate": 0.5,
    "workers": 1,
    "channels": 4,
    "fft": 128,
    "subcarriers": 72,
    "prefix": 16,
    "symbols": 6,
    "delay_spread": 50e-9,
}
FILE = {key: SMALL[key] for key in SMALL.keys() - {"delay_spread", "channels"}}


def records(base=SMALL, **changes):
    return cop.sweep(**base | changes).records()


def flat(gains, draws=1):
    return np.tile(np.diag(gains).astype(complex), (draws, 72, 1, 1))


def test_sounded_rzf_at_32_users_loses_a_tenth_near_the_independent_trials_38_4_db():
    (point,) = records(
        {}, link="ofdm", users=32, precoders="rzf", snr_db=39.1, frames=1, channels=8
    )
    assert point["fer_low"] < 0.1 and 0.05 < point["fer"] < 0.15


def test_counts_depend_on_the_seed_alone_and_resume(tmp_path):
    settings = SMALL | {"snr_db": [12, 16], "doppler": 100, "phase_noise": 0.01, "evm_db": -30}
    whole = records(settings, workers=2)
    assert 0 < sum(each["lost_frames"] for each in whole) < sum(each["frames"] for each in whole)
    path = tmp_path / "a.csv"
    records(settings, channels=1, snr_db=16, precoders="cop:reg=wiener", output=path)
    assert records(settings, output=path, resume=True) == whole
    assert records(settings, seed=1)[0]["capacity"] != whole[0]["capacity"]
    with pytest.raises(ValueError, match="csi sounded, not perfect"):
        records(settings, output=path, resume=True, csi="perfect")
    with pytest.raises(ValueError, match="link ofdm, not narrowband"):
        cop.sweep(output=path, resume=True)


def test_a_result_is_stored_as_format_3_and_plotted(tmp_path):
    result = cop.sweep(**SMALL, snr_db=[10, 30])
    for name in ("a.json", "a.csv", "a.mat"):
        result.save(tmp_path / name)
        assert cop.load_result(tmp_path / name) == result
    assert json.loads((tmp_path / "a.json").read_text())["format"] == 3
    rates, throughputs = result.plot(tmp_path / "a.png").axes
    drawn = [list(line.get_ydata()) for line in throughputs.lines]
    rows = result.records()
    assert drawn[0] == [row["throughput"] for row in rows[:2]]
    assert drawn[-1] == [row["capacity"] for row in rows[:2]]
    assert "Frame error rate" in rates.get_ylabel()


def test_a_stored_result_of_format_2_opens(request):
    (first, *_) = cop.load_result(request.config.rootpath / "tests/data/format-2.json").records()
    assert (first["precoder"], first["draws"], first["frames"]) == ("rzf", 4, 16)


def bicm_rate_of_16qam(snr):
    """By Gauss-Hermite quadrature on one axis of a Gray code."""
    levels, bits = np.array([-3, -1, 1, 3]) / 10**0.5, np.array([[0, 0, 1, 1], [0, 1, 1, 0]])
    nodes, weights = np.polynomial.hermite.hermgauss(60)
    logs = -snr * (levels[:, None, None] + nodes[:, None] / snr**0.5 - levels) ** 2
    same = bits[:, :, None, None] == bits[:, None, None]
    losses = logsumexp(logs, axis=-1) - logsumexp(logs + np.where(same, 0, -1e9), axis=-1)
    return 4 - 2 * (losses @ weights).mean(axis=1).sum() / np.pi**0.5 / np.log(2)


@pytest.mark.parametrize(("csi", "allowed"), [("perfect", 0.02), ("sounded", 0.06)])
def test_parallel_channels_meet_their_closed_forms(csi, allowed):
    faults = {"frequency_offset": 0.3, "clock_offset": 20, "phase_noise": 0.005}
    (point,) = records(
        FILE | faults, matrices=flat([1, 1], 8), precoders="zf", snr_db=13, csi=csi, frames=4
    )
    snr = 10**1.3 / 2
    assert point["capacity"] == pytest.approx(2 * np.log2(1 + snr), rel=1e-3)
    assert point["bicm_rate"] == pytest.approx(2 * bicm_rate_of_16qam(snr), rel=allowed)
    assert (point["frames"], point["lost_frames"]) == (64, 0)
    waveform = cop.Waveform(2, 128, 72, 16, 6)
    access_point = cop.AccessPoint(waveform, 2)
    samples = 10 * len(access_point.frame([None] * 2, 16, 0.5)) + len(access_point.sounding())
    bits = 10 * 2 * 8 * access_point.payload_bytes(16, 0.5)
    assert point["throughput"] == pytest.approx(bits / samples / (72 / 128))


def test_the_transmitters_evm_counts_as_noise():
    (point,) = records(
        FILE, matrices=flat([1, 1], 8), precoders="zf", snr_db=60, csi="perfect", evm_db=-10
    )
    assert point["bicm_rate"] == pytest.approx(2 * bicm_rate_of_16qam(10), rel=0.02)


@pytest.mark.parametrize(
    ("mild", "harsh"),
    [
        ({"clip_db": 15}, {"clip_db": 0}),
        ({"doppler": 5}, {"doppler": 5, "report_age": 0.05}),
        ({"phase_noise": 0.01}, {"phase_noise": 0.5}),
        ({"impulse_db": 30}, {"impulse_db": 10, "impulse_samples": 200, "impulse_rate": 3e4}),
    ],
)
def test_an_impairment_loses_frames_only_when_it_is_large(mild, harsh):
    settings = SMALL | {"precoders": "thp", "snr_db": 45, "qam": 256, "code_rate": 0.75}
    assert records(settings | mild)[0]["fer"] == 0
    assert records(settings | harsh)[0]["fer"] > 0.7


def test_a_cheap_radios_faults_together_lower_the_rate_and_lose_no_frame():
    faults = {"dc_offset_db": 10, "carrier_db": 0, "carrier_frequency": 9.4, "impulse_db": 30}
    settings = SMALL | {"precoders": "thp:reg=wiener", "snr_db": 30}
    (clean,), (faulty,) = records(settings), records(settings | faults, frequency_offset=12.5)
    assert faulty["fer"] == 0 and faulty["bicm_rate"] < clean["bicm_rate"] - 0.01


def test_auto_sends_next_to_nothing_in_vain_on_a_channel_that_changes_wholly():
    settings = {"link": "ofdm", "users": 4, "snr_db": 30, "channels": 4, "workers": 1}
    for point in records(settings, code_rate="auto", doppler=60):
        assert point["lost_frames"] <= 0.1 * point["frames"]


@pytest.mark.parametrize("snr_db", [-10, 5, 25])
def test_sum_capacity_agrees_with_a_general_optimiser(rng, snr_db):
    h, snr = gaussian(rng, 4, 4) * [[1], [1], [0.3], [0.05]], 10 ** (snr_db / 10)
    best = scipy.optimize.minimize(
        lambda p: -np.linalg.slogdet(np.eye(4) + snr * (h.conj().T * p) @ h)[1] / np.log(2),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
    )
    assert sum_capacity(h[None], snr) == pytest.approx(-best.fun, rel=1.1e-3)


@pytest.mark.parametrize("precoder", ["rzf", "cop:reg=wiener"])
def test_auto_comes_near_the_best_fixed_choice(precoder):
    settings = {"link": "ofdm", "antennas": 4, "snr_db": 20, "channels": 12, "frames": 1}
    settings |= {"precoders": precoder, "workers": 1}
    (auto,) = records(settings, users=4, code_rate="auto")
    assert auto["fer"] <= 0.1
    for users, rate in [(3, 0.7), (3, 0.8), (4, 0.6)]:
        (fixed,) = records(settings, users=users, qam=64, code_rate=rate)
        assert auto["throughput"] > 0.95 * fixed["throughput"] > 0


@pytest.mark.parametrize("fault", [{"doppler": 10}, {"delay_spread": 1e-6}, {"evm_db": -20}])
def test_auto_allows_for_what_caps_the_sinr(fault):
    settings = {"link": "ofdm", "users": 4, "snr_db": 40, "channels": 24, "frames": 3, "workers": 1}
    (point,) = records(settings | fault, precoders="thp:reg=wiener", code_rate="auto")
    assert point["fer"] <= 0.1
    assert point["throughput"] > 0.5 * 0.65 * point["bicm_rate"] > 0


@pytest.mark.parametrize(("precoder", "snrs_db"), [("rzf", [0, 1]), ("thp:reg=wiener", [2, 4, 60])])
def test_auto_keeps_its_promise_where_pilots_fail_or_echoes_rule(precoder, snrs_db):
    settings = {"link": "ofdm", "users": 2, "channels": 60, "frames": 1, "workers": 1}
    for point in records(settings, precoders=precoder, snr_db=snrs_db, code_rate="auto"):
        assert point["frames"] > 0
        assert point["fer"] <= 0.1


def test_a_narrow_waveform_finds_its_gain_though_the_phase_drifts_over_its_pilots():
    narrow = {"fft": 64, "subcarriers": 48, "prefix": 16, "delay_spread": 50e-9, "frames": 1}
    settings = {"link": "ofdm", "users": 4, "channels": 30, "snr_db": 12, "workers": 1}
    (point,) = records(settings | narrow, precoders="thp:reg=wiener", code_rate="auto")
    assert point["lost_frames"] <= 0.1 * point["frames"] > 0


def test_auto_leaves_out_a_user_in_a_deep_fade():
    settings = {key: FILE[key] for key in FILE.keys() - {"qam"}}
    (point,) = records(
        settings, matrices=flat([1, 0.03]), precoders="rzf", snr_db=30, code_rate="auto"
    )
    assert (point["frames"], point["lost_frames"]) == (2, 0)


def test_a_plugin_runs_on_the_workers():
    @cop.perturbation("unperturbed")
    def unperturbed(w, symbols, tau):
        return np.zeros(symbols.shape)

    (point,) = records(precoders="unperturbed", snr_db=40, workers=2)
    assert point["fer"] == 0


def two_paths(rng, late_share):
    """(draws, users, subcarriers, antennas), with the first paths at any delay."""
    delays = rng.uniform(0, 128, (3, 2, 1, 1, 1)) + np.array([0, 40])
    gains = np.exp(2j * np.pi * rng.random((3, 2, 1, 2, 2))) * np.sqrt([1 - late_share, late_share])
    bins = np.arange(-36, 36)[:, None, None]
    return 1e-3 * (gains * np.exp(-2j * np.pi * bins * delays / 128)).sum(axis=-1)


def test_a_files_subcarriers_are_its_frequency_axis(rng, tmp_path, capsys):
    h, path = two_paths(rng, 0.04), tmp_path / "h.npy"
    np.save(path, h)
    with pytest.raises(ValueError, match="--channel-axes draw,user,subcarrier,antenna"):
        records(FILE, channel_file=path, channel_axes="draw,user,draw,antenna")
    np.save(tmp_path / "sionna.npy", h.swapaxes(2, 3)[:, :, None, :, None])
    with pytest.raises(ValueError, match="--channel-axes draw,user,draw,antenna,draw,subcarrier"):
        records(FILE | {"users": None}, channel_file=tmp_path / "sionna.npy")
    settings = FILE | {"channel_file": path, "channel_axes": "draw,user,subcarrier,antenna"}
    settings |= {"precoders": "thp", "snr_db": 50, "qam": 1024, "code_rate": 0.9}
    (short,) = records(settings)
    said = capsys.readouterr().err
    share = re.search(r"([.\d]+)% of the power lies past the prefix of 16", said)
    assert float(share[1]) == pytest.approx(4, abs=0.2)
    (long,) = records(settings, prefix=int(re.search(r"--prefix (\d+)", said)[1]))
    assert (long["draws"], long["fer"], short["fer"]) == (3, 0, 1)
    scaled = h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(2, 3), keepdims=True))
    expected = sum_capacity(scaled.swapaxes(1, 2).reshape(-1, 2, 2), 1e5)
    assert long["capacity"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link": "narrowband"}, "--code-rate.*only for --link ofdm"),
        ({"link": "wide"}, "narrowband, ofdm"),
        ({"coherence": 5, "csi_error": 0.1}, "--coherence, --csi-error: not with --link ofdm"),
        ({"code_rate": "auto"}, "--qam: not with --code-rate auto"),
        ({"code_rate": 1}, "0.25 to 0.93"),
        ({"code_rate": "best"}, "or auto"),
        ({"delay_spread": 300}, "in seconds"),
        ({"report_age": 1e-3}, "give --doppler"),
        ({"carrier_frequency": 3}, "only with --carrier-db"),
        ({"dc_offset_db": 0, "csi": "perfect"}, "not with --csi perfect"),
        ({"frames": 11}, "frames=11"),
        ({"users": 65}, "antennas=65"),
        ({"evm_db": 3}, "evm-db"),
        ({"precoders": "cop:tau=2.5005"}, "header cannot name"),
        ({"matrices": flat([1, 1])}, "--delay-spread: not with"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        records(**changes)

# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
import scipy.signal
from gnuradio.cop_precoding.channels.front_end import FrontEnd, Impairments
from gnuradio.cop_precoding.channels.multipath import Multipath
from gnuradio.cop_precoding.channels.tdl import LEAD, PROFILES, DelayLine, _table
from scipy.special import j0

from ofdm_loop import gaussian

FREQUENCIES = np.linspace(-0.3, 0.3, 61)


def response(taps):
    delays = np.arange(taps.shape[-1]) - LEAD
    return taps @ np.exp(-2j * np.pi * np.outer(delays, FREQUENCIES))


def in_pieces(process, samples, rng):
    cuts = np.sort(rng.integers(1, len(samples), 9))
    return np.concatenate([process(piece) for piece in np.split(samples, np.unique(cuts))])


@pytest.mark.parametrize("profile", PROFILES)
def test_the_delay_profile_has_unit_power_and_the_spread_asked_for(profile):
    powers = np.mean(np.abs(DelayLine(64, 64, profile, 60, 0, 1).at(0)) ** 2, axis=(0, 1))
    delays = np.arange(len(powers))
    spread = np.sqrt(np.cov(delays, aweights=powers, ddof=0))
    assert spread == pytest.approx(60, rel=0.04)
    assert powers.sum() == pytest.approx(1, abs=0.08)  # Interpolation drops the band's far edges.


@pytest.mark.parametrize("profile", PROFILES)
def test_frequency_correlation_is_the_transform_of_the_profile(profile):
    h = response(DelayLine(64, 64, profile, 4.6, 0, 2).at(0))
    delays, powers = _table(profile)
    expected = np.exp(-2j * np.pi * np.outer(FREQUENCIES + 0.3, 4.6 * delays)) @ powers
    assert np.abs(np.mean(h * h[..., :1].conj(), axis=(0, 1)) - expected).max() < 0.05


def test_the_output_fades_with_clarkes_correlation():
    y = Multipath(DelayLine(2000, 1, "tdl-a", 0, 1e-3, 3)).process(np.ones((900, 1), np.complex64))
    correlations = np.mean(y[100:] * y[100].conj(), axis=1)
    assert np.abs(correlations - j0(2 * np.pi * 1e-3 * np.arange(800))).max() < 0.07


def test_a_line_of_sight_keeps_its_share_and_turns_at_its_own_shift():
    line = DelayLine(64, 64, "tdl-d", 0, 1e-3, 4)
    sight = _table("tdl-d")[1][0]
    expected = sight * np.exp(2j * np.pi * 0.7 * 0.4) + (1 - sight) * j0(2 * np.pi * 0.4)
    assert np.mean(line.at(400)[..., LEAD] * line.at(0)[..., LEAD].conj()) == pytest.approx(
        expected, abs=0.03
    )


@pytest.mark.parametrize(("doppler", "error"), [(0, 1e-5), (1e-4, 5e-3)])
def test_streams_are_convolved_however_they_are_cut(doppler, error):
    rng = np.random.default_rng(0)
    line, x = DelayLine(2, 3, "tdl-b", 3, doppler, 5), gaussian(rng, 3000, 3).astype(np.complex64)
    y = in_pieces(Multipath(line).process, x, rng)
    padded = np.pad(x, ((line.length - 1, 0), (0, 0)))
    for time in range(0, 3000, 37):
        expected = np.einsum("nmd,dm->n", line.at(time), padded[time : time + line.length][::-1])
        assert np.abs(y[time] - expected).max() < error


@pytest.mark.parametrize("frequency", [0.05, 0.3, 0.4])
def test_a_front_end_delays_resamples_and_shifts_a_tone(frequency):
    rng, times = np.random.default_rng(0), np.arange(20_000)
    front_end = FrontEnd(Impairments(7.3, 1e-3, 1e-4), 0, 0)
    tone = np.exp(2j * np.pi * frequency * times).astype(np.complex64)
    y = in_pieces(front_end.noiseless, tone, rng)
    assert len(y) == pytest.approx(20_002, abs=1)
    times = np.arange(len(y))
    expected = np.exp(2j * np.pi * (frequency * (times / 1.0001 - 7.3 - 16) + 1e-3 * times))
    assert np.abs(y - expected)[100:].max() < 10 ** (-65 / 20)


def test_phase_noise_is_a_random_walk_and_noise_is_white():
    ones = np.ones(200_000, np.complex64)
    phases = np.unwrap(np.angle(FrontEnd(Impairments(phase_noise=1e-3), 0, 0).noiseless(ones)))
    assert np.diff(phases[::100]).std() == pytest.approx(1e-2, rel=0.05)
    noise = FrontEnd(Impairments(), 0, 0).process(0 * ones, 0.5)
    _, density = scipy.signal.welch(noise, nperseg=16, return_onesided=False, detrend=False)
    assert density == pytest.approx(0.25, rel=0.05)


def test_each_user_has_its_own_doppler_and_changes_it_without_a_jump():
    def line(doppler):
        return DelayLine(2, 3, "tdl-d", 3, doppler, seed=5)

    mixed = line(np.array([0, 2e-6]))
    np.testing.assert_allclose(mixed.at(40_000)[0], line(0).at(0)[0], atol=1e-6)
    np.testing.assert_allclose(mixed.at(40_000)[1], line(2e-6).at(40_000)[1], atol=1e-6)
    mixed.set_doppler(np.array([4e-6, 0]), 40_000)
    np.testing.assert_allclose(mixed.at(60_000), line(2e-6).at(40_000), atol=1e-5)


def test_a_slowly_moving_channel_is_the_sum_over_its_taps_at_each_time(rng):
    line = DelayLine(2, 2, "tdl-c", 3, 1.5e-6, seed=1)
    x, paths = rng.normal(size=(20_000, 4)).astype(np.float32).view(np.complex64), Multipath(line)
    y = [paths.process(x[:9001])]
    line.set_doppler(3e-6, paths.time)
    paths.follow_doppler()
    y = np.concatenate([*y, paths.process(x[9001:])])
    for time in range(9100, 20_000, 997):
        expected = np.einsum("uml,lm->u", line.at(time), x[time::-1][: line.length])
        np.testing.assert_allclose(y[time], expected, atol=1e-3)

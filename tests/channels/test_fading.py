# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel models against their statistics."""

import itertools
import re

import numpy as np
import pytest
from gnuradio.cop_precoding.channels.ageing import aged_pairs
from gnuradio.cop_precoding.channels.fading import Fading
from gnuradio.cop_precoding.channels.randomness import DrawGenerator, Purpose
from scipy import special, stats

from app_runner import ROOT

SIGNAL_MODEL = (ROOT / "docs/signal-model.md").read_text()


def sample(draws, count):
    pairs = (pair for stacks in draws for pair in zip(*stacks, strict=True))
    return np.array(list(itertools.islice(pairs, count))).swapaxes(0, 1)


def correlation(first, second):
    return np.vdot(first, second) / np.vdot(first, first)


def test_the_default_is_white_rayleigh_with_perfect_csi():
    channels, csi = sample(Fading().stream(3, 4, seed=1), 5000)
    np.testing.assert_array_equal(channels, csi)
    entries = channels.reshape(-1, 12)
    np.testing.assert_allclose(entries.conj().T @ entries / 5000, np.eye(12), atol=0.06)
    np.testing.assert_allclose(entries.T @ entries / 5000, 0, atol=0.06)
    assert abs(correlation(channels[1:], channels[:-1])) < 0.015
    assert stats.kstest(np.abs(entries.ravel()) ** 2, "expon").pvalue > 0.01


@pytest.mark.parametrize("k", [0.5, 10])
def test_rician_amplitudes_have_their_distribution_and_a_steady_line_of_sight(k):
    channels, _ = sample(Fading(rician_k=k).stream(3, 4, seed=1), 3000)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.abs(channels.ravel()), rice.cdf).pvalue > 0.01
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-40, 0, 40])), range(4)))
    np.testing.assert_allclose(channels.mean(axis=0), np.sqrt(k / (k + 1)) * steering, atol=0.05)


def test_antennas_are_correlated_exponentially_and_users_are_not():
    channels, _ = sample(Fading(correlation=0.7).stream(2, 5, seed=1), 8000)
    entries = channels.reshape(-1, 10)
    expected = np.kron(np.eye(2), 0.7 ** np.abs(np.subtract.outer(range(5), range(5))))
    np.testing.assert_allclose(entries.conj().T @ entries / 8000, expected, atol=0.04)


@pytest.mark.parametrize("doppler", [0.001, 0.03, 0.2])
def test_ageing_follows_clarkes_model_from_the_first_block(doppler):
    channels, csi = sample(Fading(doppler=doppler, csi_delay=12).stream(60, 60, seed=1), 400)
    np.testing.assert_array_equal(csi[12:], channels[:-12])
    for block in (csi[0], channels[0], channels[-1]):
        assert np.mean(np.abs(block) ** 2) == pytest.approx(1, abs=0.06)
    for lag in (1, 5, 12):
        change = np.mean(np.abs(channels[lag:] - channels[:-lag]) ** 2)
        assert change == pytest.approx(2 - 2 * special.j0(2 * np.pi * doppler * lag), rel=0.06)


@pytest.mark.parametrize(
    "row",
    re.findall(r"^\| (0\.\d+) \| (\d+) \| ([\d.]+) \| (\d+) \|$", SIGNAL_MODEL, re.MULTILINE)
    or [None],
)
def test_ageing_leaves_j0_where_the_manual_says(row):
    """The process is linear, so unit innovations show how each block depends on the first."""
    doppler, first, largest, at = map(float, row)
    innovations = itertools.chain([np.ones((1, 1))], itertools.repeat(np.zeros((1, 1))))
    blocks, _ = sample(aged_pairs(innovations, doppler, 0), 5000)
    errors = np.abs(blocks.ravel() - special.j0(2 * np.pi * doppler * np.arange(5000)))
    measured = np.argmax(errors > 0.05), errors.max(), errors.argmax()
    assert measured == pytest.approx((first, largest, at), rel=0.03)


def test_no_doppler_shift_is_a_static_channel():
    channels, _ = sample(Fading(doppler=0).stream(2, 2, seed=1), 50)
    assert (channels == channels[0]).all()


@pytest.mark.parametrize("form", ["stream", "independent_draws"])
def test_old_noisy_csi_has_the_same_error_in_a_stream_and_in_a_sweep(form):
    model = Fading(doppler=0.02, csi_delay=3, csi_error=0.05)
    channels, csi = sample(getattr(model, form)(20, 20, seed=1), 300)
    expected = 2 - 2 * special.j0(2 * np.pi * 0.06) + 0.05
    assert np.mean(np.abs(channels - csi) ** 2) == pytest.approx(expected, rel=0.04)


def test_a_draws_words_are_those_of_numpys_generator_after_its_jump():
    words = DrawGenerator(5, Purpose.LABELS).labels(range(10**9, 10**9 + 2), range(3, 5), 4, 2**16)
    for draw, own in enumerate(words.reshape(2, -1), 10**9):
        bits = np.random.PCG64DXSM(np.random.SeedSequence(5, spawn_key=(2,)))
        bits.advance(draw * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128)
        np.testing.assert_array_equal(own, bits.random_raw(5)[3:].view(np.uint16))


def test_a_draw_is_the_same_wherever_the_sequence_starts():
    model = Fading(rician_k=1, correlation=0.3, doppler=0.1, csi_delay=1, csi_error=0.1)
    whole, later = (
        sample(model.independent_draws(2, 3, 7), 9),
        sample(model.independent_draws(2, 3, 7, 5), 4),
    )
    np.testing.assert_array_equal(whole[:, 5:], later)


@pytest.mark.parametrize(
    "options",
    [
        {"rician_k": -1},
        {"correlation": 1},
        {"doppler": 0.6},
        {"csi_error": np.nan},
        {"csi_delay": 1},
    ],
)
def test_a_bad_model_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Fading(**options)

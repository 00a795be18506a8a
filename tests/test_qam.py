# SPDX-License-Identifier: GPL-3.0-or-later
"""Mapping, slicing, soft decisions and noise."""

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding import _kernel
from gnuradio.cop_precoding.qam import awgn_ser, awgn_snr_db
from scipy import special, stats

import oracles

ORDERS = [4, 16, 64, 256, 1024, 4096]


def wrapped(qam, tau, reach):
    """Each point at each shift of the lattice, as (points, shifts)."""
    shifts = np.arange(-reach, reach + 1) * tau
    return qam.points.astype(complex)[:, None] + (shifts[:, None] + 1j * shifts).ravel()


@pytest.mark.parametrize("order", ORDERS)
def test_the_constellation_has_unit_energy_and_gray_labels(order):
    points = cop.Qam(order).map(np.arange(order))
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    first, second = np.nonzero(
        np.isclose(np.abs(points[:, None] - points), 2 * oracles.half_spacing(order))
    )
    assert len(first) == 4 * (order - order**0.5)
    assert np.isin(first ^ second, 2 ** np.arange(12)).all()


@pytest.mark.parametrize("tau", [None, 2.9])
@pytest.mark.parametrize("order", [4, 64, 1024])
def test_demap_picks_the_nearest_point_of_the_wrapped_constellation(rng, simd_target, order, tau):
    qam, samples = cop.Qam(order), 1.5 * oracles.gaussian(rng, 203)
    distances = np.abs(samples[:, None, None] - wrapped(qam, tau or 0, 2)).min(axis=2)
    np.testing.assert_array_equal(qam.demap(samples, tau), distances.argmin(axis=1))


@pytest.mark.parametrize("variance", [1e-5, 0.01, 0.3, 4])
@pytest.mark.parametrize("tau", [None, 2.9])
@pytest.mark.parametrize("order", [4, 16, 256])
def test_llrs_match_a_direct_sum_over_the_wrapped_constellation(rng, order, tau, variance):
    qam, samples = cop.Qam(order), (2 * oracles.gaussian(rng, 25)).astype(np.complex64)
    images = wrapped(qam, tau, 7) if tau else wrapped(qam, 0, 0)
    by_point = special.logsumexp(-(np.abs(samples[:, None, None] - images) ** 2) / variance, axis=2)
    ones = [np.arange(order) >> bit & 1 == 1 for bit in reversed(range(qam.bits))]
    expected = [
        special.logsumexp(by_point[:, one], 1) - special.logsumexp(by_point[:, ~one], 1)
        for one in ones
    ]
    # The points above are rounded to single precision, which shows at the smallest variance.
    np.testing.assert_allclose(
        qam.llrs(samples, variance, tau), np.transpose(expected), rtol=1e-5, atol=1e-6 / variance
    )


def test_llrs_stay_finite_with_no_noise_and_vanish_with_endless_noise():
    qam = cop.Qam(16)
    llrs = qam.llrs(qam.map([0b1001]), 0, 2.6)
    assert np.isfinite(llrs).all()
    assert (llrs > 0).tolist() == [[True, False, False, True]]
    np.testing.assert_allclose([qam.llrs([0.3], np.inf, tau) for tau in (None, 2.6)], 0, atol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_the_awgn_curve_and_its_inverse_follow_the_closed_form(order):
    snr_db = awgn_snr_db(cop.Qam(order), 1e-2)
    assert oracles.awgn_ser(order, 10 ** (snr_db / 10)) == pytest.approx(1e-2)
    assert awgn_ser(cop.Qam(order), snr_db) == pytest.approx(1e-2)


def test_gaussian_values_follow_box_muller_into_the_tail(rng, simd_target):
    words = rng.integers(2**64, size=(3, 1001), dtype=np.uint64)
    words[0, :3] = 0, 2**64 - 1, 2**30
    uniform, turns = (
        ((words >> np.uint64(24)) + 0.5) / 2**40,
        (words & np.uint64(2**24 - 1)) / 2**24,
    )
    expected = -np.sqrt(-3 * np.log(uniform)) * np.exp(2j * np.pi * turns)
    values = _kernel.gaussian(words, 3)
    np.testing.assert_allclose(values, expected, atol=2e-5)
    assert stats.kstest(values.view(np.float32).ravel(), stats.norm(0, 1.5**0.5).cdf).pvalue > 0.01

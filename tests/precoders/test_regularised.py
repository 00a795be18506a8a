# SPDX-License-Identifier: GPL-3.0-or-later
"""RZF and reg=mmse against their formulas."""

import numpy as np
import pytest
from gnuradio import cop_precoding as cop

import oracles

QAM = cop.Qam(64)
PERTURBING = ["cop", "cop-complex", "vp", "dkvp", "thp", "kbest"]


def loaded_inverse(channel, snr_db):
    users = len(channel)
    return np.linalg.inv(channel @ channel.conj().T + users * 10 ** (-snr_db / 10) * np.eye(users))


def test_rzf_is_the_regularised_inverse_with_unit_gain_for_each_user(rng):
    channel, symbols = oracles.gaussian(rng, 5, 6), oracles.random_symbols(rng, 64, 9, 5)
    w = channel.conj().T @ loaded_inverse(channel, 10)
    x = cop.make_precoder("rzf", QAM).prepare(channel, snr_db=10).precode(symbols)
    np.testing.assert_allclose(x, symbols @ (w / np.diag(channel @ w)).T, atol=1e-5)


def test_mmse_vp_minimises_the_mmse_metric_and_removes_its_bias(rng):
    channel, symbols = oracles.conditioned(rng, 3, 3, 8), oracles.random_symbols(rng, 64, 30, 3)
    inverse = loaded_inverse(channel, 20)
    x = cop.make_precoder("vp:reg=mmse", QAM).prepare(channel, snr_db=20).precode(symbols)
    for symbol, sent in zip(symbols, x, strict=True):
        candidates = symbol + 2.5 * oracles.ternary(6).view(complex)
        best = candidates[
            np.einsum("ci,ij,cj->c", candidates.conj(), inverse, candidates).real.argmin()
        ]
        biased = channel.conj().T @ inverse @ best
        np.testing.assert_allclose(
            sent, biased * np.vdot(best, best) / np.vdot(best, channel @ biased), atol=1e-4
        )


@pytest.mark.parametrize("name", PERTURBING)
def test_without_noise_regularisation_changes_nothing(rng, name):
    channel, symbols = oracles.gaussian(rng, 6, 7), oracles.random_symbols(rng, 64, 20, 6)
    x = cop.make_precoder(f"{name}:reg=mmse", QAM).prepare(channel, snr_db=np.inf).precode(symbols)
    np.testing.assert_allclose(
        x, cop.make_precoder(name, QAM).prepare(channel).precode(symbols), atol=1e-4
    )


@pytest.mark.parametrize("snr_db", [50, 200])
@pytest.mark.parametrize("spec", ["rzf", *(f"{name}:reg=mmse" for name in PERTURBING)])
def test_the_other_users_are_served_where_the_channel_is_singular(rng, spec, snr_db):
    channel, labels = oracles.conditioned(rng, 5, 5, 2), rng.integers(64, size=(50, 5))
    channel[4] = 0
    precoder = cop.make_precoder(spec, QAM)
    x = precoder.prepare(channel, snr_db).precode(QAM.map(labels))
    np.testing.assert_array_equal(QAM.demap(x @ channel.T, precoder.tau)[:, :4], labels[:, :4])


def test_a_regularised_precoder_asks_for_the_snr():
    with pytest.raises(ValueError, match="snr_db"):
        cop.make_precoder("thp:reg=mmse", QAM).prepare(np.eye(2))

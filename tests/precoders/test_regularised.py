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


@pytest.mark.parametrize("reg", ["mmse", "wiener"])
def test_vp_minimises_the_mmse_metric_and_only_mmse_removes_the_bias(rng, reg):
    channel, symbols = oracles.conditioned(rng, 3, 3, 8), oracles.random_symbols(rng, 64, 30, 3)
    inverse = loaded_inverse(channel, 20)
    x = cop.make_precoder(f"vp:reg={reg}", QAM).prepare(channel, snr_db=20).precode(symbols)
    for symbol, sent in zip(symbols, x, strict=True):
        candidates = symbol + 2.5 * oracles.ternary(6).view(complex)
        best = candidates[
            np.einsum("ci,ij,cj->c", candidates.conj(), inverse, candidates).real.argmin()
        ]
        biased = channel.conj().T @ inverse @ best
        scale = np.vdot(best, best) / np.vdot(best, channel @ biased) if reg == "mmse" else 1
        np.testing.assert_allclose(sent, scale * biased, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "users"),
    [*((name, 5) for name in PERTURBING), ("cop", 35), ("thp", 35), ("kbest", 35)],
)
def test_a_regularised_precoder_is_the_plain_one_on_the_widened_channel(
    rng, simd_target, name, users
):
    channel, symbols = (
        oracles.gaussian(rng, users, users + 1),
        oracles.random_symbols(rng, 64, 19, users),
    )
    wide = np.hstack([channel, np.sqrt(users * 10**-1.5) * np.eye(users)])
    both = cop.make_precoder(name, QAM).prepare(wide).precode(symbols)
    x, u = both[:, : users + 1], both @ wide.T
    scale = oracles.power(u) / np.einsum("tn,tn->t", u.conj(), x @ channel.T).real
    for reg, expected in (("wiener", x), ("mmse", scale[:, None] * x)):
        prepared = cop.make_precoder(f"{name}:reg={reg}", QAM).prepare(channel, 15)
        np.testing.assert_allclose(prepared.precode(symbols), expected, atol=1e-4)


def test_rzf_keeps_unit_gain_where_the_noise_drowns_the_channel(rng):
    channel = 1e-9 * oracles.gaussian(rng, 1, 3)
    x = cop.make_precoder("rzf", QAM).prepare(channel, 0).precode(QAM.map([[5]]))
    np.testing.assert_allclose(x @ channel.T, QAM.map([[5]]), rtol=1e-5)


@pytest.mark.parametrize(
    ("spec", "snr_db"),
    [
        ("cop:reg=wiener", 12.3),
        ("thp:reg=wiener", 9.3),
        ("kbest:reg=wiener", 8.5),
        ("kbest:reg=mmse", 9.2),
    ],
)
def test_two_bits_of_16qam_need_the_snr_of_an_independent_implementation(rng, spec, snr_db):
    qam, channels = cop.Qam(16), oracles.gaussian(rng, 600, 8, 8)
    labels, noise = rng.integers(16, size=(600, 8, 8)), oracles.gaussian(rng, 600, 8, 8)
    precoder, rates = cop.make_precoder(spec, qam), []
    for db in (snr_db - 0.4, snr_db + 0.4):
        x = precoder.prepare(channels, db).precode(qam.map(labels))
        y = x @ channels.swapaxes(1, 2) + noise * np.sqrt(
            oracles.power(x).mean() * 10 ** (-db / 10)
        )
        clean = x @ channels.swapaxes(1, 2) - qam.map(labels)
        variance = np.mean(
            np.abs(y - qam.map(labels) - precoder.tau * np.round(clean / precoder.tau)) ** 2
        )
        signs = 2 * (labels[..., None] >> np.arange(4)[::-1] & 1) - 1
        rates.append(
            4 - 4 * np.logaddexp(0, -signs * qam.llrs(y, variance, precoder.tau)).mean() / np.log(2)
        )
    assert rates[0] < 2 < rates[1]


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""VP, complex COP and degree-K VP against brute force."""

import itertools

import numpy as np
import pytest
from gnuradio import cop_precoding as cop

import oracles

ALPHABET = [complex(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)]


def channels(rng, users):
    yield oracles.gaussian(rng, users, users)
    yield 1e-7 * oracles.gaussian(rng, users, users + 2)
    yield oracles.conditioned(rng, users, users, 1e5)


def powers(spec, order, channel, symbols):
    return oracles.power(cop.make_precoder(spec, cop.Qam(order)).prepare(channel).precode(symbols))


@pytest.mark.parametrize("users", [1, 2, 5])
def test_vp_matches_brute_force(rng, users):
    directions = [*np.eye(users, dtype=complex), *(1j * np.eye(users))]
    for channel in channels(rng, users):
        symbols = oracles.random_symbols(rng, 64, 10, users)
        least = [oracles.least_power(channel, s, 2.5, directions) for s in symbols]
        np.testing.assert_allclose(powers("vp", 64, channel, symbols), least, rtol=1e-4)


@pytest.mark.parametrize(("order", "users"), [(4, 20), (16, 6), (256, 4)])
def test_complex_cop_matches_brute_force(rng, order, users):
    tau = cop.Qam(order).default_tau
    for channel in channels(rng, users):
        symbols = oracles.random_symbols(rng, order, 6, users)
        least = [
            oracles.least_power(
                channel, s, tau, [(s == c) * unit for c in set(s) for unit in (1 + 0j, 1j)]
            )
            for s in symbols
        ]
        np.testing.assert_allclose(powers("cop-complex", order, channel, symbols), least, rtol=1e-4)


@pytest.mark.parametrize(("degree", "users"), [(1, 19), (2, 1), (2, 21), (3, 10), (4, 3), (4, 7)])
def test_dkvp_matches_brute_force(rng, simd_target, degree, users):
    size = min(degree, users)
    values = np.array(list(itertools.product(ALPHABET, repeat=size)))
    for channel in channels(rng, users):
        w, symbols = np.linalg.pinv(channel), oracles.random_symbols(rng, 256, 5, users)
        steps = np.concatenate(
            [2.5 * values @ w[:, chosen].T for chosen in itertools.combinations(range(users), size)]
        )
        least = [oracles.power(w @ s + steps).min() for s in symbols]
        np.testing.assert_allclose(
            powers(f"dkvp:k={degree}", 256, channel, symbols), least, rtol=1e-4
        )


@pytest.mark.parametrize(
    ("spec", "users"), [("vp", 128), ("dkvp:k=4", 512), ("cop-complex", 64), ("cop:j=64", 64)]
)
def test_a_search_that_cannot_finish_is_refused_and_names_a_way_out(spec, users):
    with pytest.raises(ValueError, match=r"cannot finish.*cop:j=16.*nodes="):
        cop.make_precoder(spec, cop.Qam(4096)).prepare(np.eye(users))


def test_a_node_limit_lifts_the_refusal(rng):
    channel, symbols = oracles.gaussian(rng, 40, 40), oracles.random_symbols(rng, 64, 3, 40)
    prepared = cop.make_precoder("vp:nodes=2000", cop.Qam(64)).prepare(channel)
    assert oracles.off_lattice(channel, prepared.precode(symbols), symbols, 2.5) < 1e-4
    assert prepared.node_limit_hits == 3

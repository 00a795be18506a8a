# SPDX-License-Identifier: GPL-3.0-or-later
"""COP against brute force."""

import numpy as np
import pytest
from gnuradio import cop_precoding as cop

import oracles


def assert_exact(channel, order, j, symbols, grouping="adjacent", rtol=1e-4):
    precoder = cop.make_precoder(f"cop:j={j},grouping={grouping}", cop.Qam(order))
    prepared = precoder.prepare(channel)
    least = [
        oracles.least_power(channel, s, precoder.tau, oracles.cop_directions(s, order, j, grouping))
        for s in symbols
    ]
    np.testing.assert_allclose(oracles.power(prepared.precode(symbols)), least, rtol=rtol)
    assert prepared.node_limit_hits == 0


@pytest.mark.parametrize("grouping", ["adjacent", "factor"])
@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024, 4096])
def test_every_j_matches_brute_force(rng, order, grouping):
    for j in range(1, round(order**0.5) + 1):
        users = 9 if j <= 10 else 5
        symbols = oracles.random_symbols(rng, order, 4, users)
        assert_exact(oracles.gaussian(rng, users, users), order, j, symbols, grouping)


@pytest.mark.parametrize(
    ("users", "antennas"), [(1, 1), (2, 2), (3, 17), (31, 33), (70, 70), (257, 259)]
)
def test_each_simd_target_matches_brute_force(rng, simd_target, users, antennas):
    channel = oracles.gaussian(rng, users, antennas)
    for order, j in ((64, 8), (256, 5), (16, 3)):
        assert_exact(
            channel, order, j, oracles.random_symbols(rng, order, 35 if users < 99 else 5, users)
        )


@pytest.mark.parametrize(("order", "condition"), [(256, None), (256, 1e5), (4096, None)])
def test_sixteen_groups_match_all_43_million_candidates(rng, order, condition):
    channel = (
        oracles.conditioned(rng, 40, 40, condition) if condition else oracles.gaussian(rng, 40, 40)
    )
    assert_exact(channel, order, 16, oracles.random_symbols(rng, order, 2, 40), rtol=1e-3)


@pytest.mark.parametrize("weak", [0, 1, 2])
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e4, 1e5])
def test_search_matches_brute_force_on_ill_conditioned_channels(rng, condition, weak):
    for users, order, j in ((12, 256, 11), (5, 256, 16), (24, 64, 8)):
        channel = oracles.conditioned(rng, users, users, condition, weak)
        assert_exact(channel, order, j, oracles.random_symbols(rng, order, 12, users), rtol=1e-3)


def test_a_vector_that_single_precision_cannot_solve_does_not_stall_its_neighbours(simd_target):
    rng, qam = np.random.default_rng(1), cop.Qam(256)
    left, values, right = np.linalg.svd(rng.normal(scale=0.5**0.5, size=(16, 32)).view(complex))
    values[-2:] = max(values[-2], 0.15), 1e-3
    prepared = cop.make_precoder("cop", qam).prepare(left * values @ right)
    symbols = qam.map(rng.integers(256, size=(32, 16)))
    together = prepared.precode(symbols)
    assert prepared.nodes.max() < 3**12
    np.testing.assert_array_equal(together, [prepared.precode(each) for each in symbols])


@pytest.mark.parametrize("scale", [1e-15, 1e-7, 1e4, 1e15])
def test_the_scale_of_the_channel_does_not_matter(rng, scale):
    assert_exact(
        scale * oracles.gaussian(rng, 12, 14), 64, 8, oracles.random_symbols(rng, 64, 20, 12)
    )


def test_a_vector_that_uses_one_group_is_exact(rng):
    symbols = np.full((1, 20), (1 + 1j) * 15 * oracles.half_spacing(256))
    assert_exact(oracles.gaussian(rng, 20, 20), 256, 16, symbols)


def test_orthogonal_users_get_no_perturbation(rng):
    symbols = oracles.random_symbols(rng, 256, 50, 16)
    x = cop.make_precoder("cop", cop.Qam(256)).prepare(np.eye(16)).precode(symbols)
    np.testing.assert_allclose(x, symbols, atol=1e-6)


@pytest.mark.parametrize("spec", ["cop", "cop-complex", "vp", "dkvp:k=3"])
def test_the_node_limit_gives_a_valid_point_and_is_counted(rng, spec):
    channel, symbols = (
        oracles.conditioned(rng, 12, 12, 300),
        oracles.random_symbols(rng, 256, 40, 12),
    )
    limited = f"{spec}{',' if ':' in spec else ':'}nodes=30"
    prepared = cop.make_precoder(limited, cop.Qam(256)).prepare(channel)
    x = prepared.precode(symbols)
    exact = cop.make_precoder(spec, cop.Qam(256)).prepare(channel).precode(symbols)

    worse = oracles.power(x) > oracles.power(exact) * 1.0001
    assert 0 < worse.sum() <= prepared.node_limit_hits <= len(symbols)
    assert prepared.nodes.max() < 1000
    assert oracles.off_lattice(channel, x, symbols, 2.5) < 1e-3
    assert (oracles.power(x) <= oracles.power(symbols @ np.linalg.inv(channel).T) * 1.0001).all()

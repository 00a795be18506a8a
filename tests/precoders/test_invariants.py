# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for every precoder."""

import copy
import pickle

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding import _kernel
from gnuradio.cop_precoding.precoders import REGISTRY
from hypothesis import given
from hypothesis import strategies as st

import oracles

WITH_ZERO = [
    "cop",
    "cop:j=1",
    "cop:j=2,grouping=factor",
    "cop-complex",
    "vp",
    "dkvp:k=1",
    "dkvp:k=3",
]
EVERY_KIND = [*REGISTRY, "cop:j=3", "cop:reg=mmse", "kbest:reg=mmse"]


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, order = draw(st.integers(1, 8)), draw(st.sampled_from([4, 16, 64, 256, 1024, 4096]))
    condition, scale = draw(st.sampled_from([1, 10, 300])), draw(st.sampled_from([1e-7, 1, 1e4]))
    channel = scale * oracles.conditioned(rng, users, users + draw(st.integers(0, 3)), condition)
    return order, channel, oracles.random_symbols(rng, order, draw(st.integers(1, 20)), users)


@given(problems(), st.sampled_from([*WITH_ZERO, "thp", "kbest:k=5", "thp:tau=3.7", "cop:tau=2.9"]))
def test_the_perturbation_lies_on_the_tau_lattice(problem, spec):
    order, channel, symbols = problem
    precoder = cop.make_precoder(spec, cop.Qam(order))
    x = precoder.prepare(channel).precode(symbols)
    assert x.dtype == np.complex64
    assert oracles.off_lattice(channel, x, symbols, precoder.tau) < 2e-3


@given(problems(), st.sampled_from(WITH_ZERO))
def test_a_search_that_includes_zero_never_uses_more_power_than_zf(problem, spec):
    order, channel, symbols = problem
    x = cop.make_precoder(spec, cop.Qam(order)).prepare(channel).precode(symbols)
    assert (oracles.power(x) <= oracles.power(symbols @ np.linalg.pinv(channel).T) * 1.0001).all()


@pytest.mark.parametrize("spec", EVERY_KIND)
def test_a_vector_gets_the_same_bits_in_any_batch(rng, simd_target, spec):
    prepared = cop.make_precoder(spec, cop.Qam(64)).prepare(oracles.gaussian(rng, 7, 19), 30)
    symbols = oracles.random_symbols(rng, 64, 75, 7)
    pieces = [prepared.precode(piece) for piece in np.split(symbols, [0, 1, 3, 20, 37])]
    np.testing.assert_array_equal(np.concatenate(pieces), prepared.precode(symbols))


@pytest.mark.parametrize("simd_target", _kernel.simd_targets()[:-1], indirect=True)
@pytest.mark.parametrize("users", [5, 67])
@pytest.mark.parametrize("spec", ["zf", "cop", "cop:j=6", "dkvp", "thp", "kbest"])
def test_each_simd_target_agrees_with_the_portable_one(rng, simd_target, spec, users):
    channel, symbols = (
        oracles.gaussian(rng, users, users + 1),
        oracles.random_symbols(rng, 256, 37, users),
    )
    precoder = cop.make_precoder(spec, cop.Qam(256))
    assert _kernel.simd_target() == simd_target
    x = precoder.prepare(channel).precode(symbols)
    _kernel.set_simd_target("portable")
    np.testing.assert_allclose(x, precoder.prepare(channel).precode(symbols), atol=2e-4)


@pytest.mark.parametrize("spec", ["zf", "cop", "vp", "dkvp", "thp", "kbest"])
def test_a_singular_channel_raises(rng, spec):
    repeated, summed, zero_row = (oracles.gaussian(rng, 4, width) for width in (4, 6, 4))
    repeated[3], summed[3], zero_row[1] = repeated[0], summed[0] + 0.3 * summed[1], 0
    for channel in (
        repeated,
        summed.astype(np.complex64),
        zero_row,
        np.zeros((2, 2)),
        np.ones((2, 3)),
    ):
        with pytest.raises(cop.SingularChannelError, match="singular"):
            cop.make_precoder(spec, cop.Qam(16)).prepare(channel)


@pytest.mark.parametrize("spec", EVERY_KIND)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_precodes_as_its_original_did(rng, spec, clone):
    channel, symbols = oracles.gaussian(rng, 4, 5), oracles.random_symbols(rng, 64, 9, 4)
    precoder = cop.make_precoder(spec, cop.Qam(64))
    prepared = precoder.prepare(channel, 20)
    expected = prepared.precode(symbols)
    np.testing.assert_array_equal(clone(precoder).prepare(channel, 20).precode(symbols), expected)
    channel[:] = 0
    np.testing.assert_array_equal(clone(prepared).precode(symbols), expected)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' own precoders, on arrays and in the block."""

import pickle
import threading

import numpy as np
import pytest
from gnuradio import cop_precoding as cop

import oracles

QAM = cop.Qam(64)
SYMBOLS = QAM.map([[0, 1], [2, 3], [4, 5]])


def brute_force(w, symbols, tau):
    candidates = oracles.ternary(2 * w.shape[1]).view(complex)
    return candidates[oracles.power((symbols[:, None] + tau * candidates) @ w.T).argmin(axis=1)]


def precode(spec):
    return cop.make_precoder(spec, QAM).prepare(np.eye(2), 20).precode(SYMBOLS)


@pytest.mark.parametrize("options", ["", ":tau=2.7", ":reg=mmse"])
def test_a_brute_force_plugin_is_vp_before_and_after_pickling(rng, options):
    assert cop.perturbation("Mine")(brute_force) is brute_force
    channel, symbols = oracles.conditioned(rng, 3, 4, 9), oracles.random_symbols(rng, 64, 20, 3)
    mine, vp = (
        cop.make_precoder(name + options, QAM).prepare(channel, 20) for name in ("mine", "vp")
    )
    for prepared in (mine, pickle.loads(pickle.dumps(mine))):
        np.testing.assert_allclose(prepared.precode(symbols), vp.precode(symbols), atol=1e-4)


def test_keywords_are_options_and_the_arguments_may_be_spoilt():
    seen = []

    @cop.perturbation("mine")
    def mine(w, symbols, tau, depth, *, K=1, fast=True, reg=None):
        seen.append((tau, depth, K, fast, reg))
        w[:] = symbols[:] = 0
        return np.ones(symbols.shape, int)

    np.testing.assert_allclose(precode("mine:depth=2"), SYMBOLS + 2.5, atol=1e-6)
    precode("mine:depth=deep,K=0.5,fast=false,tau=3,reg=mmse")
    assert seen == [(2.5, 2, 1, True, "none"), (3, "deep", 0.5, False, "mmse")]
    with pytest.raises(ValueError, match="mine needs depth"):
        precode("mine")
    with pytest.raises(ValueError, match="no option 'j': its options are tau, depth, k, fast, reg"):
        precode("mine:depth=1,j=2")


@pytest.mark.parametrize(
    ("b", "message"),
    [
        (np.zeros(2), r"the shape \(2,\).*\(3, 2\)"),
        (np.zeros((2, 3)), r"the shape \(2, 3\)"),
        (None, "None"),
        ([[0, 0], [0]], r"\[\[0, 0\], \[0\]\]"),
        (np.full((3, 2), "1"), "array"),
        ([[0, 0], [0, 2.5], [0, 0]], "2.5 for user 1.*Gaussian integers"),
        (np.full((3, 2), 1 + 0.01j), "Gaussian integers"),
        (np.full((3, 2), np.nan), "nan"),
        (np.full((3, 2), np.inf), "inf"),
    ],
)
def test_a_wrong_b_is_refused_with_the_precoders_name(b, message):
    cop.perturbation("mine")(lambda w, s, t: b)
    with pytest.raises(ValueError, match=f"precoder mine returned .*{message}"):
        precode("mine")


def test_an_exception_shows_the_users_own_line():
    @cop.perturbation("mine")
    def mine(w, symbols, tau):
        return np.linalg.inv(symbols)

    with pytest.raises(
        ValueError, match=r"(?s)mine raised LinAlgError.*test_plugin.py.*inv\(symbols"
    ):
        precode("mine")


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("cop", brute_force, "module's own"),
        ("a:b", brute_force, "cannot name"),
        (brute_force, brute_force, "cannot name"),
        ("mine", lambda w, symbols, k=3: 0, r"\(w, symbols, tau\)"),
    ],
)
def test_a_bad_registration_is_refused(name, function, message):
    with pytest.raises(ValueError, match=message):
        cop.perturbation(name)(function)


def test_a_function_that_cannot_travel_says_so():
    lock = threading.Lock()
    cop.perturbation("mine")(lambda w, symbols, tau: lock)
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        pickle.dumps(cop.make_precoder("mine", QAM))


def test_the_digest_follows_the_code_and_the_values_that_it_uses():
    def digest(table="[1, 2]", helper="x", unused=0, default=1):
        scope = {"__name__": "__main__", "np": np, "unused": unused}
        exec(
            f"TABLE = {{'a': np.array({table})}}\n"
            f"class Tool:\n def apply(self, x): return {helper} * TABLE['a']\n"
            f"def mine(w, s, tau, k={default}): return [Tool().apply(x) for x in s]\n",
            scope,
        )
        cop.perturbation("mine")(scope["mine"])
        return cop.make_precoder("mine", QAM).code.digest()

    assert digest() == digest(unused=1)
    assert len({digest(), digest(table="[1, 3]"), digest(helper="-x"), digest(default=2)}) == 4

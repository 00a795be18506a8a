# SPDX-License-Identifier: GPL-3.0-or-later
"""Transport blocks against Sionna's encoder, the parity checks, and Shannon."""

import csv
import hashlib

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding import _kernel
from gnuradio.cop_precoding.coding.scrambling import gold
from gnuradio.cop_precoding.coding.transport import TransportCode, largest_payload, segments

import oracles
from app_runner import ROOT

VECTORS = list(csv.DictReader((ROOT / "tests/data/nr-vectors.csv").read_text().splitlines()))


def planes(labels, bits):
    """(bits, symbols), highest first."""
    return labels >> np.arange(bits)[::-1, None] & 1


def code_for(symbols, bits, rate):
    return TransportCode(largest_payload(symbols * bits, rate), rate, bits, symbols)


def test_sionnas_vectors_reach_both_graphs_every_set_of_sizes_and_several_blocks():
    def odd_part(number):
        return number // (number & -number)

    assert len({(row["graph"], odd_part(int(row["lifting"]))) for row in VECTORS}) == 16
    assert max(int(row["payload_bytes"]) for row in VECTORS) > 4 * 1056


@pytest.mark.parametrize("row", VECTORS, ids=lambda row: f"{row['payload_bytes']}-{row['rate']}")
def test_the_encoder_sends_sionnas_bits(row):
    size, bits, symbols, seed = (
        int(row[key]) for key in ("payload_bytes", "symbol_bits", "symbols", "seed")
    )
    code = TransportCode(size, float(row["rate"]), bits, symbols)
    (labels,) = code.encode([hashlib.shake_128(b"payload").digest(size)], [seed])
    sent = planes(labels, bits).reshape(2, -1, symbols).T.astype(np.uint8)
    assert hashlib.sha256(sent.tobytes()).hexdigest()[:16] == row["sha256_of_bits"]


@pytest.mark.parametrize(("symbols", "bits"), [(70, 2), (3433, 8)])
def test_payloads_that_are_encoded_together_get_the_labels_that_they_would_alone(
    rng, symbols, bits
):
    code, seeds = code_for(symbols, bits, 0.75), [4, 5, 6]
    payloads = [rng.bytes(code.payload_bytes) for _ in range(21)]
    alone = [code.encode([each], [seed])[0] for each, seed in zip(payloads, 7 * seeds, strict=True)]
    np.testing.assert_array_equal(code.encode(payloads, seeds), alone)


def test_the_gold_sequence_follows_its_recursions():
    first, second = [1] + [0] * 30, [0x2AB12345 >> bit & 1 for bit in range(31)]
    for n in range(1600 + 5000):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    np.testing.assert_array_equal(gold(0x2AB12345, 5000), (np.array(first) ^ second)[1600:6600])


@pytest.mark.parametrize("rate", [0.25, 0.3, 0.5, 0.67, 0.75, 0.93])
def test_any_size_fills_its_rate_and_decodes_without_noise(rng, simd_target, rate):
    for symbols, bits in ((70, 2), (33, 12), (260, 4), (999, 6), (3432, 8)):
        code = code_for(symbols, bits, rate)
        total = segments(code.payload_bytes, rate).total_bits
        assert symbols * bits * rate - 72 < total <= symbols * bits * rate
        payload = rng.bytes(code.payload_bytes)
        llrs = (2.0 * planes(code.encode([payload], [9])[0], bits) - 1).astype(np.float32)
        for size in (8, np.inf):
            assert code.decode(size * llrs, 9) == payload
        assert code.decode(8 * llrs, 10) is None


@pytest.mark.parametrize("rate", [0.25, 0.5, 0.75])
def test_beliefs_fill_in_erased_bits_and_mend_wrong_ones(rng, simd_target, rate):
    for symbols, bits in ((260, 4), (3433, 8)):
        code = code_for(symbols, bits, rate)
        signs = 2.0 * planes(code.encode([rng.bytes(code.payload_bytes)], [9])[0], bits) - 1
        llrs = signs * rng.choice([5, 0, -0.5], signs.shape, p=[0.94, 0.04, 0.02])
        np.testing.assert_array_equal(np.sign(code.beliefs(llrs.astype(np.float32), 9)), signs)


def test_llrs_that_say_nothing_give_nothing_though_zeros_pass_a_crc():
    for value in (0, np.nan):
        assert code_for(500, 2, 0.5).decode(np.full((2, 500), value, np.float32), 0) is None


@pytest.mark.parametrize(
    ("rate", "shannon_db"), [(0.25, -3.80), (0.5, 0.19), (0.75, 3.39), (0.9, 5.75)]
)
def test_long_blocks_come_within_a_decibel_or_so_of_the_capacity_of_qpsk(rng, rate, shannon_db):
    qam, code = cop.Qam(4), code_for(round(3800 / rate), 2, rate)

    def lost(snr_db):
        payloads = [rng.bytes(code.payload_bytes) for _ in range(20)]
        sent, variance = qam.map(code.encode(payloads, [1] * 20)), 10 ** (-snr_db / 10)
        received = (sent + variance**0.5 * oracles.gaussian(rng, *sent.shape)).astype(np.complex64)
        precisions = np.full(sent.shape[1], 1 / variance, np.float32)
        decoded = [code.decode(_kernel.soft_planes(each, precisions, 2, 0), 1) for each in received]
        assert all(each in (None, payload) for each, payload in zip(decoded, payloads, strict=True))
        return decoded.count(None)

    assert (lost(shannon_db), lost(shannon_db + 1.3)) == (20, 0)


@pytest.mark.parametrize("fold", [False, True])
@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024, 4096])
def test_the_fast_soft_bits_are_the_exact_ones(rng, simd_target, order, fold):
    qam = cop.Qam(order)
    tau, samples = qam.default_tau * fold, (1.5 * oracles.gaussian(rng, 203)).astype(np.complex64)
    for variance in (qam.half_spacing**2 / 20, qam.half_spacing**2, 0.7):
        fast = _kernel.soft_planes(samples, np.full(203, 1 / variance, np.float32), qam.levels, tau)
        exact = qam.llrs(samples, variance, tau or None).T
        np.testing.assert_allclose(fast.clip(-30, 30), exact.clip(-30, 30), atol=0.02, rtol=2e-3)
    np.testing.assert_allclose(
        _kernel.soft_planes(samples, np.zeros(203, np.float32), qam.levels, tau), 0, atol=1e-3
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC decoder beside Sionna's belief propagation, on QPSK."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio.cop_precoding.coding.transport import TransportCode, segments

from peers import sionna
from timing import Table, against, figure, medians

CODES = ((1053, 0.75, 4.0), (1053, 0.5, 1.3), (1053, 0.92, 7.0), (478, 0.25, -2.9), (125, 0.5, 1.6))
"""The bytes of one block, its rate, and an Es/N0 near 10% of block errors."""
BLOCKS, BATCH, STEP_DB = 96, 16, 0.1


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    table = [
        [
            "bits, rate",
            "Es/N0 at 10% block errors",
            "dB after Sionna",
            "Mb/s",
            "times as fast",
            "target",
            "result",
        ]
    ]
    with sionna() as peer:
        for size, rate, guess_db in CODES:
            table.append(compare(peer, size, rate, guess_db))
    yield "ldpc", table


def noisy_blocks(code: TransportCode, n: int, snr_db: float, count: int) -> list[np.ndarray]:
    random, variance = np.random.default_rng(0), 10 ** (-snr_db / 10)
    labels = code.encode([random.bytes(code.payload_bytes) for _ in range(count)], [1] * count)
    sent = 2.0 * (labels[:, None] >> np.array([[1], [0]]) & 1) - 1
    return list(
        (2 / variance * (sent + random.normal(0, variance**0.5, sent.shape))).astype(np.float32)
    )


def threshold_db(error_rate: Callable[[float], float], snr_db: float) -> float:
    """Step until the rate passes 10%, and interpolate its logarithm."""
    here = error_rate(snr_db)
    step = STEP_DB if here > 0.1 else -STEP_DB
    while ((there := error_rate(snr_db + step)) > 0.1) == (here > 0.1):
        snr_db, here = snr_db + step, there
    here, there = (math.log(max(each, 0.5 / BLOCKS) / 0.1) for each in (here, there))
    return snr_db + step * here / (here - there)


def compare(peer: Callable[..., float], size: int, rate: float, guess_db: float) -> list[str]:
    k = segments(size, rate).total_bits
    n = 2 * round(k / rate / 2)
    code = TransportCode(size, rate, 2, n // 2)

    def lost(blocks: list[np.ndarray]) -> int:
        return sum(code.decode(llrs, 1) is None for llrs in blocks)

    def theirs(snr_db: float, batch: int, seed: int = 0, threads: int = 1) -> float:
        return peer("ldpc", k, n, round(1000 * snr_db), batch, seed, threads)

    own_db = threshold_db(lambda db: lost(noisy_blocks(code, n, db, 1000)) / 1000, guess_db)
    their_db = threshold_db(
        lambda db: sum(theirs(db, BATCH, seed, 2) for seed in range(BLOCKS // BATCH)) / BLOCKS,
        round(own_db, 1),
    )
    blocks, batches = noisy_blocks(code, n, their_db + 1, 500), (4, 16)
    times = medians(
        [
            {
                "own": partial(lost, blocks),
                **{str(batch): partial(theirs, their_db + 1, batch) for batch in batches},
            }
        ]
    )
    own = times["own"] / len(blocks)
    ratio, _, fast = against(
        min(times[str(batch)] / batch for batch in batches) / own, at_least=1000
    )
    verdict = fast if own_db - their_db <= 0.25 else "**short**"
    return [
        f"{k}, {rate:g}",
        f"{own_db:.2f}",
        f"{own_db - their_db:+.2f}",
        figure(k / own / 1e6),
        ratio,
        "0.25 dB, 1000",
        verdict,
    ]

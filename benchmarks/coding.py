# SPDX-License-Identifier: GPL-3.0-or-later
"""What a fixed gain costs, and what soft decisions gain."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import blocks, fec, gr
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.sweep.engine.backends import local_backend
from gnuradio.cop_precoding.sweep.engine.run import run_sweep
from gnuradio.cop_precoding.sweep.engine.statistics import snr_at
from gnuradio.cop_precoding.sweep.engine.workers import usable_cores
from gnuradio.cop_precoding.sweep.links.narrowband.gains import calibrated
from gnuradio.cop_precoding.sweep.links.narrowband.link import Narrowband
from gnuradio.cop_precoding.sweep.result import Result

from timing import Table

USERS, FRAME_BITS, FRAMES = 4, 2046, 1000
CODE = (FRAME_BITS, 7, 2, [109, 79], 0)


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    yield "scaling", scaling()
    yield "soft", soft_decisions()


def scaling() -> Table:
    table = [
        [
            "size",
            "precoder",
            "per vector: Es/N0 at SER 1e-2",
            "per block",
            "fixed",
            "fixed, at SER 1e-3",
        ]
    ]
    specs, snrs_db = ("cop:j=16", "kbest:k=16"), tuple(range(30, 52))
    with local_backend(usable_cores()) as backend:
        for size, channels in ((8, 10_000), (128, 1000)):
            curves = {}
            for kind in ("vector", "block", "fixed"):
                settings = Narrowband(
                    size, size, 256, specs, snrs_db, channels, coherence=50, scaling=kind
                )
                if kind == "fixed":
                    settings = calibrated(settings, backend, None)
                curves[kind] = run_sweep(Result.empty(settings), backend).curves
            for index, spec in enumerate(specs):
                costs = (
                    snr_at(curves[kind][index], ser).value
                    - snr_at(curves["vector"][index], ser).value
                    for kind, ser in (("block", 1e-2), ("fixed", 1e-2), ("fixed", 1e-3))
                )
                base = snr_at(curves["vector"][index], 1e-2).value
                table.append(
                    [str(size), f"`{spec}`", f"{base:.2f}", *(f"{cost:+.2f}" for cost in costs)]
                )
    return table


def through(block: gr.hier_block2, source: gr.sync_block, sink: gr.sync_block) -> np.ndarray:
    top = gr.top_block()
    top.connect(source, block, sink)
    top.run()
    return np.array(sink.data())


def decoded_ber(soft_bits: np.ndarray, bits: np.ndarray) -> float:
    decoder = fec.extended_decoder(
        fec.cc_decoder.make(*CODE, 0, fec.CC_TERMINATED, False), None, puncpat="11"
    )
    decoded = through(
        decoder, blocks.vector_source_f(soft_bits.ravel().tolist()), blocks.vector_sink_b()
    )
    return float(np.mean(decoded != bits[: len(decoded)]))


def soft_decisions() -> Table:
    """One user's rate-1/2 convolutional code, at 4 x 4 and 64QAM with a fixed gain."""
    qam, random = cop.Qam(64), np.random.default_rng(0)
    bits = random.integers(2, size=FRAMES * FRAME_BITS)
    encoder = fec.extended_encoder(
        fec.cc_encoder_make(*CODE, fec.CC_TERMINATED, False), None, puncpat="11"
    )
    coded = through(encoder, blocks.vector_source_b(bits.tolist()), blocks.vector_sink_b())
    labels = random.integers(qam.order, size=(len(coded) // qam.bits, USERS))
    labels[:, 0] = coded.reshape(-1, qam.bits) @ (1 << np.arange(qam.bits)[::-1])

    precoder = cop.make_precoder("cop", qam)
    channels = random.normal(0, 0.5**0.5, (5000, USERS, 2 * USERS)).view(complex)
    gain = cop.calibrate_gain(precoder, channels)
    clean = np.concatenate(
        [
            precoder.prepare(channel).precode(symbols) @ channel[0]
            for channel, symbols in zip(
                channels, np.array_split(qam.map(labels), len(channels)), strict=True
            )
        ]
    )
    noise = random.normal(0, 0.5**0.5, 2 * len(clean)).view(complex)

    table = [["Es/N0, dB", "BER before decoding", "decoded from hard decisions", "from LLRs"]]
    for snr_db in range(20, 29):
        variance = gain**2 * 10 ** (-snr_db / 10)
        received = clean + math.sqrt(variance) * noise
        hard = qam.demap(received, precoder.tau)[:, None] >> np.arange(qam.bits)[::-1] & 1
        soft = 0.25 * qam.llrs(received, variance, precoder.tau)
        rates = (
            np.mean(hard.ravel() != coded),
            decoded_ber(2.0 * hard - 1, bits),
            decoded_ber(soft, bits),
        )
        table.append([str(snr_db), *(f"{rate:.1e}" if rate else "no errors" for rate in rates)])
    return table

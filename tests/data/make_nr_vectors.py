# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints nr-vectors.csv: digests of what Sionna's transport block encoder sends."""

import contextlib
import hashlib
import io
import itertools

import numpy as np
import torch
from sionna.phy.nr import TBEncoder

print("payload_bytes,rate,symbol_bits,symbols,seed,graph,lifting,sha256_of_bits")
sizes = np.geomspace(24, 40_000, 45).astype(int) // 8 * 8
sizes = np.concatenate([sizes, np.arange(3000, 8400, 600)])
rates, orders = (
    itertools.cycle([0.25, 0.4, 0.5, 0.75, 0.92, 0.6, 0.85]),
    itertools.cycle([2, 4, 6, 8, 10, 12]),
)
for index, (target, rate, symbol_bits) in enumerate(
    zip(sizes.repeat(2).tolist(), rates, orders, strict=False)
):
    symbols = int((1.02 * target + 24) / rate / symbol_bits)
    with contextlib.redirect_stdout(io.StringIO()):
        encoder = TBEncoder(target, symbols * symbol_bits, rate, symbol_bits, n_rnti=index, n_id=7)
    payload = hashlib.shake_128(b"payload").digest(encoder.tb_size // 8)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8))
    if encoder.k_padding:
        with contextlib.redirect_stdout(io.StringIO()):
            encoder = TBEncoder(
                len(bits), symbols * symbol_bits, rate, symbol_bits, n_rnti=index, n_id=7
            )
    if not encoder.k_padding:
        sent = encoder(torch.tensor(bits[None], dtype=torch.float32)).numpy().astype(np.uint8)
        code, digest = encoder.ldpc_encoder, hashlib.sha256(sent.tobytes()).hexdigest()[:16]
        print(
            len(payload),
            rate,
            symbol_bits,
            symbols,
            index << 15 | 7,
            code._bg[-1],
            code.z,
            digest,
            sep=",",
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna's jobs. A line on stdin names one, with its arguments, and is answered with a figure."""

import functools
import sys

import torch
from sionna.phy.channel import (
    AWGN,
    GenerateFlatFadingChannel,
    cir_to_ofdm_channel,
    subcarrier_frequencies,
)
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import Constellation, Demapper, Mapper
from sionna.phy.mimo import rzf_precoding_matrix

SIZE, VECTORS, NOISE = 128, 100, 10**-4.4
HALF_SPACING = (1.5 / 255) ** 0.5


def level(values: torch.Tensor) -> torch.Tensor:
    return (values * (0.5 / HALF_SPACING)).floor_().clamp_(-8, 7)


def link(batch: int, batches: int) -> float:
    """A batched ZF link on every core. Returns its SER."""
    fading, noise, points = GenerateFlatFadingChannel(SIZE, SIZE), AWGN(), Constellation("qam", 8)()
    errors = 0
    for _ in range(batches):
        channel = fading(batch)
        symbols = points[torch.randint(256, (batch, SIZE, VECTORS))]
        w = rzf_precoding_matrix(channel) / SIZE**0.5
        gains = (channel * w.mT).sum(-1, keepdim=True).real
        received = torch.view_as_real(noise(channel @ (w @ symbols), NOISE)) / gains[..., None]
        wrong = level(received) != level(torch.view_as_real(symbols))
        errors += int(torch.count_nonzero(wrong[..., 0] | wrong[..., 1]))
    return errors / (batch * batches * SIZE * VECTORS)


@functools.cache
def stack(channels: int, size: int, vectors: int) -> tuple[torch.Tensor, torch.Tensor]:
    torch.set_num_threads(1)
    return GenerateFlatFadingChannel(size, size)(channels), torch.randn(
        channels, size, vectors, dtype=torch.complex64
    )


def rzf(channels: int, size: int, vectors: int) -> float:
    h, symbols = stack(channels, size, vectors)
    return len(rzf_precoding_matrix(h, size * 1e-3) @ symbols)


@functools.cache
def code(k: int, n: int) -> tuple[LDPC5GEncoder, LDPC5GDecoder]:
    encoder = LDPC5GEncoder(k, n)
    return encoder, LDPC5GDecoder(encoder)


@functools.lru_cache(maxsize=8)
def noisy_blocks(
    k: int, n: int, millidecibels: int, batch: int, seed: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Bits, and their LLRs after QPSK at this Es/N0."""
    torch.manual_seed(seed)
    bits, variance = torch.randint(2, (batch, k)).float(), 10 ** (-millidecibels / 10_000)
    sent = 2 * code(k, n)[0](bits) - 1
    return bits, 2 / variance * (sent + variance**0.5 * torch.randn_like(sent))


def ldpc(k: int, n: int, millidecibels: int, batch: int, seed: int, threads: int) -> float:
    """Its default decoder: 20 rounds of belief propagation. Returns the blocks in error."""
    torch.set_num_threads(threads)
    bits, llrs = noisy_blocks(k, n, millidecibels, batch, seed)
    return int((code(k, n)[1](llrs) != bits).any(dim=1).sum())


@functools.cache
def downlink() -> tuple[TDL, Mapper, Demapper, AWGN]:
    fading = TDL("C", 300e-9, 3.5e9, num_rx_ant=8, num_tx_ant=8)
    return fading, Mapper("qam", 8), Demapper("maxlog", "qam", 8), AWGN()


def ofdm(batch: int) -> float:
    """One frame of RZF at 8 x 8, decoded `batch` blocks at a time. Returns the bits sent.

    It stays in the frequency domain, and both ends know the channel. Its decoder takes as long at
    any SNR, so the SNR is one at which errors would show a fault.
    """
    torch.set_num_threads(2)
    users, carriers, symbols, blocks, noise = 8, 288, 13, 24, 1e-5
    n = users * carriers * symbols * 8 // blocks
    (encoder, decoder), (fading, mapper, demapper, awgn) = code(n * 3 // 4, n), downlink()
    response = cir_to_ofdm_channel(subcarrier_frequencies(carriers, 30e3), *fading(1, 1, 30e3))
    channel = response.reshape(users, users, carriers).permute(2, 0, 1)
    w = rzf_precoding_matrix(channel, users * noise) / users**0.5
    gains = (channel * w.mT).sum(-1, keepdim=True)
    bits = torch.randint(2, (blocks, n * 3 // 4)).float()
    sent = mapper(encoder(bits)).reshape(users, symbols, carriers).permute(2, 0, 1)
    received = awgn(channel @ (w @ sent), noise) / gains
    variances = (noise / gains.abs().square()).expand_as(received)
    by_block = (each.permute(1, 2, 0).reshape(blocks, -1) for each in (received, variances))
    decoded = torch.cat([decoder(llrs) for llrs in demapper(*by_block).split(batch)])
    if (decoded != bits).any(dim=1).sum() > blocks / 2:
        raise RuntimeError("most blocks of Sionna's link were lost")
    return bits.numel()


if __name__ == "__main__":
    with torch.inference_mode():
        print("ready", flush=True)
        for name, *arguments in map(str.split, sys.stdin):
            print(globals()[name](*map(int, arguments)), flush=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna's batched ZF link. It answers each line "batch batches" on stdin with their SER."""

import sys

import torch
from sionna.phy.channel import AWGN, GenerateFlatFadingChannel
from sionna.phy.mapping import Constellation
from sionna.phy.mimo import rzf_precoding_matrix

SIZE, VECTORS, NOISE = 128, 100, 10**-4.4
HALF_SPACING = (1.5 / 255) ** 0.5


def level(values: torch.Tensor) -> torch.Tensor:
    return (values * (0.5 / HALF_SPACING)).floor_().clamp_(-8, 7)


def main() -> None:
    fading, noise, points = GenerateFlatFadingChannel(SIZE, SIZE), AWGN(), Constellation("qam", 8)()
    print("ready", flush=True)
    for line in sys.stdin:
        batch, batches = map(int, line.split())
        errors = 0
        for _ in range(batches):
            channel = fading(batch)
            symbols = points[torch.randint(256, (batch, SIZE, VECTORS))]
            w = rzf_precoding_matrix(channel) / SIZE**0.5
            gains = (channel * w.mT).sum(-1, keepdim=True).real
            received = torch.view_as_real(noise(channel @ (w @ symbols), NOISE)) / gains[..., None]
            wrong = level(received) != level(torch.view_as_real(symbols))
            errors += int(torch.count_nonzero(wrong[..., 0] | wrong[..., 1]))
        print(errors / (batch * batches * SIZE * VECTORS), flush=True)


if __name__ == "__main__":
    with torch.inference_mode():
        main()

# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver of a linear precoder's frames, beside one that is told every gain and noise."""

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.ofdm.packet import packet_code
from gnuradio.cop_precoding.ofdm.receive.linear_frame import LinearFrame, soft_symbols
from gnuradio.cop_precoding.ofdm.waveform import grid_of, pilots

from ofdm_loop import gaussian

GRID = grid_of(cop.Waveform(1))
CODE = packet_code(GRID, 256, 768)


@pytest.mark.parametrize("order", [4, 16, 256, 4096])
def test_soft_symbols_are_the_moments_over_all_labels(rng, order):
    qam = cop.Qam(order)
    llrs = rng.normal(0, 3, (qam.bits, 20)).astype(np.float32)
    weights = np.exp((np.arange(order)[:, None] >> np.arange(qam.bits)[::-1] & 1) @ llrs)
    weights /= weights.sum(axis=0)
    means = qam.points @ weights
    variances = np.abs(qam.points) ** 2 @ weights - np.abs(means) ** 2
    np.testing.assert_allclose(soft_symbols(qam, llrs), (means, variances), atol=1e-4)


def losses(rng, snr_db, spread, echo=0.0):
    """Of 30 frames: how many are lost when told, at the first try, and after the retries."""
    lost = np.zeros(3, int)
    for _ in range(30):
        packet = 0, rng.bytes(CODE.capacity)
        sent = np.empty((14, 288), complex)
        sent[0] = GRID.training(0)
        sent[1:].put(GRID.pilots, pilots(GRID, 0, 4))
        sent[1:].put(GRID.data, CODE.qam.map(CODE.encode({0: packet})[0]))
        gains = np.sqrt(rng.gamma(3, 1 / 3, 288))
        noises = 10 ** (-snr_db / 10) * (1 + spread * rng.exponential(size=288) ** 3)
        received = gains * sent + np.sqrt(noises) * gaussian(rng, 14, 288)
        variances = (noises / gains**2)[GRID.data_carriers]
        told = CODE.qam.llrs((received[1:] / gains).take(GRID.data), variances).T
        received += (
            np.fft.fft(gaussian(rng, 14, 4), 512)[:, :288] * (echo * noises.mean() / 4) ** 0.5
        )
        frame = LinearFrame(GRID, received.astype(np.complex64), np.ones(14, np.float32), 0)
        frame.learn(GRID.data, CODE.qam)
        first = CODE.decode(frame._llrs(GRID.data, CODE.qam), 0)
        outcomes = CODE.decode(told, 0), first, first or frame.retry(GRID.data, CODE)
        assert set(outcomes) <= {packet, None}
        lost += [each is None for each in outcomes]
    return lost


def test_where_the_noise_differs_widely_it_is_within_1_db_of_being_told(rng):
    told, _, _ = losses(rng, 22.7, spread=0.2)
    _, first, last = losses(rng, 23.7, spread=0.2)
    assert last <= told < 15 < first


def test_it_cancels_echoes_on_a_few_samples_of_each_window(rng):
    _, first, last = losses(rng, 22.5, spread=0, echo=0.5)
    assert last <= 6 < 24 <= first

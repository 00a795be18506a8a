# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels of the OFDM link against NumPy, on each SIMD target."""

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding import _kernel
from gnuradio.cop_precoding.ofdm.receive.tracking import Tracker
from gnuradio.cop_precoding.ofdm.waveform import grid_of, pilots


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("size", [2, 64, 74, 90, 512, 1536])
@pytest.mark.parametrize("columns", [1, 3, 4, 6, 8, 24])
def test_the_transform_is_the_sum_that_defines_it(rng, simd_target, size, columns):
    inputs, outputs = (
        rng.permutation(size)[: size // 2 + 1] - size // 2,
        rng.integers(-size, size, 41),
    )
    values = noise(rng, len(inputs), 3, columns).swapaxes(0, 1)
    matrix = 0.5 * np.exp(-2j * np.pi * np.outer(outputs, inputs) / size)
    for order in "CF":
        out = np.empty((3, len(outputs), columns), np.complex64, order)
        _kernel.Dft(size, inputs, outputs, 0.5).apply(values, out)
        np.testing.assert_allclose(out, matrix @ values, atol=1e-6 * size**0.5)


@pytest.mark.parametrize(("count", "antennas"), [(0, 2), (1, 1), (16, 8), (37, 3), (50, 11)])
def test_clipping_keeps_the_phase_and_writes_nowhere_else(rng, simd_target, count, antennas):
    samples, outputs = noise(rng, count, antennas), np.full((antennas, count + 30), 7, np.complex64)
    clipped = _kernel.clip_into(samples, 0.8, list(outputs), 5)
    sizes = np.abs(0.8 * samples.T)
    expected = np.full_like(outputs, 7)
    expected[:, 5:-25] = 0.8 * samples.T / np.maximum(sizes, 1)
    np.testing.assert_allclose(outputs, expected, rtol=1e-6)
    assert clipped == np.sum(sizes > 1)


def test_a_wandering_phase_is_the_sum_of_its_steps(rng, simd_target):
    samples, steps = noise(rng, 1001), noise(rng, 1001) / 10
    phases = 2 + steps.real.cumsum(dtype=np.float64)
    turned, last = _kernel.add_phase_noise(samples, steps, 2)
    np.testing.assert_allclose(turned, samples * np.exp(1j * phases), rtol=3e-6)
    assert np.exp(1j * last) == pytest.approx(np.exp(1j * phases[-1]))


@pytest.mark.parametrize("length", [0, 1, 7, 104])
def test_energies_are_squared_norms(rng, simd_target, length):
    rows = noise(rng, 3, length)
    np.testing.assert_allclose(_kernel.energies(rows), np.linalg.norm(rows, axis=1) ** 2, 1e-5)


def test_the_tracker_undoes_a_gain_a_delay_and_a_drift(rng, simd_target):
    grid, qam = grid_of(cop.Waveform(2, 128, 75, 9, 20)), cop.Qam(64)
    tau, sent = qam.default_tau, qam.map(rng.integers(64, size=grid.is_pilot.shape))
    sent[grid.is_pilot] = pilots(grid, 0, 64)
    sent += tau * np.round(noise(rng, *sent.shape) / 2)
    times = np.arange(21)[:, None]
    phases = 1 + 0.02 * times - 2 * np.pi * (1.3 + 0.004 * times) * grid.bins / 128
    frame = np.vstack([np.ones(75), sent]) * np.exp(1j * phases)
    frame = (frame / np.sqrt(np.mean(np.abs(frame) ** 2))).astype(np.complex64)
    tracker = Tracker(grid)
    training = tracker.training(frame[0])
    assert training == pytest.approx((1.3, 1, 1), abs=0.02)
    symbols, _ = tracker.kernel.equalise(frame, training, pilots(grid, 0, 64), tau)
    np.testing.assert_allclose(symbols, sent.take(grid.data), atol=0.01)


def test_arguments_that_do_not_fit_are_refused(rng):
    dft, grid = _kernel.Dft(8, np.arange(8), np.arange(4), 1), grid_of(cop.Waveform(2))
    tracker, frame, labels = Tracker(grid).kernel, noise(rng, 14, 288), np.zeros((1, 2), np.int32)

    def send(carriers, symbols, frames, room):
        training, data = noise(rng, carriers, 1, 1), noise(rng, carriers, symbols, 1)
        _kernel.send_frames(
            dft, noise(rng, 2, 1), training, data, frames, 8, 1, [noise(rng, room)], 0
        )

    send(carriers=8, symbols=1, frames=1, room=10)
    for call in (
        lambda: _kernel.Dft(1, [0], [0], 1),
        lambda: _kernel.Dft(8, [1, -7], [0], 1),
        lambda: dft.apply(noise(rng, 1, 8, 2), noise(rng, 1, 4, 3)),
        lambda: dft.apply(noise(rng, 1, 8, 2), np.broadcast_to(np.complex64(0), (1, 4, 2))),
        lambda: dft.windows(noise(rng, 17), 2, 10, 0, False),
        lambda: _kernel.Tracker(512, grid.is_pilot, np.eye(16)),
        lambda: tracker.training(frame[0, 1:]),
        lambda: tracker.equalise(frame[1:], (0, 0, 1), pilots(grid, 0, 4), 2),
        lambda: tracker.equalise(frame, (0, 0, 1), pilots(grid, 0, 4), 0),
        lambda: tracker.correct_phases(frame, (0, 0, 1), frame[0], frame[0]),
        lambda: _kernel.add_phase_noise(frame, frame[0], 0),
        lambda: _kernel.lay_out(labels, noise(rng, 4), noise(rng, 1, 1), np.array([[3]])),
        lambda: _kernel.lay_out(labels, noise(rng, 3), noise(rng, 1, 1), np.array([[0]])),
        lambda: _kernel.scaled_frame(noise(rng, 3, 1, 2), noise(rng, 4, 5, 2), 8),
        lambda: _kernel.clip_into(noise(rng, 4, 1), 1, [noise(rng, 4)], 1),
        lambda: _kernel.clip_into(noise(rng, 4, 2), 1, [noise(rng, 4)], 0),
        lambda: send(carriers=8, symbols=1, frames=1, room=9),
        lambda: send(carriers=7, symbols=1, frames=1, room=10),
        lambda: send(carriers=8, symbols=3, frames=2, room=99),
        lambda: _kernel.find_peaks(np.ones(4, np.float32), 0, 1, 0.5),
    ):
        with pytest.raises(ValueError):
            call()

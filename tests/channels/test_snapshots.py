# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's time axis gives back the moving channel that it was sampled from."""

import numpy as np
import pytest
from gnuradio.cop_precoding.channels.emulator import Propagation
from gnuradio.cop_precoding.channels.files.file import ChannelFile
from gnuradio.cop_precoding.channels.files.snapshots import MovingTaps, Timeline
from gnuradio.cop_precoding.channels.files.wideband import WidebandFile

FFT, BINS, STEP = 128, np.arange(72) - 36, 3840
NAMES = ("draw", "time", "subcarrier", "user", "antenna")
LINES = [Propagation(doppler=100, sample_rate=3.84e6).draw(3, 2, 0, draw) for draw in range(2)]


def response(paths, time):
    return np.fft.fft(paths.at(time), FFT)[..., BINS].transpose(2, 0, 1)


SERIES = np.array([[response(line, STEP * step) for step in range(24)] for line in LINES])


def opened(source, step=1e-3, **reading):
    file = ChannelFile(source, scheduled_users=64, **reading)
    return WidebandFile(file, FFT, len(BINS), 16, Timeline(20 * step, step))


def error_db(file, draw=1):
    """Between the snapshots, but for one gain and one delay for each user."""
    paths = MovingTaps(next(file.matrices(draw)), 2, STEP)
    times = STEP * np.arange(0.5, 20)
    read, true = (np.array([response(each, t) for t in times]) for each in (paths, LINES[draw]))
    turns = (read * true.conj()).sum(axis=(0, 3), keepdims=True)
    sizes = np.sqrt(np.mean(abs(read) ** 2, (0, 1, 3)) / np.mean(abs(true) ** 2, (0, 1, 3)))
    errors = read / sizes[:, None] - true * turns / abs(turns)
    return 10 * np.log10(np.mean(abs(errors) ** 2) / np.mean(abs(true) ** 2))


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 4, 2, 1, 0), (1, 3, 0, 2, 4)])
@pytest.mark.parametrize("scale", ["user", "none"])
def test_the_channel_between_snapshots_is_the_true_one(order, scale):
    axes = ",".join(NAMES[axis] for axis in order)
    file = opened(SERIES.transpose(order), axes=axes, scale=scale)
    assert (file.draws, file.users, file.antennas) == (2, 3, 2)
    assert error_db(file) < -55
    assert "like noise" not in file.describe()


def test_a_comb_that_hops_from_snapshot_to_snapshot_is_filled():
    sparse = SERIES.copy()
    sparse[:, ::2, 1:-1:2, 0] = sparse[:, 1::2, 2:-1:2, 0] = 0
    assert error_db(opened(sparse, axes=",".join(NAMES))) < -45


def test_a_tables_own_column_of_times_serves_in_any_order_of_rows(tmp_path, rng):
    rows = [
        f"{step * 1e-3:.3f},{tone},{user},{antenna},{value.real},{value.imag}"
        for (step, tone, user, antenna), value in np.ndenumerate(SERIES[0])
    ]
    lines = ["time_s,subcarrier,user,antenna,re,im", *rng.permutation(rows)]
    (tmp_path / "h.csv").write_text("\n".join(lines))
    assert error_db(opened(tmp_path / "h.csv"), 0) < -55


def test_it_says_how_fast_the_users_move_and_how_noisy_the_snapshots_are(rng):
    tone = np.ones((72, 1, 1))
    turning = tone * np.exp(2j * np.pi * 0.02 * np.arange(21))[:, None, None, None]
    assert "shift is 20 Hz" in opened(turning, axes=",".join(NAMES[1:])).describe()
    noisy = turning + rng.normal(0, 0.1, turning.shape)
    assert "-20 dB of a user's power" in opened(noisy, axes=",".join(NAMES[1:])).describe()


def test_several_users_may_share_one_antenna():
    file = ChannelFile(
        SERIES[:, 0, ..., :1], axes="draw,subcarrier,user,antenna", scheduled_users=3
    )
    assert np.mean(abs(next(file.bands())) ** 2, axis=0) == pytest.approx(np.ones((3, 1)))

# SPDX-License-Identifier: GPL-3.0-or-later
"""What cheap radios and busy bands do to a terminal's samples, over multipath."""

import dataclasses
import hashlib
import itertools

import numpy as np
import pytest
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding import _kernel

from ofdm_loop import SMALL, Loop, gaussian

DEFAULT = cop.Waveform(4)
each_kind_of_frame = pytest.mark.parametrize("precoder", ["thp:reg=wiener", "rzf"])


def turning(subcarriers, time, drift=0):
    """`drift` is in subcarriers a frame."""
    return np.exp(
        2j * np.pi * (subcarriers + drift * time / 2 / DEFAULT.frame_samples) * time / 512
    )


def carrier(level_db, subcarriers, drift=0):
    return lambda y, time: y + 10 ** (level_db / 20) * turning(subcarriers, time, drift)


def offset(subcarriers):
    return lambda y, time: y * turning(subcarriers, time)


def hit(level_db, length, symbol):
    noise = 10 ** (level_db / 20) * np.exp(2j * np.pi * np.random.default_rng(0).random(length))

    def spoil(y, time):
        first = symbol * DEFAULT.symbol_samples + 100
        return y + np.pad(noise, (first, len(y)))[: len(y)]

    return spoil


def faulty_loop(precoder, *faults, snr_db=35, seed=0):
    loop, clocks = Loop(precoder, snr_db, DEFAULT, users=2, seed=seed), [0, 0]

    def impair(user, y):
        time = clocks[user] + np.arange(len(y))
        clocks[user] += len(y)
        for fault in faults:
            y = fault(y, time)
        return y

    loop.impair = impair
    return loop


FAULTS = {
    "DC offset": [carrier(10, 0)],
    "DC offset far above the signal": [carrier(30, 0)],
    "carrier in the band": [carrier(0, 37.4)],
    "carrier outside the band": [carrier(10, 200.3)],
    "drifting carrier": [carrier(10, -80.5, drift=0.3)],
    "neighbouring carriers": [carrier(0, 37.4), carrier(0, 39.9)],
    "one sample in the preamble": [hit(40, 1, 0)],
    "one sample in the training": [hit(40, 1, 2)],
    "one sample in the first data": [hit(40, 1, 3)],
    "burst": [hit(3, 400, 8)],
    "loud burst in the first data": [hit(30, 400, 6)],
    "several at once": [
        offset(12.54),
        carrier(10, 0),
        carrier(0, 37.4),
        hit(30, 1, 1),
        hit(3, 400, 8),
    ],
}


@each_kind_of_frame
@pytest.mark.parametrize("name", FAULTS)
def test_no_frame_is_lost_to(name, precoder):
    loop = faulty_loop(precoder, *FAULTS[name])
    loop.sound()
    assert all(loop.sound())
    assert [loop.arrives(16, 0.5) for _ in range(3)] == [[True, True]] * 3


@each_kind_of_frame
@pytest.mark.parametrize("level_db", [-25, -15, 10])
def test_a_carrier_leaves_256qam_though_the_air_is_never_free(precoder, level_db):
    loop = faulty_loop(precoder, carrier(level_db, 37.5), snr_db=27)
    loop.sound()
    loop.sound()
    frames = [loop.ap.frame(loop.payloads(256, 0.75), 256, 0.75) for _ in range(5)]
    assert [len(heard.payloads) for heard in loop.send(np.concatenate(frames))] == [5, 5]


def test_a_recording_that_begins_with_a_burst_is_whole_despite_a_dc_offset():
    assert all(faulty_loop("rzf", carrier(10, 0)).sound())


@pytest.mark.parametrize("subcarriers", [1.0, -1.63, 2.0, 12.54, -19.97, 20.0])
def test_the_whole_frequency_offset_is_found(subcarriers):
    loop = faulty_loop("thp:reg=wiener", offset(subcarriers))
    assert all(loop.sound())
    assert all(loop.arrives(256, 0.75))
    assert loop.terminals[0].frequency_offset == pytest.approx(subcarriers, abs=0.01)


@each_kind_of_frame
def test_a_spoilt_symbol_is_an_erasure(precoder):
    """The noise is too weak to show in the symbol's power, and far too strong for 256QAM."""
    loop = faulty_loop(precoder, hit(-6, 400, 8))
    loop.sound()
    assert [loop.arrives(256, 0.6) for _ in range(3)] == [[True, True]] * 3


@pytest.mark.parametrize("fault", [hit(-5, 400, 3), carrier(-25, 37.5)], ids=["burst", "carrier"])
def test_a_sounding_is_mended_from_its_unspoilt_part(fault):
    clean, spoilt = faulty_loop("rzf", snr_db=40), faulty_loop("rzf", fault, snr_db=40)
    clean.sound()
    spoilt.sound()
    assert spoilt.terminals[0].snr_db > clean.terminals[0].snr_db - 6
    spoilt.impair = clean.impair
    assert all(spoilt.arrives(1024, 0.75))


def cancelled(samples, cuts=()):
    canceller, nothing = _kernel.ToneCanceller(512, 288), np.empty(0, np.complex64)
    pieces = np.split(samples.astype(np.complex64), cuts)
    return np.concatenate([canceller.appended(nothing, each) for each in pieces]), canceller


def test_tones_are_found_and_subtracted_however_the_stream_is_cut(rng, simd_target):
    noise, time = gaussian(rng, 40_000), np.arange(40_000)
    samples = noise + 3 + turning(-100.3, time)
    left, canceller = cancelled(samples)
    assert np.mean(np.abs(left - noise)[20_000:] ** 2) < 10**-3
    np.testing.assert_allclose(sorted(canceller.frequencies()), [-100.3 / 512, 0], atol=1e-5)
    np.testing.assert_array_equal(left, cancelled(samples, np.sort(rng.choice(time, 300)))[0])


def test_a_tone_that_ends_or_jumps_leaves_no_ghost(rng):
    noise, time = 0.1 * gaussian(rng, 60_000), np.arange(60_000)
    keying = np.repeat([1, 1j, 0], 20_000)
    errors = np.abs(cancelled(noise + 3 * keying * turning(20.5, time))[0] - noise) ** 2
    assert errors.reshape(3, -1)[:, 1000:].mean() < 1e-3


def test_clean_air_passes_unchanged():
    loop = Loop("cop", 30, DEFAULT)
    loop.sound()
    x = np.concatenate([loop.ap.sounding(), *loop.frames(5)[1]])
    for user, lead in itertools.product(range(4), range(0, 1200, 25)):
        y = np.concatenate([loop.noise(lead).astype(np.complex64), loop.samples(x, user)])
        assert np.array_equal(cancelled(y)[0], y)


def test_a_neighbour_on_another_network_is_not_heard():
    own, neighbour = Loop(), Loop(waveform=dataclasses.replace(SMALL, network=7))
    (report,), *_ = neighbour.sound()
    assert all(neighbour.arrives())
    own.sound()
    for burst in (neighbour.ap.sounding(), *neighbour.frames(2)[1]):
        assert not any(heard.reports or heard.symbols for heard in own.send(burst))
    with pytest.raises(ValueError, match="of network 7, not of 0"):
        own.ap.update(report)
    assert all(own.arrives())
    assert [terminal.lost_frames for terminal in own.terminals] == [0] * 4


def test_network_0_keeps_the_released_samples():
    signs = np.packbits(cop.AccessPoint(DEFAULT, 1).sounding().view(np.float32) > 0.1234)
    assert hashlib.sha256(signs).hexdigest()[:16] == "52219c08eb455ade"


def test_a_repeated_frame_is_delivered_once_and_is_no_loss():
    loop = Loop()
    loop.sound()
    sent, bursts = loop.frames(3)
    heard = loop.send(np.concatenate([bursts[index] for index in (0, 0, 1, 0, 1, 2)]))[0]
    assert (heard.payloads, loop.terminals[0].lost_frames) == (sent, 0)


@pytest.mark.parametrize(("before", "missed"), [(5, 0), (5, 2), (200, 0)])
def test_a_restart_is_no_loss_even_if_it_sends_the_same_again(before, missed):
    loop = Loop("rzf", users=1)
    for count, skipped in ((before, 0), (4, missed)):
        loop.ap = cop.AccessPoint(SMALL, 1, "rzf")
        loop.sound()
        frames = [loop.ap.frame([b"same"], 4, 0.5) for _ in range(count)]
        assert len(loop.send(np.concatenate(frames[skipped:]))[0].payloads) == count - skipped
    assert loop.terminals[0].lost_frames == missed


@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize("precoder", ["rzf", "cop:reg=wiener"])
def test_no_rate_is_chosen_for_a_channel_that_has_changed_wholly(precoder, antennas):
    loop = Loop(precoder, 40, cop.Waveform(antennas))
    loop.sound()
    loop.impair = lambda _, y: 1j * y  # The terminal's own phase is no change.
    loop.sound()
    assert loop.ap.choose().order >= 256
    loop.taps = gaussian(loop.rng, antennas, antennas, 24) / 24**0.5
    loop.sound()
    assert loop.ap.choose().users == ()

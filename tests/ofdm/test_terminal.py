# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from gnuradio import cop_precoding as cop

from ofdm_loop import SMALL, Loop, gaussian

DEFAULT = cop.Waveform(4)


@pytest.fixture(params=["cop:reg=wiener", "rzf"])
def loop(request):
    loop = Loop(request.param)
    loop.sound()
    return loop


@pytest.mark.parametrize("longest", [2, 100, 5000])
def test_cuts_change_nothing(loop, longest):
    sent, bursts = loop.frames(3)
    y = loop.samples(np.concatenate([*bursts[:2], loop.ap.sounding(), bursts[2]]), 0)
    cuts = np.cumsum(loop.rng.integers(0, longest + 1, 2 * len(y) // longest))
    terminal = cop.Terminal(SMALL, 0)
    pieces = [terminal.receive(piece) for piece in np.split(y, cuts[cuts < len(y)])]
    assert [payload for heard in pieces for payload in heard.payloads] == sent
    reports = [report for heard in pieces for report in heard.reports]
    assert len(reports) == 1
    assert reports == cop.Terminal(SMALL, 0).receive(y).reports


@pytest.mark.parametrize("gap", [0, 1, 77, 100_000])
@pytest.mark.parametrize("levels", [(1e-4,), (1e2,), (1e2, 1e-4)])
def test_bursts_are_found_at_any_spacing_and_level(loop, gap, levels):
    sent, bursts = loop.frames(4)
    gap += 8 * (len(levels) - 1)  # The echo of a loud burst would drown a faint one.
    parts = [
        level * loop.samples(burst, 0, gap)[: len(burst) + gap if gap > 5 else None]
        for burst, level in zip(bursts, itertools.cycle(levels))
    ]
    if gap <= 5:
        padded = [np.pad(burst, ((0, gap), (0, 0))) for burst in bursts]
        parts = [levels[0] * loop.samples(np.concatenate(padded), 0)]
    assert cop.Terminal(SMALL, 0).receive(np.concatenate([*parts, np.zeros(1000)])).payloads == sent


@pytest.mark.parametrize("waveform", [SMALL, DEFAULT, cop.Waveform(1, 4096, 3000, 288, 2)])
def test_results_come_within_1000_samples(waveform):
    loop = Loop(waveform=waveform)
    assert all(loop.sound())
    assert all(loop.arrives())


def other_system(rng, count):
    """OFDM whose symbols repeat after half our FFT, as our preamble does."""
    halves = gaussian(rng, count // 256, 64)
    return np.tile(halves, 4).ravel()


NOT_BURSTS = {
    "noise": lambda loop: gaussian(loop.rng, 300_000),
    "silence": lambda loop: np.zeros(50_000),
    "constant": lambda loop: np.ones(50_000),
    "tone": lambda loop: np.exp(0.3j * np.arange(50_000)),
    "nan": lambda loop: np.full(5000, np.nan),
    "infinity": lambda loop: np.full(5000, np.inf),
    "huge": lambda loop: 1e30 * gaussian(loop.rng, 5000),
    "large": lambda loop: 1e11 * gaussian(loop.rng, 5000),
    "denormal": lambda loop: 1e-40 * gaussian(loop.rng, 5000),
    "another system": lambda loop: other_system(loop.rng, 50_000),
    "another array": lambda loop: cop.AccessPoint(cop.Waveform(2, 128, 72, 16, 6), 2).sounding()[
        :, 0
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", NOT_BURSTS)
def test_what_is_no_burst_gives_nothing_and_the_next_burst_is_taken(loop, kind):
    terminal = cop.Terminal(SMALL, 0)
    sent, bursts = loop.frames(1)
    heard = terminal.receive(np.concatenate([NOT_BURSTS[kind](loop), loop.samples(bursts[0], 0)]))
    assert (heard.payloads, heard.reports, terminal.lost_frames) == (sent, [], 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["frame", "sounding"])
@pytest.mark.parametrize("then", [0, 3000])
def test_a_cut_off_burst_gives_nothing(loop, kind, then):
    for share in np.linspace(0.05, 0.6 if kind == "frame" else 0.85, 24):
        sent, (first, second) = loop.frames(2)
        first = first if kind == "frame" else loop.ap.sounding()
        x = np.concatenate([first[: int(share * len(first))], np.zeros((then, 4)), second])
        heard = cop.Terminal(SMALL, 0).receive(loop.samples(x, 0))
        assert (heard.payloads, heard.reports) == (sent[1:], []), share
        loop.sound()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e9, 0])
def test_damage_inside_a_burst_never_gives_a_wrong_payload(loop, value):
    for first in range(0, SMALL.frame_samples - 400, 97):
        sent, bursts = loop.frames(2)
        y = loop.samples(np.concatenate(bursts), 0)
        y[first : first + 300] = value
        assert cop.Terminal(SMALL, 0).receive(y).payloads in (sent, sent[1:])


def test_memory_is_bounded(loop):
    terminal, sizes = cop.Terminal(SMALL, 0), []
    y = np.concatenate([loop.samples(loop.frames(1)[1][0], 0), other_system(loop.rng, 3000)])
    tracemalloc.start()
    for _ in range(100):
        terminal.receive(y)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[50:]) < max(sizes[:10]) + 2 * y.nbytes


def test_it_reports_its_snr_offset_and_lost_frames():
    loop = Loop("thp", snr_db=30, waveform=DEFAULT, users=1, taps=np.ones((1, 4, 1)))
    loop.impair = lambda _, y: y * np.exp(2j * np.pi * -0.37 / 512 * np.arange(len(y)))
    loop.sound()
    terminal = loop.terminals[0]
    assert terminal.snr_db == pytest.approx(30, abs=0.4)
    assert terminal.frequency_offset == pytest.approx(-0.37, abs=0.01)
    _, bursts = loop.frames(6)
    bursts[1][2000:] = 0
    loop.send(np.concatenate([bursts[index] for index in (0, 1, 4, 5)]))
    assert (terminal.frames, terminal.lost_frames) == (3, 3)
    assert terminal.sinr_db == pytest.approx(30 + 10 * np.log10(4), abs=1)


def clock(y, ppm):
    fine = scipy.signal.resample(y, 32 * len(y))
    return np.interp(32 * np.arange(len(y)) * (1 + ppm * 1e-6), np.arange(len(fine)), fine)


IMPAIRMENTS = {
    "frequency": lambda rng, y: y * np.exp(2j * np.pi * 0.4 / 512 * np.arange(len(y))),
    "clock": lambda rng, y: clock(y, 20),
    "phase noise": lambda rng, y: (
        y * np.exp(1j * np.cumsum(0.01 / 548**0.5 * rng.standard_normal(len(y))))
    ),
}


def symbol_snr(loop):
    """Measured on what the terminals decide, where no decision is wrong."""
    loop.sound()
    heard = loop.send(loop.ap.frame(loop.payloads(16), 16, 0.5))
    folded = np.concatenate([each.folded[0] for each in heard])
    errors = np.abs(folded[:, None] - cop.Qam(16).points).min(axis=1)
    return -10 * np.log10(np.mean(errors**2))


@pytest.mark.parametrize("kind", IMPAIRMENTS)
def test_an_impairment_costs_under_half_a_decibel(kind):
    losses = []
    for seed in range(3):
        clean, impaired = (Loop("thp", 28, DEFAULT, 3, seed=seed) for _ in range(2))
        rng = np.random.default_rng(seed)
        impaired.impair = lambda _, y, rng=rng: IMPAIRMENTS[kind](rng, y)
        losses.append(symbol_snr(clean) - symbol_snr(impaired))
    assert np.mean(losses) < 0.5


@pytest.mark.parametrize("first_db", [-10, -20, -30])
def test_a_weak_first_path_stays_inside_the_window(first_db):
    def snr(lead):
        taps = np.zeros((4, 4, 36), complex)
        paths = gaussian(np.random.default_rng(1), 4, 4, 4)
        taps[..., [30 - lead, 30, 31, 33]] = paths * [10 ** (first_db / 20), 0.7, 0.5, 0.5]
        return symbol_snr(Loop("thp", 35, DEFAULT, taps=taps))

    assert snr(30) > snr(2) - 0.5


@pytest.mark.parametrize("samples", ["text", np.zeros((5, 2)), None])
def test_it_refuses_what_is_not_one_stream(samples):
    with pytest.raises(ValueError, match="samples"):
        cop.Terminal(SMALL, 0).receive(samples)

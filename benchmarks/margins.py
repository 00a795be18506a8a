# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures mac/margins.csv: how much more SINR than an ideal code the real link needs.

Each trial precodes a frame for a TDL-C channel at 8 antennas, and finds the noise at which one user
just decodes it, with its own gain, phase and noise estimates. The margin holds for 97% of them.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.channels.emulator import Propagation
from gnuradio.cop_precoding.mac.rate_tables import ideal_rates
from gnuradio.cop_precoding.ofdm.header import MAX_RATE, MIN_RATE, RATE_STEPS, Frame
from gnuradio.cop_precoding.ofdm.packet import packet_code
from gnuradio.cop_precoding.ofdm.receive.frames import PlainFrame, decode_frame
from gnuradio.cop_precoding.ofdm.transmit.bursts import Packets
from gnuradio.cop_precoding.ofdm.transmit.frame_precoder import FramePrecoder
from gnuradio.cop_precoding.ofdm.waveform import grid_of
from gnuradio.cop_precoding.qam import ORDERS
from scipy.optimize import brentq

from timing import Table

ANTENNAS, TRIALS, QUANTILE = 8, 300, 0.97
GRID = grid_of(cop.Waveform(ANTENNAS))
SINRS_DB = {
    "rzf": (-3, 0, 3, 6, 10, 15, 20, 25, 30, 35),
    "thp:reg=wiener": (5, 6, 7, 8, 10, 15, 20, 25, 30, 35),
}
"""At which an ideal code would just decode."""
TABLE = Path(__file__).resolve().parents[1] / "python/cop_precoding/mac/margins.csv"


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    rows = [["folded", "sinr_db", "margin_db"]]
    for is_folded, (spec, sinrs_db) in enumerate(SINRS_DB.items()):
        least_db = -np.inf
        for sinr_db in sinrs_db:
            trials = np.array([trial(spec, sinr_db, seed) for seed in range(TRIALS)])
            needed_db, margin_db = np.quantile(trials, QUANTILE, axis=0)
            # Where the pilots set the limit, a higher rate can seem to need less by chance.
            least_db = max(needed_db, least_db + 0.1)
            needed_db, margin_db = least_db, margin_db + least_db - needed_db
            rows.append([str(is_folded), f"{needed_db:.2f}", f"{margin_db:.2f}"])
    target = TABLE if images.name == "images" else images / TABLE.name
    target.write_text("".join(",".join(row) + "\n" for row in rows))
    yield "margins", rows


def normalised(sinrs_db: np.ndarray) -> np.ndarray:
    return sinrs_db - 10 * np.log10(np.mean(10 ** (sinrs_db / 10)))


def trial(spec: str, sinr_db: float, seed: int) -> tuple[float, float]:
    """The mean SINR that one frame needs, and how far that is above an ideal code's."""
    random, waveform = np.random.default_rng(seed), GRID.waveform
    # About as many users as the scheduler serves at that SINR, and the SNR that gives it.
    users = int(np.clip(3 + sinr_db // 3, 2, 7 if spec == "rzf" else 8))
    taps = Propagation().draw(users, ANTENNAS, seed).at(0)
    channels = np.fft.fft(taps, waveform.fft)[..., GRID.bins].transpose(2, 0, 1)
    channels *= 10 ** ((sinr_db + users - 4) / 20)
    training = np.array([GRID.training(user) for user in range(users)])

    def precoder_at(order: int) -> FramePrecoder:
        method = cop.make_precoder(spec, cop.Qam(order))
        return FramePrecoder(method, np.ascontiguousarray(channels, np.complex64), training)

    profile_db = normalised(precoder_at(64).trial_sinrs_db(4)[:, :1])

    def ideal_rate(order: int, mean_db: float) -> float:
        tau = None if spec == "rzf" else cop.Qam(order).default_tau
        return float(ideal_rates(order, tau, profile_db + mean_db)[0])

    rates = {order: min(ideal_rate(order, sinr_db), MAX_RATE) for order in ORDERS}
    order = max(ORDERS, key=lambda each: np.log2(each) * rates[each] * (rates[each] >= MIN_RATE))
    steps = int(max(rates[order], MIN_RATE) * RATE_STEPS)

    precoder, code = precoder_at(order), packet_code(GRID, order, steps)
    packets = {user: (0, random.bytes(code.capacity)) for user in range(users)}
    symbols = Packets(GRID, code, packets, precoder.tau is not None, 1).symbols()
    precoded = precoder.precode(symbols)
    # Its own signal alone, so that all the noise is what is added here.
    gains, sinrs = (each[:, 0] for each in precoder.forecast(symbols, precoded))
    profile_db = normalised(10 * np.log10(sinrs[:, None] + 1e-10))
    ideal_db = brentq(lambda mean_db: ideal_rate(order, mean_db) - steps / RATE_STEPS, -12, 60)
    arriving = (precoded.values[0] @ channels[:, 0, :, None])[..., 0].T
    sent = symbols[..., 0].T
    if precoder.tau:
        turns = (arriving[1:] / (gains + 1e-30) - sent) / precoder.tau
        sent = sent + precoder.tau * np.round(turns)
    clean = np.vstack([arriving[:1] if precoder.tau else gains * training[:1], gains * sent])
    # Phase noise, and what the preamble leaves of the frequency offset, at an Es/N0 6 dB lower.
    # Under 0 dB no burst is found at all.
    preamble_snr = 10 ** (max(sinr_db - 6, 0) / 10)
    drift = random.normal(0, 2 * (waveform.subcarriers * preamble_snr) ** -0.5)
    clean *= np.exp(1j * random.normal(drift, 0.005, (len(clean), 1)).cumsum(axis=0))
    noise = random.normal(0, 0.5**0.5, (*clean.shape, 2)).view(complex)[..., 0]
    deviations = gains / 10 ** (profile_db[:, 0] / 20)
    noise *= deviations.max() if precoder.tau else deviations

    low, high = ideal_db - 1, ideal_db + 11
    for _ in range(8):
        received = clean + noise * 10 ** (-(middle := (low + high) / 2) / 20)
        received = (received / np.sqrt(np.mean(np.abs(received) ** 2))).astype(np.complex64)
        frame = decode_frame(GRID, 0, Frame(order, steps, precoder.tau), received)
        decodes = isinstance(frame, PlainFrame) and frame.packet is not None
        low, high = (low, middle) if decodes else (middle, high)
    return high, high - ideal_db

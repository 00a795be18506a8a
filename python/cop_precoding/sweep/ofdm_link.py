# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM link, run for one unit of a sweep.

    sounding -> channel -> terminals -> reports;  frames -> channel -> terminals -> counts

These are the classes inside the three OFDM blocks. The blocks send by the clock and hear reports
whenever those come, so here the bursts pass one by one, and the counts depend on the seed alone.
"""

import time
from collections import defaultdict

import numpy as np

from ..channels.capacity import sum_capacity
from ..channels.wideband import Taps
from ..ofdm.adaptation import Choice
from ..ofdm.packet import packet_code, rate_steps
from ..ofdm.waveform import grid_of
from .ofdm_air import Air
from .ofdm_probes import OpenAccessPoint, OpenTerminal
from .ofdm_settings import OfdmSettings
from .results import Key
from .statistics import FrameCounts
from .unit import Unit, UnitOutcome

Row = tuple[int, int, float, float, float]
"""One draw of FrameCounts."""


def run_unit(unit: Unit) -> UnitOutcome:
    started, settings = time.perf_counter(), unit.settings
    assert settings.ofdm
    waveform = settings.ofdm.waveform(settings.antennas)
    terminals = [OpenTerminal(waveform, user) for user in range(settings.users)]
    rows: dict[Key, list[Row]] = defaultdict(list)
    for number in unit.draws:
        draw = _Draw(unit, settings.ofdm, number, terminals)
        for snr in sorted({snr for _, snr in unit.points}):
            draw.sound(settings.snr_db[snr])
            for key in unit.points:
                if key[1] == snr:
                    rows[key].append(draw.measure(key[0]))
    counts = {
        key: FrameCounts._make(map(np.array, zip(*values, strict=True)))
        for key, values in rows.items()
    }
    return UnitOutcome(counts, (time.perf_counter() - started) / len(unit.draws))


class _Draw:
    def __init__(
        self, unit: Unit, link: OfdmSettings, draw: int, terminals: list[OpenTerminal]
    ) -> None:
        self._unit, self._link, self._draw, self._terminals = unit, link, draw, terminals
        self._settings = settings = unit.settings
        self._waveform = link.waveform(settings.antennas)
        paths = (
            link.propagation.draw(settings.users, settings.antennas, settings.seed, draw)
            if unit.matrices is None
            else Taps(unit.matrices[draw - unit.draws.start])
        )
        self._air = Air(settings, link, draw, paths)
        self._channels, self._timings = self._air.truth()

    def sound(self, snr_db: float) -> None:
        """Every precoder at this SNR then starts from the same reports."""
        self._snr_db, self._reports = snr_db, []
        self._capacity = sum_capacity(self._channels, 10 ** (snr_db / 10))
        link, sounder = self._link, self._access_point(0)
        if link.csi == "perfect":
            return
        # From two soundings, the access point sees how fast the channel changes.
        for burst in (-1, 0) if link.is_adaptive and link.doppler else (0,):
            streams = self._air.carry(burst, sounder.sounding(), snr_db)
            for terminal, samples in zip(self._terminals, streams, strict=True):
                terminal.begin()
                self._reports += terminal.receive(samples).reports

    def measure(self, precoder: int) -> Row:
        link, settings, sender = self._link, self._settings, self._access_point(precoder)
        if link.csi == "perfect":
            sender.tell(self._air.over_noise(self._channels, self._snr_db))
        for report in self._reports:
            sender.update(report)
        if isinstance(link.code_rate, str):
            choice = sender.choose()
        else:
            choice = Choice(settings.qam, link.code_rate, tuple(range(settings.users)))
        delivered, bicm_rate = np.sum(
            [self._frame(sender, choice, burst + 1) for burst in range(link.frames)], axis=0
        )
        frames, bits = link.frames * len(choice.users), 8 * sender.payload_bytes(*choice[:2])
        throughput = delivered * bits / link.frames / link.frame_cost(settings.antennas)
        return frames - int(delivered), frames, throughput, bicm_rate / link.frames, self._capacity

    def _access_point(self, precoder: int) -> OpenAccessPoint:
        return OpenAccessPoint(self._waveform, self._settings.users, self._unit.by_order[precoder])

    def _frame(self, sender: OpenAccessPoint, choice: Choice, burst: int) -> tuple[int, float]:
        """How many users got their payload, and the sum of their BICM rates."""
        order, code_rate, users = choice
        code = packet_code(grid_of(self._waveform), order, rate_steps(code_rate))
        random = np.random.PCG64DXSM([self._settings.seed, self._draw, burst])
        words = random.random_raw((self._settings.users, code.capacity // 8 + 1))
        payloads = [
            row.tobytes()[: code.capacity] if user in users else None
            for user, row in enumerate(words)
        ]
        x = sender.frame(payloads, order, code_rate)
        if not sender.served:
            return 0, 0.0
        streams, delivered, bicm_rate = self._air.carry(burst, x, self._snr_db), 0, 0.0
        for user, labels in zip(sender.served, sender.labels, strict=True):
            terminal = self._terminals[user]
            terminal.begin()
            if self._link.csi == "perfect":
                heard = terminal.receive_told(streams[user], sender, self._timings[user], code)
            else:
                heard = terminal.receive(streams[user]).payloads
            delivered += heard == [payloads[user]]
            bicm_rate += terminal.bicm_rate(labels)
        return delivered, bicm_rate

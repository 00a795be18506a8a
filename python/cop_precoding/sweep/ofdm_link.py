# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM link, run for one unit of a sweep: which bursts it sends, and what it counts."""

import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import ComplexArray, RealArray
from ..channels.capacity import sum_capacity
from ..channels.files.wideband import Taps
from ..mac.common_mcs import Choice
from ..mac.terminal import Heard
from ..mac.transmitter import Transmitter
from .ofdm_air import Air, sender_scale
from .ofdm_flowgraph import Passage, run_script
from .ofdm_probes import OpenTerminal, Sent, truth_of
from .ofdm_settings import OfdmSettings
from .results import Key
from .statistics import FrameCounts
from .unit import Unit, UnitOutcome


class _Tally(NamedTuple):
    """One draw at one point. The terminals fill in its arrays of (frames, users)."""

    delivered: RealArray
    bicm_rates: RealArray
    served: int
    payload_rate: float
    """The bit/s/Hz that one delivered payload adds."""
    capacity: float

    def row(self) -> tuple[int, int, float, float, float]:
        """One draw of FrameCounts."""
        frames, delivered = len(self.delivered), int(self.delivered.sum())
        sent, bicm_rate = frames * self.served, float(self.bicm_rates.sum()) / frames
        return sent - delivered, sent, delivered * self.payload_rate, bicm_rate, self.capacity


def run_unit(unit: Unit) -> UnitOutcome:
    started, settings, link = time.perf_counter(), unit.settings, unit.settings.ofdm
    assert link
    tallies: dict[Key, list[_Tally]] = defaultdict(list)
    script = (each for draw in unit.draws for each in _Draw(unit, link, draw).script(tallies))
    waveform = link.waveform(settings.antennas)
    run_script(script, waveform, settings.users, sender_scale(link, waveform))
    counts = {
        key: FrameCounts._make(map(np.array, zip(*map(_Tally.row, draws), strict=True)))
        for key, draws in tallies.items()
    }
    return UnitOutcome(counts, (time.perf_counter() - started) / len(unit.draws))


class _Draw:
    def __init__(self, unit: Unit, link: OfdmSettings, draw: int) -> None:
        self._unit, self._link, self._draw = unit, link, draw
        self._settings = settings = unit.settings
        paths = (
            link.propagation.draw(settings.users, settings.antennas, settings.seed, draw)
            if unit.matrices is None
            else Taps(unit.matrices[draw - unit.draws.start])
        )
        self._air = Air(settings, link, draw, paths)
        self._channels, self._timings = self._air.truth()

    def script(self, tallies: dict[Key, list[_Tally]]) -> Iterator[Passage]:
        """Every precoder at one SNR starts from the same reports."""
        link, points = self._link, self._unit.points
        for snr in sorted({snr for _, snr in points}):
            snr_db, reports = self._settings.snr_db[snr], list[bytes]()
            capacity = sum_capacity(self._channels, 10 ** (snr_db / 10))
            if link.csi == "sounded":
                yield from self._soundings(snr_db, reports)
            for key in (key for key in points if key[1] == snr):
                transmitter = self._transmitter(key[0])
                if link.csi == "perfect":
                    transmitter.tell(self._air.over_noise(self._channels, snr_db))
                for report in reports:
                    transmitter.update(report)
                choice = self._choice(transmitter)
                tallies[key].append(tally := self._tally(transmitter, choice, capacity))
                yield from self._frames(transmitter, choice, snr_db, tally)

    def _transmitter(self, precoder: int) -> Transmitter:
        waveform = self._link.waveform(self._settings.antennas)
        return Transmitter(waveform, self._settings.users, self._unit.by_order[precoder])

    def _soundings(self, snr_db: float, reports: list[bytes]) -> Iterator[Passage]:
        transmitter = self._transmitter(0)
        # From two soundings, the access point sees how fast the channel changes.
        for burst in (-1, 0) if self._link.is_adaptive and self._link.doppler else (0,):
            carry = partial(self._air.carry, burst, snr_db)
            yield Passage(transmitter.sounding(), carry, OpenTerminal.receive, reports)

    def _choice(self, transmitter: Transmitter) -> Choice:
        if isinstance(self._link.code_rate, str):
            return transmitter.choose()
        return Choice(self._settings.qam, self._link.code_rate, tuple(range(transmitter.users)))

    def _tally(self, transmitter: Transmitter, choice: Choice, capacity: float) -> _Tally:
        link, bits = self._link, 8 * transmitter.code(*choice[:2]).capacity
        delivered, bicm_rates = np.zeros((2, link.frames, transmitter.users))
        payload_rate = bits / link.frames / link.frame_cost(transmitter.antennas)
        return _Tally(delivered, bicm_rates, len(choice.users), payload_rate, capacity)

    def _frames(
        self, transmitter: Transmitter, choice: Choice, snr_db: float, tally: _Tally
    ) -> Iterator[Passage]:
        size = transmitter.code(*choice[:2]).capacity
        for burst in range(1, self._link.frames + 1):
            random = np.random.PCG64DXSM([self._settings.seed, self._draw, burst])
            words = random.random_raw((transmitter.users, size // 8 + 1))
            payloads = {user: words[user].tobytes()[:size] for user in choice.users}
            frame = transmitter.plan(payloads, *choice[:2])
            if frame.users:
                transmitter.count_as_sent(frame)
                content = frame.content()
                truth = truth_of(frame, content) if self._link.csi == "perfect" else None
                hear = partial(self._hear, Sent(frame, content, truth), tally, burst - 1)
                yield Passage(frame.samples(content), partial(self._air.carry, burst, snr_db), hear)

    def _hear(
        self, sent: Sent, tally: _Tally, index: int, terminal: OpenTerminal, samples: ComplexArray
    ) -> Heard:
        if (user := terminal.user) not in sent.frame.packets:
            return Heard()
        if sent.truth:
            heard = terminal.receive_told(samples, sent, self._timings[user])
        else:
            heard = terminal.receive(samples)
        labels = sent.content.labels[sent.frame.users.index(user)]
        tally.delivered[index, user] = heard.payloads == [sent.frame.packets[user][1]]
        tally.bicm_rates[index, user] = terminal.bicm_rate(labels)
        return heard

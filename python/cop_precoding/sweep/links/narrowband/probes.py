# SPDX-License-Identifier: GPL-3.0-or-later
"""The ends of the link that only a sweep needs: they work draw by draw."""

import threading

import numpy as np

from .... import _kernel
from ...._arrays import AnyArray, ComplexArray, CountArray, FloatArray, LabelArray
from ....blocks.label_pairing import LabelPairing
from ....blocks.precoding_stage import PrecodingStage
from ....blocks.runtime.base import WORK_DONE, Block, Port, Streams
from ....channels.randomness import DrawGenerator, Purpose
from ....precoders.base import Precoder
from ....precoders.inverse import Factors, joined, right_inverses
from ....precoders.prepared import PreparedPrecoder
from .settings import NarrowbandSettings


class LabelSource(Block):
    """Sends the random labels of a range of draws, and ends."""

    def __init__(self, settings: NarrowbandSettings, draws: range) -> None:
        super().__init__("label_source", [], [Port(np.int32, settings.users)])
        self._settings = settings
        self._random = DrawGenerator(settings.seed, Purpose.LABELS)
        self._vector = draws.start * settings.coherence
        self._end = draws.stop * settings.coherence

    def _process(self, inputs: Streams, outputs: Streams) -> int:
        settings, written = self._settings, 0
        room = min(len(outputs[0]), self._end - self._vector)
        while written < room:
            draw, position = divmod(self._vector, settings.coherence)
            vectors = min(room - written, settings.coherence - position)
            draws = range(draw, draw + (1 if position else (room - written) // vectors))
            rows = range(position, position + vectors)
            labels = self._random.labels(draws, rows, settings.users, settings.qam)
            outputs[0][written : written + len(labels)] = labels
            written += len(labels)
            self._vector += len(labels)
        return written or WORK_DONE


class DrawSink(LabelPairing):
    """Counts symbol and bit errors for each draw and each SNR."""

    def __init__(self, settings: NarrowbandSettings, draws: int, snrs: int) -> None:
        super().__init__("draw_sink", settings.users, snrs)
        self._coherence = settings.coherence
        self.vectors = 0
        self.errors = np.zeros((2, draws, snrs), np.int64)

    def _compare(self, sent: LabelArray, decided: LabelArray) -> None:
        errors = _kernel.count_vector_errors(sent, decided).reshape(2, len(sent), -1)
        draw, position = divmod(self.vectors, self._coherence)
        starts = np.arange(-position, len(sent), self._coherence).clip(0)
        self.errors[:, draw : draw + len(starts)] += np.add.reduceat(errors, starts, axis=1)
        self.vectors += len(sent)


class SharedInverses:
    """The inverses of a unit's draws, each found by the first precoder that gets to it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._found: list[Factors] = []

    def of(self, first: int, channels: AnyArray) -> Factors:
        with self._lock:
            for channel in channels[len(self._found) - first :]:
                self._found.append(right_inverses(channel[None].copy(), None))
            return joined(self._found[first : first + len(channels)])


class RecordingStage(PrecodingStage):
    """Keeps the outages, hits and powers of each draw, for the report to tell in place of a log."""

    def __init__(
        self,
        precoder: Precoder,
        gain: float | None,
        snr_db: float,
        draws: int,
        coherence: int,
        shared: SharedInverses | None,
    ) -> None:
        super().__init__(precoder, gain, snr_db)
        self.draw_outages = np.zeros(draws, np.int64)
        self.draw_hits = np.zeros(draws, np.int64)
        self.draw_powers = np.zeros(draws)
        self.draw_bounds = np.zeros(draws)
        self._coherence = coherence
        self._shared = None if precoder.needs_snr else shared
        self._draws = slice(0, 0)

    def use(self, channels: AnyArray) -> None:
        self._draws = slice(self._draws.stop, self._draws.stop + len(channels))
        self._norms, self._position = np.empty((len(channels), self._coherence)), 0
        super().use(channels)
        self.draw_outages[self._draws][self._prepared.singular] = 1
        if (bounds := self._prepared.power_bound) is not None:
            self.draw_bounds[self._draws] = bounds

    def send(self, symbols: ComplexArray, outputs: Streams) -> tuple[FloatArray, CountArray | None]:
        norms, hits = super().send(symbols, outputs)
        start, self._position = self._position, self._position + norms.shape[1]
        self._norms[:, start : self._position] = norms
        if hits is not None:
            self.draw_hits[self._draws] += hits
        if self._position == self._coherence:
            self.draw_powers[self._draws] = np.square(self._norms).sum(axis=1) / self._coherence
        return norms, hits

    def _prepare(self) -> PreparedPrecoder:
        known = self._shared.of(self._draws.start, self._channels) if self._shared else None
        return PreparedPrecoder(self.precoder, self._channels, self._prepared_snr_db, known)

    def _warn(self, message: str) -> None:
        pass

# SPDX-License-Identifier: GPL-3.0-or-later
"""The ends of the link that only a sweep needs: they work draw by draw."""

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, FloatArray, LabelArray
from ..blocks.base import WORK_DONE, Block, Port, Streams
from ..blocks.label_pairing import LabelPairing
from ..blocks.transmitter import Transmitter
from ..channels.randomness import DrawGenerator, Purpose
from ..precoders.base import Precoder
from .settings import Settings


class LabelSource(Block):
    """Sends the random labels of a range of draws, and ends."""

    def __init__(self, settings: Settings, draws: range) -> None:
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
            if position == 0:
                self._random.seek(draw)
            count = min(room - written, settings.coherence - position)
            outputs[0][written : written + count] = self._random.labels(
                count, settings.users, settings.qam
            )
            written += count
            self._vector += count
        return written or WORK_DONE


class DrawSink(LabelPairing):
    """Counts symbol and bit errors for each draw and each SNR."""

    def __init__(self, settings: Settings, draws: int, snrs: int) -> None:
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


class RecordingTransmitter(Transmitter):
    """Keeps the outages, hits and powers of each draw, for the report to tell in place of a log."""

    def __init__(
        self, precoder: Precoder, gain: float | None, snr_db: float, draws: int, coherence: int
    ) -> None:
        super().__init__(precoder, gain, snr_db)
        self.draw_outages = np.zeros(draws, np.int64)
        self.draw_hits = np.zeros(draws, np.int64)
        self.draw_powers = np.zeros(draws)
        self.draw_bounds = np.zeros(draws)
        self._norms = np.zeros(coherence)
        self._draw = -1

    def use(self, channel: ComplexArray) -> None:
        super().use(channel)
        self._draw += 1
        self._position = 0
        if self.prepared is None:
            self.draw_outages[self._draw] = 1
        else:
            self.draw_bounds[self._draw] = self.prepared.power_bound or 0

    def send(self, symbols: ComplexArray, outputs: Streams) -> FloatArray:
        norms = super().send(symbols, outputs)
        self._norms[self._position : self._position + len(norms)] = norms
        self._position += len(norms)
        if self.prepared and self._position == len(self._norms):
            self.draw_powers[self._draw] = np.square(self._norms).sum() / len(self._norms)
            self.draw_hits[self._draw] = self.prepared.node_limit_hits
        return norms

    def _warn(self, message: str) -> None:
        pass

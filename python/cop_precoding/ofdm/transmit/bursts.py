# SPDX-License-Identifier: GPL-3.0-or-later
"""Plans of bursts, and the one way in which they become samples."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ... import _kernel
from ..._arrays import AnyArray, ComplexArray, LabelArray
from ...precoders.threads import in_threads
from ..header import Sounding, opening_of
from ..packet import PacketCode
from ..waveform import QPSK, Grid, pilots
from .frame_precoder import FramePrecoder

UNCLIPPED = 2.0**-20
"""A scale that leaves every sample far below 1, and that can be undone exactly."""


class Plan:
    """Bursts of one length, back to back. It never changes, so any thread may write it."""

    def __init__(self, bursts: int, length: int, antennas: int) -> None:
        self.bursts, self.length, self.antennas = bursts, length, antennas
        self.total = bursts * length

    def write(self, scale: float, streams: Sequence[AnyArray], first: int, threads: int) -> int:
        """Scale the samples, clip them at 1, and write each antenna's stream from `first` on.

        Returns how many it clipped.
        """
        raise NotImplementedError

    def samples(self, scale: float = UNCLIPPED, threads: int = 1) -> ComplexArray:
        """(samples, antennas) at a mean total power of 1, clipped at 1 / `scale`."""
        streams = np.empty((self.antennas, self.total), np.complex64)
        write_plans([(self, list(streams), 0)], scale, threads)
        return np.asarray(np.multiply(streams.T, np.float32(1 / scale), order="C"))


def write_plans(
    places: Sequence[tuple[Plan, Sequence[AnyArray], int]], scale: float, threads: int
) -> int:
    """The threads take a plan each. If the plans are too few, they share each one's search."""
    left, each = iter(places), max(1, threads // len(places))

    def work(_: int) -> int:
        return sum(plan.write(scale, streams, first, each) for plan, streams, first in left)

    return sum(in_threads(work, range(min(threads, len(places)))))


class FixedBurst(Plan):
    """One whose (samples, antennas) are at hand."""

    def __init__(self, *parts: ComplexArray) -> None:
        self._samples = np.concatenate(parts)
        super().__init__(1, *self._samples.shape)

    def write(self, scale: float, streams: Sequence[AnyArray], first: int, threads: int) -> int:
        return _kernel.clip_into(self._samples, scale, streams, first)


class Content(Protocol):
    """What some frames to the same users carry."""

    @property
    def grid(self) -> Grid: ...
    @property
    def frames(self) -> int: ...
    def symbols(self) -> ComplexArray:
        """(subcarriers, frames x symbols, users), with the pilots."""


class Frames(Plan):
    def __init__(self, opening: ComplexArray, content: Content, precoder: FramePrecoder) -> None:
        waveform = content.grid.waveform
        super().__init__(content.frames, waveform.frame_samples, waveform.antennas)
        self._opening, self.content, self.precoder = opening, content, precoder

    def write(self, scale: float, streams: Sequence[AnyArray], first: int, threads: int) -> int:
        self.precoder.begin()
        values = self.precoder.precode(self.content.symbols(), self.bursts, threads).values
        dft = self.content.grid.to_samples
        return _kernel.send_frames(dft, self._opening, values, scale, streams, first)


@dataclass(frozen=True)
class Packets:
    """The content of plain frames."""

    grid: Grid
    code: PacketCode
    packets: Mapping[int, tuple[int, bytes]]
    """Each user's first sequence number, and its bytes for all the frames."""
    is_folded: bool
    frames: int

    def labels(self) -> LabelArray:
        """(frames x users, data symbols)."""
        return self.code.encode(self.packets, self.frames)

    def symbols(self) -> ComplexArray:
        qam = self.code.qam
        # A linear precoder's pilots are QPSK at any order.
        known = _pilot_rows(self.grid, tuple(self.packets), (qam if self.is_folded else QPSK).order)
        return _kernel.lay_out(self.labels(), qam.points, known, self.grid.by_carrier)


def sounding_plan(grid: Grid, number: int) -> Plan:
    return FixedBurst(opening_of(grid).samples(Sounding(number)), _sounding_symbols(grid))


@functools.lru_cache(maxsize=1)
def _sounding_symbols(grid: Grid) -> ComplexArray:
    """(samples, antennas) after the header."""
    width, antennas = grid.sounding.shape
    values = np.zeros((antennas, width, antennas), np.complex64)
    values[(grid.sounded_in, *np.indices((width, antennas), sparse=True))] = grid.sounding
    samples = np.empty((antennas * grid.waveform.symbol_samples, antennas), np.complex64)
    grid.modulate(values, samples)
    return samples


@functools.lru_cache(maxsize=16)
def _pilot_rows(grid: Grid, users: tuple[int, ...], order: int) -> ComplexArray:
    return np.array([pilots(grid, user, order) for user in users])

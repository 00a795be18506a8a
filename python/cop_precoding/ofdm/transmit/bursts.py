# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the samples of a sounding and of frames, after a given opening."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ..._arrays import AnyArray, ComplexArray, LabelArray
from ..packet import PacketCode
from ..waveform import QPSK, Grid, pilots
from .frame_precoder import FramePrecoder, Precoded


class Batch(NamedTuple):
    """Bursts of one length, back to back."""

    bursts: int
    length: int
    write: Callable[[float, Sequence[AnyArray], int], int]
    """Scales them, clips them at 1, and writes them to a stream for each antenna, from a place on.
    Returns how many samples it clipped. Any thread may call it."""

    @property
    def samples(self) -> int:
        return self.bursts * self.length


def one_burst(samples: ComplexArray) -> Batch:
    return Batch(1, len(samples), functools.partial(_kernel.clip_into, samples))


class Content(NamedTuple):
    labels: LabelArray
    """(frames x users, data symbols)."""
    symbols: ComplexArray
    """(subcarriers, frames x symbols, users), with the pilots."""
    precoded: Precoded


class PlannedFrames(NamedTuple):
    """Frames to the same users that are settled, so that any thread can make them at any time."""

    grid: Grid
    opening: ComplexArray
    code: PacketCode
    packets: Mapping[int, tuple[int, bytes]]
    """Each user's first sequence number, and its bytes for all the frames."""
    beams: FramePrecoder | None
    """None if they serve nobody."""
    frames: int

    @property
    def users(self) -> list[int]:
        return list(self.packets)

    def samples(self, content: Content | None = None) -> ComplexArray:
        """(samples, antennas) of a lone frame."""
        waveform = self.grid.waveform
        samples = np.empty((waveform.frame_samples, waveform.antennas), np.complex64)
        samples[: len(self.opening)] = self.opening
        if self.beams:
            (values,) = (content or self.content()).precoded.values
            self.grid.modulate(values.swapaxes(0, 1), samples[len(self.opening) :])
        else:
            samples[len(self.opening) :] = 0
        return samples

    def write(self, scale: float, streams: Sequence[AnyArray], first: int) -> int:
        """As for a Batch. They must serve somebody."""
        values = self.content().precoded.values
        return _kernel.send_frames(
            self.grid.to_samples, self.opening, values, scale, streams, first
        )

    def content(self) -> Content:
        assert self.beams
        grid, qam, labels = self.grid, self.code.qam, self.code.encode(self.packets, self.frames)
        # A linear precoder's pilots are QPSK at any order.
        order = QPSK.order if self.beams.tau is None else qam.order
        known = _pilot_rows(grid, tuple(self.packets), order)
        symbols = _kernel.lay_out(labels, qam.points, known, grid.by_carrier)
        return Content(labels, symbols, self.beams.precode(symbols, self.frames))


def sounding_burst(grid: Grid, opening: ComplexArray) -> ComplexArray:
    """(samples, antennas)."""
    return np.concatenate([opening, _sounding_symbols(grid)])


@functools.lru_cache(maxsize=1)
def _sounding_symbols(grid: Grid) -> ComplexArray:
    width, antennas = grid.sounding.shape
    values = np.zeros((antennas, width, antennas), np.complex64)
    values[(grid.sounded_in, *np.indices((width, antennas), sparse=True))] = grid.sounding
    samples = np.empty((antennas * grid.waveform.symbol_samples, antennas), np.complex64)
    grid.modulate(values, samples)
    return samples


@functools.lru_cache(maxsize=16)
def _pilot_rows(grid: Grid, users: tuple[int, ...], order: int) -> ComplexArray:
    return np.array([pilots(grid, user, order) for user in users])

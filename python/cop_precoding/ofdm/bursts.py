# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the (samples, antennas) of a sounding and of a frame, after a given opening."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import _kernel
from .._arrays import ComplexArray, LabelArray
from .beams import Beams, Precoded
from .packet import PacketCode
from .waveform import QPSK, Grid, pilots


class Content(NamedTuple):
    labels: LabelArray
    """(users, data symbols)."""
    symbols: ComplexArray
    """(subcarriers, symbols, users), with the pilots."""
    precoded: Precoded


class PlannedFrame(NamedTuple):
    """A frame that is settled, so that any thread can make it at any time."""

    grid: Grid
    opening: ComplexArray
    code: PacketCode
    packets: Mapping[int, tuple[int, bytes]]
    """Each user's sequence number and payload."""
    beams: Beams | None
    """None if it serves nobody."""

    @property
    def users(self) -> list[int]:
        return list(self.packets)

    def samples(self, content: Content | None = None) -> ComplexArray:
        waveform = self.grid.waveform
        if self.beams is None:
            shape = 1 + waveform.symbols, waveform.subcarriers, waveform.antennas
            return _burst(self.grid, self.opening, np.zeros(shape, np.complex64))
        values = (content or self.content()).precoded.values
        return _burst(self.grid, self.opening, values.swapaxes(0, 1))

    def content(self) -> Content:
        assert self.beams
        grid, qam, labels = self.grid, self.code.qam, self.code.encode(self.packets)
        # A linear precoder's pilots are QPSK at any order.
        order = QPSK.order if self.beams.tau is None else qam.order
        known = _pilot_rows(grid, tuple(self.packets), order)
        symbols = _kernel.lay_out(labels, qam.points, known, grid.by_carrier)
        symbols = symbols.reshape(*grid.by_carrier.shape, len(labels))
        return Content(labels, symbols, self.beams.precode(symbols))


def sounding_burst(grid: Grid, opening: ComplexArray) -> ComplexArray:
    width, antennas = grid.sounding.shape
    values = np.zeros((antennas, width, antennas), np.complex64)
    values[(grid.sounded_in, *np.indices((width, antennas), sparse=True))] = grid.sounding
    return _burst(grid, opening, values)


@functools.lru_cache(maxsize=16)
def _pilot_rows(grid: Grid, users: tuple[int, ...], order: int) -> ComplexArray:
    return np.array([pilots(grid, user, order) for user in users])


def _burst(grid: Grid, opening: ComplexArray, values: ComplexArray) -> ComplexArray:
    length = len(opening) + len(values) * grid.waveform.symbol_samples
    samples = np.empty((length, grid.waveform.antennas), np.complex64)
    samples[: len(opening)] = opening
    grid.modulate(values, samples[len(opening) :])
    return samples

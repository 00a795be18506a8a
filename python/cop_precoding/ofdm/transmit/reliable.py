# SPDX-License-Identifier: GPL-3.0-or-later
"""The symbols of a reliable frame."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray, LabelArray
from ...qam import ORDERS, Qam
from ..reliable import FINEST, Control, block_code, dither_labels, layout_of
from ..waveform import QPSK, Grid, pilots

_SPAN = 2 * FINEST.levels
"""A level plus a dither's level stays below this."""


@dataclass(frozen=True)
class Blocks:
    """The content of one reliable frame."""

    grid: Grid
    blocks: Mapping[int, tuple[Control, bytes]]
    is_folded: bool
    frames: int = 1

    def symbols(self) -> ComplexArray:
        grid, layout = self.grid, layout_of(self.grid)
        points, indices = _folded_table() if self.is_folded else _linear_table()
        rows = np.empty((len(self.blocks), len(grid.data)), np.int32)
        known = np.empty((len(self.blocks), len(grid.pilots)), np.complex64)
        for row, own_pilots, (user, (control, block)) in zip(
            rows, known, self.blocks.items(), strict=True
        ):
            labels = block_code(grid, control.mcs).encode(block, user)
            row[: len(layout.control)] = indices[QPSK.order][layout.encode_control(control, user)]
            row[len(layout.control) :] = indices[control.mcs.order].take(labels)
            if self.is_folded:
                shifts = _dither_indices(grid, user)
                row += shifts[: len(row)]
                own_pilots[:] = points.take(shifts[len(row) :])
            else:
                own_pilots[:] = pilots(grid, user, QPSK.order)
        return _kernel.lay_out(rows, points, known, layout.by_carrier)


@functools.cache
def _linear_table() -> tuple[ComplexArray, dict[int, LabelArray]]:
    """The points of all the orders, and for each order the index of each label."""
    points = np.zeros(2 * FINEST.order, np.complex64)
    for order in ORDERS:
        points[order : 2 * order] = Qam(order).points
    return points, {order: np.arange(order, 2 * order, dtype=np.int32) for order in ORDERS}


@functools.cache
def _folded_table() -> tuple[ComplexArray, dict[int, LabelArray]]:
    """The same for two periods of FINEST's levels on each axis, so that indices add as
    levels do."""
    axis = np.tile(np.unique(FINEST.points.real), 2)
    indices: dict[int, LabelArray] = {}
    for qam in map(Qam, ORDERS):
        levels = np.argsort(np.arange(qam.levels) ^ np.arange(qam.levels) >> 1)
        levels *= FINEST.levels // qam.levels
        indices[qam.order] = (_SPAN * levels[:, None] + levels).ravel().astype(np.int32)
    return (axis[:, None] + 1j * axis).ravel().astype(np.complex64), indices


@functools.lru_cache(maxsize=256)
def _dither_indices(grid: Grid, user: int) -> LabelArray:
    labels = dither_labels(grid, user).take(layout_of(grid).places)
    return np.asarray(_folded_table()[1][FINEST.order].take(labels))

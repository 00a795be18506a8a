# SPDX-License-Identifier: GPL-3.0-or-later
"""Resolves the even number of subcarriers of a frequency offset, which a preamble cannot show."""

import math
from collections.abc import Iterator

import numpy as np

from ... import _kernel
from ..._arrays import ComplexArray
from ...limits import MAX_OFFSET
from ..waveform import Grid

_EDGE_NOISES = 8
"""How far noise may put the true band's power behind another's, in the noise of one bin."""


class CoarseOffsets:
    def __init__(self, grid: Grid) -> None:
        self._waveform, size = grid.waveform, grid.waveform.fft
        self._shifts = np.arange(-MAX_OFFSET, MAX_OFFSET + 1, 2)
        self._bands = (grid.bins[grid.even] + self._shifts[:, None]) % size
        self._dft = _kernel.Dft(size, np.arange(size), np.arange(size), 1)

    def likely(self, samples: ComplexArray, fine: float, last: float) -> Iterator[float]:
        """Yield the offsets to try a header at. `samples` begin with its preamble's window.

        An oscillator moves slowly, so the first is the nearest to the `last`, if there was one. The
        others put as much power into the band as the best does, give or take the noise.
        """
        usual = 0 if math.isnan(last) else 2 * round((last - fine) / 2)
        yield fine + usual
        waveform = self._waveform
        step, stride = -2 * math.pi * fine / waveform.fft, waveform.symbol_samples
        spectra = self._dft.windows(samples, waveform.opening_symbols, stride, step, True)
        powers = np.square(np.abs(spectra)).mean(axis=0)
        # The odd bins are empty. A tone or a neighbouring channel shows in those too.
        around = np.roll(powers, 1) + np.roll(powers, -1)
        inside = (powers - around / 2).take(self._bands).sum(axis=1)
        doubt = _EDGE_NOISES * float(around.take(self._bands[:, [0, -1]]).mean()) / 2
        for index in np.argsort(-inside):
            if inside[index] >= inside.max() - doubt and self._shifts[index] != usual:
                yield fine + int(self._shifts[index])

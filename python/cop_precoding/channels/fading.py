# SPDX-License-Identifier: GPL-3.0-or-later
"""Block fading, and what the transmitter knows of it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray
from .ageing import MAX_DELAY, aged_pairs, clarke_correlation
from .randomness import DrawGenerator, Purpose

SECTOR = math.radians(120)

Pair = tuple[ComplexArray, ComplexArray]
"""A stack of successive channels H, and of the CSI that the transmitter has for them."""


@dataclass(frozen=True)
class Fading:
    """H = sqrt(K / (K + 1)) L + sqrt(1 / (K + 1)) Z C, so that each entry has mean power 1.

    L is the line of sight from a half-wavelength linear array to users spread evenly over a sector
    of 120 degrees. Z has CN(0, 1) entries, and C gives antennas i and j the correlation
    `correlation`^|i - j|. The defaults are i.i.d. Rayleigh fading with perfect CSI.
    """

    rician_k: float = 0.0
    """Linear, not in dB."""
    correlation: float = 0.0
    doppler: float | None = None
    """The largest Doppler shift times the length of a block. None makes blocks independent."""
    csi_error: float = 0.0
    """The variance of the complex Gaussian error added to each coefficient of the CSI."""
    csi_delay: int = 0
    """The age of the CSI, in blocks."""

    def __post_init__(self) -> None:
        for name, high in (("rician_k", 1e6), ("correlation", 0.9999), ("csi_error", 100)):
            object.__setattr__(self, name, limits.real_number(name, getattr(self, name), 0, high))
        delay = limits.whole_number("csi_delay", self.csi_delay, 0, MAX_DELAY)
        object.__setattr__(self, "csi_delay", delay)
        if self.doppler is not None:
            object.__setattr__(self, "doppler", limits.real_number("doppler", self.doppler, 0, 0.5))
        elif delay:
            raise ValueError(
                f"csi_delay={delay} needs a doppler: without one the blocks are independent, and "
                "old CSI says nothing of the channel"
            )

    @property
    def has_perfect_csi(self) -> bool:
        return not (self.csi_error or self.csi_delay)

    def stream(self, users: int, antennas: int, seed: int) -> Iterator[Pair]:
        """Yield successive blocks of one channel."""
        if self.doppler is None:
            return self.independent_draws(users, antennas, seed)
        white = _gaussian_draws(users, antennas, seed, Purpose.FADING, 0)
        aged = aged_pairs(itertools.chain.from_iterable(white), self.doppler, self.csi_delay)
        return self._finished(
            _stacked(aged, limits.stack_size(users, antennas)), users, antennas, seed, 0
        )

    def independent_draws(
        self, users: int, antennas: int, seed: int, first: int = 0
    ) -> Iterator[Pair]:
        """Yield blocks that are each distributed as one of stream(), but are independent."""
        present = _gaussian_draws(users, antennas, seed, Purpose.FADING, first)
        pairs: Iterator[Pair] = ((each, each) for each in present)
        if self.doppler and self.csi_delay:
            kept = float(clarke_correlation(self.doppler, self.csi_delay)[-1])
            others = _gaussian_draws(users, antennas, seed, Purpose.AGEING, first)
            pairs = (
                (now, kept * now + math.sqrt(1 - kept**2) * other)
                for now, other in zip(present, others, strict=False)
            )
        return self._finished(pairs, users, antennas, seed, first)

    def with_csi_error(self, pairs: Iterable[Pair], seed: int, first: int = 0) -> Iterator[Pair]:
        random = DrawGenerator(seed, Purpose.CSI_ERROR)
        for channels, csi in pairs:
            count, users, antennas = csi.shape
            if self.csi_error:
                draws = range(first, first + count)
                csi = csi + random.gaussian(draws, range(users), antennas, self.csi_error)
            first += count
            yield channels, csi

    def _finished(
        self, scattered: Iterator[Pair], users: int, antennas: int, seed: int, first: int
    ) -> Iterator[Pair]:
        if self.rician_k or self.correlation:
            shape = self._shaping(users, antennas)
            scattered = ((shape(now), shape(past)) for now, past in scattered)
        return self.with_csi_error(scattered, seed, first)

    def _shaping(self, users: int, antennas: int) -> Callable[[ComplexArray], ComplexArray]:
        position = np.arange(antennas)
        angles = SECTOR * ((np.arange(users) + 0.5) / users - 0.5)
        sight = np.exp(1j * np.pi * np.outer(np.sin(angles), position))
        mean = (math.sqrt(self.rician_k / (self.rician_k + 1)) * sight).astype(np.complex64)
        covariance = float(self.correlation) ** np.abs(position[:, None] - position)
        mixing = _kernel.product(
            np.linalg.cholesky(covariance / (self.rician_k + 1)).astype(np.complex64)[None]
        )
        return lambda white: (
            mean + mixing.apply(white.reshape(1, -1, antennas)).reshape(white.shape)
        )


def _gaussian_draws(
    users: int, antennas: int, seed: int, purpose: Purpose, first: int
) -> Iterator[ComplexArray]:
    random, count = DrawGenerator(seed, purpose), limits.stack_size(users, antennas)
    for draw in itertools.count(first, count):
        yield random.gaussian(range(draw, draw + count), range(users), antennas)


def _stacked(pairs: Iterator[tuple[ComplexArray, ComplexArray]], count: int) -> Iterator[Pair]:
    while True:
        channels, csi = zip(*itertools.islice(pairs, count), strict=True)
        yield np.stack(channels), np.stack(csi)

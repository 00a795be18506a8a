# SPDX-License-Identifier: GPL-3.0-or-later
"""A wideband file's draws on the subcarriers of a waveform, with their gaps filled."""

import functools
import hashlib
import itertools
from collections.abc import Iterator
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from ..._arrays import ComplexArray, CountArray
from .file import ChannelFile
from .formats.variable import ChannelFileError
from .interpolation import interpolated

_SURVEYED_DRAWS, _SURVEYED_SERIES = 16, 1
"""Heuristic: enough for the notes that the app prints, without delaying its start."""
_MAX_OVERHANG = 3
"""Subcarriers of a guard band that may be filled. A rich channel is still met to -55 dB there."""
_MAX_ERROR = 0.25
"""A filled subcarrier with a larger expected error, as a share of the power, would be made up."""


class Bands:
    """Takes the middle `subcarriers` of the band that the file's values span."""

    def __init__(
        self, file: ChannelFile, fft: int, subcarriers: int, prefix: int, snapshots: int = 0
    ) -> None:
        self._file, self._stored = file, functools.partial(file.bands, snapshots)
        self._surveyed = _SURVEYED_SERIES if snapshots else _SURVEYED_DRAWS
        corners = [band[:, :8, :8].copy() for band in self._first_stored()]
        if not corners:
            raise ChannelFileError(
                f"{file.name}: every draw holds NaN on some subcarrier: store zeros at those that "
                "are empty in only some draws, and they are filled"
            )
        placement = file.placement(np.concatenate(corners, axis=1), fft)
        self._placed = placement.notes
        self._order = np.argsort(placement.tones[file.live])
        self._tones = placement.tones[file.live][self._order]
        span, lowest = int(self._tones[-1]) + 1, placement.tones.min()
        first = span // 2 - subcarriers // 2
        if np.ptp(placement.tones) >= subcarriers - 1:
            first = np.clip(first, lowest, placement.tones.max() + 1 - subcarriers)
        self._wanted = first + np.arange(subcarriers)
        self._check_reach(span)

        self.draws, most_zeros, sparsest = 0, 0, next(self._stored())
        for band in self._stored():
            self.draws += 1
            if (zeros := int(_empty(band, file.antennas).sum())) > most_zeros:
                most_zeros, sparsest = zeros, band
        empty = _empty(sparsest[self._order], file.antennas).reshape(len(self._tones), -1)
        self.step = _step(self._tones[~empty[:, empty.sum(axis=0).argmax()]])
        """The usual distance between the subcarriers that the sparsest link has."""
        if self.step * prefix > fft:
            self._refuse(
                f"has one subcarrier in {self.step}, which in an FFT of {fft} cannot show delays "
                f"as long as the prefix of {prefix}: give the file's own --fft, or --prefix "
                f"{fft // self.step}"
            )
        results = list(map(self._filled, itertools.chain(self._first_stored(), [sparsest])))
        self.sample = [band for band, _ in results[:-1]]
        """The first draws."""
        self.notes = [f"placed: {note}" for note in placement.notes]
        """What was done, a line each."""
        if span > subcarriers:
            self.notes.append(f"used: the middle {subcarriers} of a band of {span} subcarriers")
        self._note_gaps(max(error for _, error in results), most_zeros > 0, fft)

        reading = f"{file.digest} {len(file.live)} {self.draws}"
        if most_zeros or not np.array_equal(placement.tones[file.live], np.arange(len(file.live))):
            reading += f" placed at {placement.tones.tolist()}"
        if snapshots:
            reading += f" in time along {file.times}"
        self.digest = hashlib.sha256(reading.encode()).hexdigest()

    def starting_at(self, first: int) -> Iterator[ComplexArray]:
        """Yield each draw as (subcarriers, users, antennas)."""
        return (self._filled(band)[0] for band in itertools.islice(self._stored(), first, None))

    def _first_stored(self) -> Iterator[ComplexArray]:
        return itertools.islice(self._stored(), self._surveyed)

    def _filled(self, stored: ComplexArray) -> tuple[ComplexArray, float]:
        """The band, and the largest expected error of a filled subcarrier."""
        band, used = stored[self._order], np.isin(self._tones, self._wanted)
        empty = _empty(band, self._file.antennas)
        if used.sum() == len(self._wanted) and not empty.any():
            return band[used], 0
        filled, errors = interpolated(self._tones, band, empty, self._wanted)
        if self._file.scale == "user":
            whole = np.concatenate([filled, band[~used]])
            counts = whole[:, 0].size - empty[~used].sum(axis=(0, 2))
            powers = np.square(np.abs(whole)).sum(axis=(0, 2)) / counts
            filled /= np.sqrt(np.where(powers, powers, 1))[:, None]
        return filled.astype(np.complex64), float(errors.max())

    def _check_reach(self, span: int) -> None:
        count, stored, step = len(self._wanted), len(self._file.live), _step(self._tones)
        guards = min(stored - len(self._tones), 2 * _MAX_OVERHANG) if stored >= count else 0
        if count > span + max(guards, step if step > 1 else 0):
            found = f"has {stored} subcarriers"
            if span != stored:
                found += f", whose values span {span}"
            self._refuse(
                f"{found}, and the waveform {count}: give --subcarriers {span}, and the --fft and "
                "--prefix that go with them; or, if the file leaves some out, label its "
                "subcarriers by number"
            )

    def _note_gaps(self, error: float, has_zeros: bool, fft: int) -> None:
        gaps = np.flatnonzero(~np.isin(self._wanted, self._tones)) - len(self._wanted) // 2
        listing = ", ".join([*map(str, gaps[:8]), *["..."] * (len(gaps) > 8)])
        what = []
        if len(gaps):
            what.append(f"{len(gaps)} absent or empty subcarriers ({listing} from the centre)")
        if has_zeros:
            what.append("the subcarriers where a draw, a user or an antenna has only zeros")
        if error > _MAX_ERROR:
            self._refuse(
                f"has gaps that its other subcarriers cannot fill, among {' and '.join(what)}: "
                "check --channel-axes and --fft, or cut the file to a band without them"
            )
        if what:
            self.notes.append(
                f"filled: {' and '.join(what)}, by interpolation, with an expected error of up to "
                f"{10 * np.log10(error + 1e-9):.0f} dB"
            )
        if self.step > 1:
            self.notes.append(
                f"note: with one subcarrier in {self.step}, a path over {fft / self.step / 2:.3g} "
                "samples from its user's mean delay is mistaken for a nearer one"
            )

    def _refuse(self, problem: str) -> NoReturn:
        raise ChannelFileError("; ".join([f"{self._file.name} {problem}", *self._placed]))


def _step(tones: CountArray) -> int:
    return int(np.median(np.diff(tones))) if len(tones) > 1 else 1


def _empty(band: ComplexArray, antennas: int) -> NDArray[np.bool_]:
    """Zeros that fill a user's row or an antenna's column, on a link that is not dead.

    A lone zero is a value, as coarse integers often have.
    """
    zeros = band == 0
    rows = zeros.reshape(*band.shape[:2], -1, antennas).all(axis=3).repeat(antennas, axis=2)
    columns = zeros.all(axis=1, keepdims=True) & (band.shape[1] > 1)
    return np.asarray((rows | columns) & ~zeros.all(axis=0))

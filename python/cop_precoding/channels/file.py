# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' channel files."""

import contextlib
import hashlib
import itertools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from .._arrays import AnyArray, ComplexArray, RealArray
from .formats import read_variables
from .formats.raw import parse_dtype
from .formats.variable import Array, ChannelFileError, Flags, Variable, shape_text
from .layout import Layout, parse_axes
from .selection import choose_axes, choose_cells, choose_variable, flat_shape

SCALES = ("user", "global", "none")
MAX_STORED_MATRIX = 2**24
"""The most values of one draw, before a subset of its users is taken."""


class ChannelFile:
    """The matrices of a file or of an array, checked in one pass and then streamed.

    The arguments are the app's --channel-* flags, which the messages name. `users` and `antennas`
    give the size for raw and text files, and are checked against any other.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | AnyArray,
        *,
        variable: str | None = None,
        axes: str | None = None,
        scale: str = "user",
        shape: str | None = None,
        dtype: str | None = None,
        subset: str | None = None,
        skip_nan: bool = False,
        users: int | None = None,
        antennas: int | None = None,
    ) -> None:
        self._path = Path("matrices" if isinstance(source, np.ndarray) else source).expanduser()
        self.name = self._path.name
        self._scale = limits.one_of("scale", scale, SCALES)
        self._subset = None if subset is None else parse_subset(subset)
        if dtype is not None:
            parse_dtype(dtype)
        flags = Flags(
            variable,
            None if axes is None else parse_axes(axes),
            None if shape is None else parse_shape(shape),
            dtype,
            users,
            antennas,
        )
        with self._naming_the_file():
            if isinstance(source, np.ndarray):
                values = source.astype(np.result_type(source, np.float32), copy=False)
                found = [Variable("array", [Array(values.shape, values.dtype, values.__getitem__)])]
            else:
                found = read_variables(self._path, flags)
            chosen = choose_variable(found, variable)
            self._variable, self._notes = chosen.name, list(chosen.notes)
            arrays, order = chosen.arrays, chosen.axes
            if chosen.reshape:
                sizes, order = flat_shape(arrays[0], flags.axes or order, flags)
                stored_line, arrays = arrays[0].shape[1:], [chosen.reshape(sizes)]
                if users and not (antennas or shape) and stored_line in ((), (1,)):
                    self._notes.append("assumed as many antennas as users; --antennas sets that")
            elif not chosen.settled:
                arrays, order = choose_cells(chosen, flags.shape), flags.axes
            if not (chosen.settled and order):
                order = choose_axes(chosen, arrays[0], order, self._notes)
            self._layout = Layout(arrays, order)
            if not chosen.is_complex and "part" not in order:
                self._check_real(arrays[0])
            self.users = len(self._subset or range(self._layout.users))
            self.antennas = self._layout.antennas
            # In raw and text files, `users` counts those stored, before any subset is taken.
            stored = chosen.reshape or (chosen.settled and users == self._layout.users)
            self._check_size(arrays[0], None if stored else users, antennas)
            self._survey(skip_nan)

    def describe(self, draws: str = "") -> str:
        """What was read, and what had to be assumed."""
        scale = {
            "user": "each user's row to a mean |h|^2 of 1",
            "global": "the whole file to a mean |h|^2 of 1",
            "none": "none",
        }[self._scale]
        condition = np.median(
            [big / small if small else math.inf for big, small in self.spectra[:, [0, -1]]]
        )
        draws = draws or f"{self.draws} draws"
        summary = (
            f"{self.name}: variable {self._variable}, {draws}, {self.users} "
            f"users, {self.antennas} antennas; scale: {scale} (mean |h|^2 as stored "
            f"{self._power:.3g}); median condition number {condition:.3g}"
        )
        return "\n".join([summary, *(f"  note: {note}" for note in self._notes)])

    def matrices(self, first: int = 0, repeat: bool = False) -> Iterator[ComplexArray]:
        """Yield the scaled matrices from draw `first` on, to the end or round and round."""
        return itertools.chain.from_iterable(self.stacks(first, repeat))

    def stacks(self, first: int = 0, repeat: bool = False) -> Iterator[ComplexArray]:
        """The same, several at a time."""
        skip = first % self.draws if repeat else first
        with self._naming_the_file():
            while True:
                for chunk in self._chunks():
                    usable = chunk[_finite(chunk)]
                    yield self._scaled(usable[skip:])
                    skip = max(0, skip - len(usable))
                if not repeat:
                    return

    def bands(self) -> Iterator[ComplexArray]:
        """Yield each draw without a NaN as (subcarriers, users, antennas), scaled as a whole."""
        axes = self._layout.axes
        with self._naming_the_file():
            if axes.count("subcarrier") != 1:
                raise ChannelFileError(
                    f"--link ofdm needs one axis called subcarrier{self._layout.band_advice()}"
                )
            for stored in self._layout.bands():
                band = stored if self._subset is None else stored.take(self._subset, axis=1)
                if _finite(band).all():
                    rows = self._scaled(band.swapaxes(0, 1).reshape(self.users, -1))
                    yield rows.reshape(self.users, -1, self.antennas).swapaxes(0, 1)

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ChannelFileError as error:
            raise ChannelFileError(f"{self._path}: {error}") from None
        except (FileNotFoundError, PermissionError) as error:
            raise ChannelFileError(f"{self._path}: {error.strerror}") from None
        except Exception as error:  # The format libraries raise all kinds for a broken file.
            raise ChannelFileError(f"{self._path}: it is cut off or damaged ({error})") from error

    def _check_real(self, array: Array) -> None:
        way_out = (
            "if an axis holds the real and imaginary parts, call it part in --channel-axes; if "
            "two variables do, give --channel-var REAL,IMAG"
        )
        if array.dtype.kind != "f":
            raise ChannelFileError(f"{self._variable} is {array}, which is not CSI; {way_out}")
        self._notes.append(f"every value is real; {way_out}")

    def _check_size(self, array: Array, users: int | None, antennas: int | None) -> None:
        found = (
            f"{self._variable} is {shape_text(array.shape)}, read as {self._layout.users} users "
            f"and {self.antennas} antennas"
        )
        if self._subset and max(self._subset) >= self._layout.users:
            raise ChannelFileError(
                f"{found}: --channel-users counts from 0 to {self._layout.users - 1}"
            )
        if (
            self._layout.users * self.antennas > MAX_STORED_MATRIX
            or self.antennas > limits.MAX_ANTENNAS
        ):
            raise ChannelFileError(
                f"{found}, past the limit of {limits.MAX_ANTENNAS} antennas or {MAX_STORED_MATRIX} "
                "values a draw: check --channel-axes"
            )
        if self.users > self.antennas:
            example = ""
            if self._layout.axes == ("draw", "user", "antenna") and array.shape[0] <= self.users:
                example = " user,antenna,draw if the draws are last"
            raise ChannelFileError(
                f"{found}, which is more users than antennas: set the order with --channel-axes"
                f"{example}, or serve some of them with --channel-users 0-{self.antennas - 1}"
            )
        if users not in (None, self.users) or antennas not in (None, self.antennas):
            raise ChannelFileError(
                f"{found}, but {users or self.users} users and {antennas or self.antennas} "
                "antennas were asked for: drop --users and --antennas, set the order with "
                "--channel-axes, or pick users with --channel-users"
            )

    def _chunks(self) -> Iterator[ComplexArray]:
        for chunk in self._layout.chunks():
            yield chunk if self._subset is None else chunk.take(self._subset, axis=1)

    def _survey(self, skip_nan: bool) -> None:
        """Count the usable draws, and find their power, condition and digest."""
        stride = math.ceil(self._layout.draws / sample_size(self.users, self.antennas))
        digest, energy, first_bad = hashlib.sha256(), 0.0, None
        sample: list[ComplexArray] = []
        self.draws = seen = 0
        for chunk in self._chunks():
            finite = _finite(chunk)
            if first_bad is None and not finite.all():
                first_bad = np.argwhere(~np.isfinite(chunk))[0] + (seen, 0, 0)
            usable = chunk[finite]
            digest.update((usable + 0).tobytes())  # Adding 0 turns -0.0 into 0.0.
            energy += _row_powers(usable).sum()
            sample.extend(usable[-self.draws % stride :: stride].copy())
            self.draws += len(usable)
            seen += len(chunk)

        if first_bad is not None:
            problem = f"{seen - self.draws} of {seen} draws hold NaN or infinite values"
            if not (skip_nan and self.draws):
                draw, user, antenna = first_bad
                raise ChannelFileError(
                    f"{problem}, first at draw {draw}, user "
                    f"{(self._subset or range(self.users))[user]}, antenna {antenna} (from 0): "
                    "leave out those draws with --channel-skip-nan, or users with --channel-users"
                )
            self._notes.append(f"{problem}, and are left out")
        if not energy:
            raise ChannelFileError(f"{self._variable} holds only zeros")
        self.digest = digest.hexdigest()
        self._power = energy / (self.draws * self.users)
        self.spectra: RealArray = np.array([spectrum(self._scaled(each)) for each in sample])
        """The singular values of some scaled draws, spread over the file."""

    def _scaled(self, matrices: ComplexArray) -> ComplexArray:
        if self._scale == "none":
            return matrices
        power = _row_powers(matrices)[..., None] if self._scale == "user" else np.array(self._power)
        scaled: ComplexArray = matrices.astype(np.complex128) / np.sqrt(
            np.where(power > 0, power, 1)
        )
        return scaled.astype(np.complex64)


def read_channels(path: str | os.PathLike[str], **reading: Any) -> ComplexArray:
    """Return a file's matrices as (draws, users, antennas), and print what was read on stderr.

    The keywords are those of channel_file_source: `variable`, `axes`, `scale`, `shape`, `dtype`,
    `subset` and `skip_nan`, and `users` and `antennas` for a file that does not record its size.
    """
    file = ChannelFile(os.fspath(path), **reading)
    print(file.describe(), file=sys.stderr)
    matrix = np.dtype((np.complex64, (file.users, file.antennas)))
    return np.fromiter(file.matrices(), matrix, file.draws)


def sample_size(users: int, antennas: int) -> int:
    """How many draws can have their singular values taken in about a second."""
    return min(1000, max(1, 2**20 // (users * antennas)))


def spectrum(matrix: ComplexArray) -> RealArray:
    return np.linalg.svd(matrix.astype(np.complex128), compute_uv=False).astype(np.float64)


def parse_shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[1-9][0-9]{0,11}([x,][1-9][0-9]{0,11})+", text.replace(" ", "").lower()):
        raise ValueError(f"cannot read the shape {text!r}: write its sizes as in 3x3x30")
    return tuple(map(int, re.findall("[0-9]+", text.replace(" ", ""))))


def parse_subset(text: str) -> list[int]:
    """Read "0-3,7": users counted from 0, with both ends of a range included."""
    users: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,7})(?:\s*-\s*([0-9]{1,7}))?\s*", item)
        chosen = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(chosen) <= limits.MAX_ANTENNAS or not set(users).isdisjoint(chosen):
            raise ValueError(
                f"cannot read the users {text!r}: list up to {limits.MAX_ANTENNAS}, each once, "
                "counted from 0, as in 0-3,7"
            )
        users += chosen
    return users


def _finite(matrices: ComplexArray) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(matrices).all(axis=(1, 2)))


def _row_powers(matrices: ComplexArray) -> RealArray:
    powers: RealArray = 2 * np.square(matrices.view(np.float32), dtype=np.float64).mean(axis=-1)
    return powers

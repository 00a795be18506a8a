# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter: it sounds the channel, takes reports, and sends frames."""

from collections.abc import Collection, Sequence

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray, LabelArray
from ..precoders import make_precoder
from ..precoders.base import Precoder
from ..qam import ORDERS, Qam
from .adaptation import Choice, choose, discounted
from .beams import Beams
from .opening import MIN_RATE, Frame, Opening, Sounding, packed
from .packet import PacketCode, packet_code, rate_steps
from .report import Report, read_report
from .waveform import QPSK, Waveform, grid_of, pilots

STALE_SOUNDINGS = 3
"""A report is dropped once this many later soundings have gone out."""


ByOrder = dict[int, Precoder | ValueError]
"""A precoder for each order, or why there is none."""


def by_order(spec: str, users: int, antennas: int, threads: int = 1) -> ByOrder:
    precoders: ByOrder = {}
    for order in ORDERS:
        try:
            precoders[order] = method = make_precoder(spec, Qam(order), threads)
            method.check_size(users, antennas)
        except ValueError as error:
            precoders[order] = error
    if all(isinstance(each, ValueError) for each in precoders.values()):
        raise ValueError(str(precoders[256]))
    return precoders


class AccessPoint:
    """Serves up to `users` terminals at once, with a precoder written as for make_precoder()."""

    def __init__(
        self, waveform: Waveform, users: int, precoder: str = "cop:reg=wiener", threads: int = 1
    ) -> None:
        self._grid = grid_of(waveform)
        self._waveform = waveform
        self._users, _ = limits.check_size(users, waveform.antennas)
        self._threads = threads
        self._opening = Opening(self._grid)
        self._soundings = 0
        self._rows: dict[int, ComplexArray] = {}
        self._sounded: dict[int, int] = {}
        """For each user, the sounding that its rows are from."""
        self._reports: dict[int, tuple[Report, Report | None]] = {}
        """For each user, its last report and the one of the sounding before."""
        self._sent = [0] * self._users
        self.served: list[int] = []
        """The users whose payloads the last frame carried."""
        self.set_precoder(precoder)

    def set_precoder(self, precoder: str) -> None:
        """Use another precoder from the next frame on. It must suit at least one order."""
        self._use(by_order(precoder, self._users, self._waveform.antennas, self._threads))

    def _use(self, precoders: ByOrder) -> None:
        self._precoders = precoders
        self._beams: dict[tuple[int, ...], Beams] = {}
        self._choices: dict[tuple[int | None, ...], Choice] = {}

    @property
    def ready(self) -> list[int]:
        """The users whose reports are fresh enough to serve them."""
        return sorted(
            user
            for user, number in self._sounded.items()
            if self._soundings - number < STALE_SOUNDINGS
        )

    def sounding(self) -> ComplexArray:
        """Return a burst of (samples, antennas) from which each terminal makes its report."""
        self._soundings += 1
        grid, waveform = self._grid, self._waveform
        values = np.zeros(
            (waveform.antennas, waveform.subcarriers, waveform.antennas), np.complex64
        )
        values[(grid.sounded_in, *np.indices(grid.sounded_in.shape, sparse=True))] = grid.sounding
        return self._burst(Sounding(self._soundings), values)

    def update(self, report: bytes) -> int:
        """Take a terminal's report, and return its user. One that is refused changes nothing."""
        read = read_report(report, self._waveform)
        if read.user >= self._users:
            raise ValueError(
                f"the report is of user {read.user}: users run from 0 to {self._users - 1}"
            )
        age = (self._soundings - read.sounding) % 2**16
        # A sounding that this access point did not send is taken as its last.
        number = self._soundings - (age if age < min(self._soundings, 2**15) else 0)
        if number >= self._sounded.get(read.user, 0):
            last, before = self._reports.get(read.user, (None, None))
            self._reports[read.user] = (
                read,
                before if last and last.sounding == read.sounding else last,
            )
            self._take_rows(read.user, read.rows(self._grid), number)
        return read.user

    def _take_rows(self, user: int, rows: ComplexArray, sounding: int) -> None:
        self._rows[user], self._sounded[user] = rows, sounding
        self._beams.clear()
        self._choices.clear()

    def choose(self, among: Collection[int] | None = None, keep: int | None = None) -> Choice:
        """The order, code rate and users that carry the most, with under 10% of frames lost.

        It goes by the reports alone: the last two of a user show how fast its channel changes.
        `among` is the users that have data, and `keep` is one that is not to be left out.
        """
        if not (among is None or isinstance(among, Collection)):
            raise ValueError(f"among must list users, not be {among!r}")
        for user in [*(() if among is None else among), 0 if keep is None else keep]:
            limits.whole_number("user", user, 0, self._users - 1)
        users = [user for user in self.ready if among is None or user in among]
        if (key := (keep, *users)) not in self._choices:
            usable = {
                order: each
                for order, each in self._precoders.items()
                if not isinstance(each, ValueError) and self._carries(order, MIN_RATE)
            }
            if not usable:
                self.check(256, MIN_RATE)
            choice = Choice(min(usable), MIN_RATE, ())
            if users:
                choice = choose(usable, users, np.stack(list(map(self._expected, users)), 1), keep)
            self._choices = dict([*self._choices.items()][-16:]) | {key: choice}
        return self._choices[key]

    def _expected(self, user: int) -> ComplexArray:
        new, old = self._reports.get(user, (None, None))
        return discounted(self._rows[user], new, old, self._grid)

    def _carries(self, order: int, code_rate: float) -> bool:
        try:
            self.check(order, code_rate)
        except ValueError:
            return False
        return True

    def payload_bytes(self, order: int, code_rate: float) -> int:
        """The most that a frame carries for each user."""
        return self._code(order, code_rate).capacity

    def check(self, order: int, code_rate: float) -> None:
        """Raise ValueError if frame() would refuse this order and rate."""
        code = self._code(order, code_rate)
        packed(Frame(code.qam.order, rate_steps(code_rate), self._precoder(code.qam.order).tau))

    def frame(self, payloads: Sequence[bytes | None], order: int, code_rate: float) -> ComplexArray:
        """Return a burst of (samples, antennas) with a payload for each user.

        A user who is not `ready`, or whose payload is empty or None, is left out.
        """
        code = self._code(order, code_rate)
        precoder, checked = self._precoder(code.qam.order), self._checked(payloads, code.capacity)
        header = Frame(code.qam.order, rate_steps(code_rate), precoder.tau)
        users = [user for user in self.ready if checked[user]]
        if users:
            packets = {user: (self._sent[user], checked[user]) for user in users}
            values = self._precoded(precoder, users, code.encode(packets))
        else:
            shape = self._waveform.subcarriers, 1 + self._waveform.symbols, self._waveform.antennas
            values = np.zeros(shape, np.complex64)
        burst = self._burst(header, values.swapaxes(0, 1))
        for user in users:
            self._sent[user] += 1
        self.served = users
        return burst

    def _code(self, order: int, code_rate: float) -> PacketCode:
        return packet_code(self._grid, Qam(order).order, rate_steps(code_rate))

    def _precoder(self, order: int) -> Precoder:
        if isinstance(precoder := self._precoders[order], ValueError):
            raise ValueError(str(precoder))
        return precoder

    def _checked(self, payloads: Sequence[bytes | None], capacity: int) -> list[bytes]:
        if (
            isinstance(payloads, bytes | str)
            or not hasattr(payloads, "__len__")
            or len(payloads) != self._users
        ):
            raise ValueError(f"payloads must list {self._users} items: bytes or None for each user")
        checked = []
        for user, payload in enumerate(payloads):
            if not (
                payload is None
                or isinstance(payload, bytes | bytearray | memoryview)
                or getattr(payload, "dtype", None) == np.uint8
            ):
                raise ValueError(f"user {user}'s payload is {type(payload).__name__}, not bytes")
            checked.append(b"" if payload is None else bytes(payload))
            if len(checked[-1]) > capacity:
                raise ValueError(
                    f"user {user}'s payload has {len(checked[-1])} bytes: at this order and rate a "
                    f"frame carries {capacity}"
                )
        return checked

    def _precoded(self, precoder: Precoder, users: list[int], labels: LabelArray) -> ComplexArray:
        symbols = self._symbols(precoder, users, labels)
        return self._beams_for(precoder, users).precode(symbols).values

    def _symbols(self, precoder: Precoder, users: list[int], labels: LabelArray) -> ComplexArray:
        """(subcarriers, symbols, users). A linear precoder's pilots are QPSK at any order."""
        grid, qam = self._grid, precoder.qam
        order = QPSK.order if precoder.tau is None else qam.order
        known = np.array([pilots(grid, user, order) for user in users])
        symbols = _kernel.lay_out(labels, qam.points, known, grid.by_carrier)
        return symbols.reshape(*grid.by_carrier.shape, len(users))

    def _beams_for(self, precoder: Precoder, users: list[int]) -> Beams:
        key = precoder.qam.order, *users
        if key not in self._beams:
            training = np.array([self._grid.training(user) for user in users])
            self._beams = {key: Beams(precoder, self._channels(users), training)}
        return self._beams[key]

    def _channels(self, users: list[int]) -> ComplexArray:
        return np.stack([self._rows[user] for user in users], axis=1)

    def _burst(self, header: Sounding | Frame, values: ComplexArray) -> ComplexArray:
        waveform, opening = self._waveform, self._opening.samples(header)
        samples = np.empty(
            (len(opening) + len(values) * waveform.symbol_samples, waveform.antennas), np.complex64
        )
        samples[: len(opening)] = opening
        self._grid.modulate(values, samples[len(opening) :])
        return samples

# SPDX-License-Identifier: GPL-3.0-or-later
"""Shares a reliable frame among users, for proportional fairness: who is in it, at what power."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import ComplexArray, RealArray
from ..ofdm.reliable import CONTROL_SYMBOLS, FINEST, PERIOD, Mcs
from ..ofdm.transmit.frame_precoder import FramePrecoder
from ..ofdm.waveform import Grid
from ..precoders import make_precoder
from ..precoders.perturbation import Perturbation
from ..precoders.spec import parse_spec
from .link_adaptation import best_schemes, flat_bits
from .rate_tables import mean_db
from .selection import Demand, FoldedModel, LinearModel, Selection, select
from .user import User

_LEAST_SERVED = 0.01
"""Heuristic: added to a user's mean rate, so that one who has had nothing has a finite priority."""
_SEARCH_CARRIERS = 24
"""Heuristic: one in each resource block of the default waveform is enough to rank sets of users."""
_TRIAL_VECTORS = 600
"""Over all subcarriers. The mean power of so many is known to about 0.15 dB."""
_SPARE_CANDIDATES = 0.5
"""Beyond one for each antenna, as a share of those. More found hardly better sets."""
_PRIORITY_RANGE = 3
"""Priorities sway the powers by up to this factor either way."""


class Allocation(NamedTuple):
    users: list[User]
    precoder: FramePrecoder
    sinrs_db: RealArray
    """(subcarriers, users)."""
    means_db: RealArray
    amplitudes: RealArray | None = None
    snrs_db: RealArray | None = None
    """Of the channels that those SINRs are for."""

    @property
    def is_folded(self) -> bool:
        return self.precoder.tau is not None

    def schemes(self, margin_db: float = 0) -> list[Mcs | None]:
        offsets_db = np.array([user.outer_loops[self.is_folded].offset_db for user in self.users])
        offsets_db -= margin_db
        return best_schemes(self.sinrs_db + offsets_db, self.means_db + offsets_db, self.is_folded)


class Allocator:
    def __init__(self, grid: Grid, users: int, spec: str) -> None:
        self._grid, self._most = grid, min(users, grid.waveform.antennas)
        precoder = make_precoder(spec, FINEST)
        self._models: list[LinearModel | FoldedModel] = [LinearModel()]
        self._precoders = [precoder]
        """The linear one, and the one that folds if there is one."""
        if isinstance(precoder, Perturbation):
            if parse_spec(spec)[1].get("tau", "tight") != "tight":
                raise ValueError(
                    f"{spec} sets tau, but in a reliable frame every order fills one period: "
                    "leave tau out"
                )
            if precoder.tau != PERIOD:
                precoder = make_precoder(f"{spec}{',' if ':' in spec else ':'}tau=tight", FINEST)
            self._precoders = [make_precoder("rzf", FINEST), precoder]
            self._models.append(FoldedModel())
        precoder.check_size(self._most, grid.waveform.antennas)

    def in_turn(self, users: Sequence[User], time: float, duration: float) -> Allocation:
        """For a fixed MCS: those who have had least, at equal powers."""
        chosen = sorted(users, key=lambda user: user.served)[: self._most]
        chosen.sort(key=lambda user: user.number)
        precoder = self._precoder(chosen, _channels(chosen, time, duration), -1, None)
        return Allocation(chosen, precoder, np.empty((0, len(chosen))), np.zeros(len(chosen)))

    def fairest(
        self, users: Sequence[User], grid: Grid, time: float, duration: float
    ) -> Allocation:
        """`time` is the middle of the frame."""
        if len(users) == 1:  # Alone, a user gains nothing by the modulo.
            return self._tried(list(users), _channels(users, time, duration), False, np.ones(1))
        places = len(grid.data) - CONTROL_SYMBOLS
        users = self._candidates(users, places)
        priorities = np.array([1 / (user.served + _LEAST_SERVED) for user in users])
        most_bits = np.array([8 * user.queue.backlog / places for user in users])
        channels = _channels(users, time, duration)
        sample = channels[:: max(1, len(channels) // _SEARCH_CARRIERS)].astype(np.complex128)
        gram = sample @ sample.conj().swapaxes(1, 2)
        sway = np.clip(priorities / np.median(priorities), 1 / _PRIORITY_RANGE, _PRIORITY_RANGE)
        powers = np.einsum("knn->n", gram).real * sway + 1e-30

        def best_of(model: LinearModel | FoldedModel) -> Selection:
            offsets_db = np.array([user.outer_loops[model.is_folded].offset_db for user in users])
            return select(
                gram, Demand(priorities, most_bits, offsets_db, powers), self._most, model
            )

        for _, members, is_folded in sorted(map(best_of, self._models), reverse=True):
            while members:
                chosen = [users[member] for member in members]
                amplitudes = np.sqrt((powers if is_folded else sway)[members])
                allocation = self._tried(chosen, channels[:, members], is_folded, amplitudes)
                if isinstance(model := self._models[is_folded], FoldedModel):
                    sinrs = 10 ** (allocation.means_db / 10)
                    model.learn(gram[:, members][..., members], powers[members], sinrs)
                schemes = allocation.schemes()
                if all(schemes) or (len(members) == 1 and not is_folded):
                    return allocation
                del members[int(np.argmin([mcs.bits if mcs else 0 for mcs in schemes]))]
        raise AssertionError("a linear frame to one user is always allowed")

    def aged(self, allocation: Allocation, time: float, duration: float) -> Allocation:
        """The same users on the same reports, at a later time. Each SINR follows its user's SNR."""
        users, channels = allocation.users, _channels(allocation.users, time, duration)
        snrs_db, amplitudes = _snrs_db(channels), allocation.amplitudes
        assert allocation.snrs_db is not None
        changes_db = snrs_db - allocation.snrs_db
        if allocation.is_folded and amplitudes is not None:  # They go with the channels' norms.
            amplitudes = amplitudes * 10 ** (changes_db / 20)
        precoder = self._precoder(users, channels, allocation.is_folded, amplitudes)
        return allocation._replace(
            precoder=precoder,
            sinrs_db=allocation.sinrs_db + changes_db,
            means_db=allocation.means_db + changes_db,
            amplitudes=amplitudes,
            snrs_db=snrs_db,
        )

    def _candidates(self, users: Sequence[User], places: int) -> list[User]:
        """Those who would gain most from a share of the power, if the others did not interfere."""
        count = self._most + math.ceil(_SPARE_CANDIDATES * self._most)
        if len(users) <= count:
            return list(users)
        bits = flat_bits(10 * np.log10([user.predictor.snr for user in users]), False) + 0.1
        gains = [
            min(own, 8 * user.queue.backlog / places) / (user.served + _LEAST_SERVED)
            for user, own in zip(users, bits, strict=True)
        ]
        return [users[index] for index in sorted(np.argsort(gains, kind="stable")[-count:])]

    def _tried(
        self, users: list[User], channels: ComplexArray, is_folded: bool, amplitudes: RealArray
    ) -> Allocation:
        precoder = self._precoder(users, channels, is_folded, amplitudes)
        vectors = math.ceil(_TRIAL_VECTORS / len(channels)) if is_folded else 1
        sinrs_db = precoder.trial_sinrs_db(vectors)
        return Allocation(
            users, precoder, sinrs_db, mean_db(sinrs_db), amplitudes, _snrs_db(channels)
        )

    def _precoder(
        self, users: list[User], channels: ComplexArray, kind: int, amplitudes: RealArray | None
    ) -> FramePrecoder:
        training = np.array([self._grid.training(user.number) for user in users])
        channels = np.ascontiguousarray(channels)
        return FramePrecoder(self._precoders[kind], channels, training, amplitudes)


def _snrs_db(channels: ComplexArray) -> RealArray:
    parts = np.ascontiguousarray(channels).view(np.float32)
    return np.asarray(10 * np.log10(np.einsum("knm,knm->n", parts, parts, dtype=float) + 1e-30))


def _channels(users: Sequence[User], time: float, duration: float) -> ComplexArray:
    return np.stack([user.predictor.at(time, duration) for user in users], axis=1)

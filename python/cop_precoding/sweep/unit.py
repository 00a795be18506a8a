# SPDX-License-Identifier: GPL-3.0-or-later
"""What goes to a worker, and what comes back."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .. import __version__
from .._arrays import ComplexArray
from ..mac.transmitter import ByOrder
from ..precoders.base import Precoder
from ..precoders.inverse import are_small
from .results import Key
from .settings import Settings
from .statistics import Counts


class Unit(NamedTuple):
    """A range of draws for some points. Its counts are the same wherever it runs.

    It carries the precoders and the draws of a channel file, so a worker needs none of our files.
    """

    settings: Settings
    precoders: list[Precoder]
    draws: range
    points: list[Key]
    matrices: ComplexArray | None = None
    by_order: Sequence[ByOrder] = ()
    """The precoders of the OFDM link, whose `matrices` are impulse responses."""
    version: str = __version__


def shares_inverses(settings: Settings, precoders: list[Precoder], points: list[Key]) -> bool:
    """Whether a unit keeps each inverse for its other precoders. Small ones are cheaper anew."""
    plain = {index for index, _ in points if not precoders[index].needs_snr}
    return not settings.ofdm and len(plain) > 1 and not are_small(settings.users, settings.antennas)


class UnitOutcome(NamedTuple):
    counts: Mapping[Key, Counts]
    seconds_per_draw: float

# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that determines the counts of a sweep."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..channels.fading import Fading
from ..mac.transmitter import ByOrder, by_order
from ..precoders import make_precoder
from ..precoders.base import Precoder
from ..qam import Qam
from .ofdm_settings import OfdmSettings

MAX_PRECODERS = 32
MAX_DRAWS = 10**9
MAX_COHERENCE = 10**6
TARGET_SER = 1e-2


@dataclass(frozen=True)
class Settings:
    users: int
    antennas: int
    qam: int
    precoders: tuple[str, ...]
    snr_db: tuple[float, ...]
    channels: int | None = None
    """The exact number of draws, or None to run each point to `precision` or `max_channels`."""
    precision: float = 0.1
    """Half the width of the 95% interval, over the SER."""
    max_channels: int = 20_000
    coherence: int = 100
    seed: int = 0
    scaling: str = "vector"
    gains: tuple[float, ...] | None = None
    """For fixed scaling, one for each precoder."""
    fading: Fading = field(default_factory=Fading)
    channel_file: dict[str, Any] | None = None
    """Its name, the flags it was read with, and the SHA-256 of its matrices."""
    plugins: dict[str, str] | None = None
    """The digest of each of the user's own precoders."""
    ofdm: OfdmSettings | None = None
    """None for the narrowband link."""
    waterfalls: dict[str, list[float]] | None = None
    """Each precoder's own rising SNRs, in place of all of `snr_db`: see Result.points()."""

    @property
    def last_draw(self) -> int:
        return self.max_channels if self.channels is None else self.channels

    @property
    def link(self) -> str:
        return "ofdm" if self.ofdm else "narrowband"

    @property
    def revision(self) -> int:
        """Of the link. What a seed gives on the narrowband one has never changed."""
        return self.ofdm.revision if self.ofdm else 1

    @property
    def symbols_per_draw(self) -> int:
        return self.users * self.coherence

    @property
    def lacks_gains(self) -> bool:
        return self.scaling == "fixed" and self.gains is None

    def on_waterfalls(self, waterfalls: dict[str, list[float]]) -> "Settings":
        own = {spec: waterfalls[spec] for spec in self.precoders}
        snr_db = tuple(sorted({each for snrs_db in own.values() for each in snrs_db}))
        return dataclasses.replace(self, snr_db=snr_db, waterfalls=own)

    def make_precoders(self) -> list[Precoder]:
        """Where the order is chosen frame by frame, at the first that suits each."""
        if self.ofdm and self.ofdm.is_adaptive:
            return [
                next(each for each in orders.values() if isinstance(each, Precoder))
                for orders in self.precoders_by_order()
            ]
        return [make_precoder(spec, Qam(self.qam)) for spec in self.precoders]

    def precoders_by_order(self) -> list[ByOrder]:
        """Empty for the narrowband link."""
        specs = self.precoders if self.ofdm else ()
        return [by_order(spec, self.users, self.antennas) for spec in specs]

    def check(self) -> None:
        """Raise ValueError unless the sweep can run. A stored result is read without this."""
        limits.check_size(self.users, self.antennas)
        limits.whole_number("coherence", self.coherence, 1, MAX_COHERENCE)
        limits.whole_number("max-channels", self.max_channels, 1, MAX_DRAWS)
        limits.whole_number("channels", self.last_draw, 1, MAX_DRAWS)
        limits.real_number("precision", self.precision, 1e-4, 1)
        limits.check_seed(self.seed)
        if not 0 < len(self.precoders) <= MAX_PRECODERS:
            raise ValueError(
                f"there are {len(self.precoders)} precoders: give 1 to {MAX_PRECODERS}"
            )
        for precoder in self.make_precoders():
            precoder.check_size(self.users, self.antennas)
        if self.ofdm:
            self.ofdm.check(self.users, self.antennas, self.qam, self.precoders_by_order())
        if self.gains is not None and len(self.gains) != len(self.precoders):
            raise ValueError(
                f"there are {len(self.gains)} gains for {len(self.precoders)} precoders: give one "
                "each"
            )
        for gain in self.gains or [None]:
            limits.check_scaling(self.scaling, gain, self.antennas, self.coherence)
        if self.channel_file and self.fading != Fading(csi_error=self.fading.csi_error):
            raise ValueError(
                "a channel file replaces the fading model: only --csi-error applies to it"
            )

    def as_dict(self) -> dict[str, Any]:
        """Settings that the first format did not have are left out while they are unused."""
        values = dataclasses.asdict(self)
        for name in ("plugins", "ofdm", "waterfalls"):
            if values[name] is None:
                del values[name]
        return values

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Settings":
        values: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
        }
        values["fading"] = Fading(**stored["fading"])
        if "ofdm" in stored:
            values["ofdm"] = OfdmSettings.from_dict(stored["ofdm"])
        return cls(**values)

    def differences(self, other: "Settings", ignored: Collection[str] = ()) -> list[str]:
        """Name what differs. A channel file may be moved or converted, if its matrices stay."""

        def essentials(settings: Settings) -> dict[str, Any]:
            values = dataclasses.asdict(settings)
            file = values.pop("channel_file") or {}
            fading = values.pop("fading")
            ofdm = values.pop("ofdm") or {}
            return {
                "link": settings.link,
                **values,
                **fading,
                **ofdm,
                **{f"channel {key}": file.get(key) for key in ("sha256", "scale")},
            }

        mine, theirs = essentials(self), essentials(other)
        if mine["link"] != theirs["link"]:
            mine = {"link": mine["link"]}
        differing = (key for key in mine if key not in ignored and mine[key] != theirs[key])
        return [f"{key} {mine[key]}, not {theirs[key]}" for key in differing]

# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user asks of a sweep, and the settings that follow from it."""

import dataclasses
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..channels.fading import Fading
from ..channels.file import ChannelFile
from ..precoders import load_plugin
from ..precoders.plugin import UserPerturbation
from ..qam import Qam
from .errors import refuse
from .progress import tell
from .settings import MAX_DRAWS, Settings
from .snr import default_snr, parse_snr

PathLike = str | os.PathLike[str]

_READING = {
    "channel_var": "variable",
    "channel_axes": "axes",
    "channel_scale": "scale",
    "channel_shape": "shape",
    "channel_dtype": "dtype",
    "channel_users": "subset",
    "channel_skip_nan": "skip_nan",
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The app's flags. None stands for one that was not given, so that none is ever ignored."""

    users: int | None = None
    antennas: int | None = None
    qam: int = 256
    precoders: str | Iterable[str] = ("zf", "cop")
    plugin: PathLike | Iterable[PathLike] = ()
    snr_db: float | str | Iterable[float | str] | None = None
    coherence: int | None = None
    scaling: str | None = None
    gain: float | Iterable[float] | None = None
    channels: int | None = None
    precision: float | None = None
    max_channels: int | None = None
    seed: int | None = None
    rician_k: float | None = None
    correlation: float | None = None
    doppler: float | None = None
    csi_delay: int | None = None
    csi_error: float | None = None
    matrices: ArrayLike | None = None
    channel_file: PathLike | None = None
    channel_var: str | None = None
    channel_axes: str | None = None
    channel_scale: str | None = None
    channel_shape: str | None = None
    channel_dtype: str | None = None
    channel_users: str | None = None
    channel_skip_nan: bool | None = None
    workers: int | None = None
    scheduler: str | None = None
    output: PathLike | None = None
    resume: bool = False
    plot: PathLike | None = None

    def given(self, *names: str) -> dict[str, Any]:
        return {name: _plain(vars(self)[name]) for name in names if vars(self)[name] is not None}


def settings_for(request: Request) -> tuple[Settings, ChannelFile | None]:
    """Fixed scaling without a gain gives settings whose gains are still to be calibrated."""
    stopping = request.given("precision", "max_channels")
    if request.channels is not None:
        refuse(stopping, "not with --channels, which fixes the number of draws")
    values = stopping | request.given("channels", "coherence", "seed", "scaling")
    qam = Qam(request.qam)
    snr_db = parse_snr([str(each) for each in _listed(request.snr_db)])
    if request.snr_db is not None and not snr_db:
        raise ValueError("snr_db is empty: give some values, or leave it out")
    fading = Fading(**request.given(*(field.name for field in dataclasses.fields(Fading))))
    if fading.doppler is not None and not fading.csi_delay:
        tell("note: with fresh CSI, --doppler does not change the error rate: see --csi-delay")
    for path in _listed(request.plugin):
        load_plugin(Path(path).expanduser())

    file = None
    if request.channel_file is not None or request.matrices is not None:
        refuse(stopping, "not with --channel-file or matrices, whose draws are each used once")
        file, values["channel_file"] = _open_channels(request)
        users, antennas = file.users, file.antennas
        draws = limits.whole_number(
            "channels", values.setdefault("channels", file.draws), 1, MAX_DRAWS
        )
        if draws > file.draws:
            tell(
                f"note: the file's {file.draws} draws are reused with new symbols and noise, so "
                "the intervals describe this file, not the channel that it samples"
            )
    else:
        refuse(request.given(*_READING), "only for --channel-file")
        size = request.given("users", "antennas")
        users = size.get("users", 8)
        users, antennas = limits.check_size(users, size.get("antennas", users))

    settings = Settings(
        users,
        antennas,
        qam.order,
        tuple(
            each.strip() if isinstance(each, str) else each for each in _listed(request.precoders)
        ),
        snr_db or default_snr(qam, users, antennas, fading, file),
        gains=tuple(map(limits.check_gain, _listed(request.gain))) or None,
        fading=fading,
        **values,
    )
    (dataclasses.replace(settings, scaling="vector") if settings.lacks_gains else settings).check()
    own = (each for each in settings.make_precoders() if isinstance(each, UserPerturbation))
    digests = {each.name: each.code.digest() for each in own}
    return dataclasses.replace(settings, plugins=digests or None), file


def _open_channels(request: Request) -> tuple[ChannelFile, dict[str, Any]]:
    options = {_READING[name]: value for name, value in request.given(*_READING).items()}
    size: dict[str, Any] = {
        name: limits.whole_number(name, value, 1, limits.MAX_ANTENNAS)
        for name, value in request.given("users", "antennas").items()
    }
    if request.matrices is None:
        file = ChannelFile(request.channel_file or "", **options, **size)
    else:
        refuse(request.given("channel_file"), "not with matrices")
        options.setdefault("scale", "none")
        file = ChannelFile(limits.numbers("matrices", request.matrices), **options, **size)
    return file, {"name": file.name, "sha256": file.digest, "scale": "user", **options}


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's, and 1e4 as an int, to compare and store as flags do."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(values: Any) -> list[Any]:
    if values is None:
        return []
    is_one = isinstance(values, str) or not np.iterable(values)
    return [values] if is_one else list(values)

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
from ..channels.files.file import ChannelFile
from ..channels.files.wideband import WidebandFile
from ..precoders import load_plugin
from ..precoders.plugin import UserPerturbation
from ..qam import Qam
from .errors import refuse
from .ofdm_settings import (
    ADAPTIVE_SNR_DB,
    DEFAULT_DRAWS,
    DEFAULT_MAX_DRAWS,
    DEFAULT_PRECODERS,
    LINKS,
    WATERFALL_DRAWS,
    OfdmSettings,
)
from .progress import tell
from .settings import MAX_DRAWS, Settings
from .snr import default_snr, parse_snr

PathLike = str | os.PathLike[str]

_FADING = tuple(field.name for field in dataclasses.fields(Fading))
_OFDM = tuple(field.name for field in dataclasses.fields(OfdmSettings) if field.name != "revision")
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

    link: str = "narrowband"
    users: int | None = None
    antennas: int | None = None
    qam: int | None = None
    precoders: str | Iterable[str] | None = None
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
    code_rate: float | str | None = None
    csi: str | None = None
    fft: int | None = None
    subcarriers: int | None = None
    prefix: int | None = None
    symbols: int | None = None
    sample_rate: float | None = None
    sounding_interval: int | None = None
    frames: int | None = None
    profile: str | None = None
    delay_spread: float | None = None
    report_age: float | None = None
    frequency_offset: float | None = None
    clock_offset: float | None = None
    phase_noise: float | None = None
    evm_db: float | None = None
    clip_db: float | None = None
    dc_offset_db: float | None = None
    carrier_db: float | None = None
    carrier_frequency: float | None = None
    impulse_db: float | None = None
    impulse_samples: int | None = None
    impulse_rate: float | None = None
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


def settings_for(request: Request) -> tuple[Settings, ChannelFile | WidebandFile | None]:
    """What may be left to measure: the gains of fixed scaling, or the SNRs of a fixed MCS."""
    stopping = request.given("precision", "max_channels")
    if request.channels is not None:
        refuse(stopping, "not with --channels, which fixes the number of draws")
    values = stopping | request.given("channels", "coherence", "seed", "scaling")
    qam, ofdm = Qam(256 if request.qam is None else request.qam), _ofdm_settings(request)
    snr_db = parse_snr([str(each) for each in _listed(request.snr_db)])
    if request.snr_db is not None and not snr_db:
        raise ValueError("snr_db is empty: give some values, or leave it out")
    if ofdm and ofdm.is_adaptive:
        snr_db = snr_db or ADAPTIVE_SNR_DB
    fading = Fading() if ofdm else Fading(**request.given(*_FADING))
    if fading.doppler is not None and not fading.csi_delay:
        tell("note: with fresh CSI, --doppler does not change the error rate: see --csi-delay")
    for path in _listed(request.plugin):
        load_plugin(Path(path).expanduser())

    file: ChannelFile | WidebandFile | None = None
    if request.channel_file is not None or request.matrices is not None:
        refuse(stopping, "not with --channel-file or matrices, whose draws are each used once")
        file, values["channel_file"] = _open_channels(request, ofdm)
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
        if ofdm and not stopping:
            values.setdefault("channels", DEFAULT_DRAWS if snr_db else WATERFALL_DRAWS)
        elif ofdm:
            values.setdefault("max_channels", DEFAULT_MAX_DRAWS)

    specs = request.precoders
    if specs is None:
        specs = DEFAULT_PRECODERS if ofdm else ("zf", "cop")
    if not ofdm and not isinstance(file, WidebandFile):
        snr_db = snr_db or default_snr(qam, users, antennas, fading, file)

    settings = Settings(
        users,
        antennas,
        qam.order,
        tuple(each.strip() if isinstance(each, str) else each for each in _listed(specs)),
        snr_db,
        gains=tuple(map(limits.check_gain, _listed(request.gain))) or None,
        fading=fading,
        ofdm=ofdm,
        **values,
    )
    (dataclasses.replace(settings, scaling="vector") if settings.lacks_gains else settings).check()
    own = (each for each in settings.make_precoders() if isinstance(each, UserPerturbation))
    digests = {each.name: each.code.digest() for each in own}
    return dataclasses.replace(settings, plugins=digests or None), file


def _ofdm_settings(request: Request) -> OfdmSettings | None:
    given = request.given(*_OFDM)
    if limits.one_of("link", request.link, LINKS) != "ofdm":
        refuse(sorted(given.keys() - _FADING), "only for --link ofdm")
        return None
    narrowband = request.given("coherence", "scaling", "gain", *_FADING)
    refuse(sorted(narrowband.keys() - given.keys()), "not with --link ofdm")
    if given.get("code_rate") == "auto":
        refuse(request.given("qam"), "not with --code-rate auto, which chooses the order")
    if request.channel_file is not None or request.matrices is not None:
        modelled = request.given("profile", "delay_spread", "doppler", "report_age")
        refuse(modelled, "not with --channel-file or matrices, which replace the delay line")
    if "carrier_db" not in given:
        refuse(request.given("carrier_frequency"), "only with --carrier-db")
    if "impulse_db" not in given:
        refuse(request.given("impulse_samples", "impulse_rate"), "only with --impulse-db")
    if given.get("csi") == "perfect":
        interference = request.given("dc_offset_db", "carrier_db", "impulse_db")
        refuse(interference, "not with --csi perfect, whose terminals estimate nothing")
    if given.get("sounding_interval") == 1:
        given.setdefault("frames", 1)
    return OfdmSettings(**given)


def _open_channels(
    request: Request, ofdm: OfdmSettings | None
) -> tuple[ChannelFile | WidebandFile, dict[str, Any]]:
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
        matrices = limits.numbers("matrices", request.matrices)
        if ofdm and matrices.ndim == 4:
            options.setdefault("axes", "draw,subcarrier,user,antenna")
        file = ChannelFile(matrices, **options, **size)
    record = {"name": file.name, "sha256": file.digest, "scale": "user", **options}
    if not ofdm:
        return file, record
    next(file.bands(), None)  # A file without that axis is refused before its size is.
    waveform = ofdm.waveform(file.antennas)
    wide = WidebandFile(file, waveform.fft, waveform.subcarriers, waveform.prefix)
    return wide, record | {"sha256": wide.digest}


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's, and 1e4 as an int, to compare and store as flags do."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(values: Any) -> list[Any]:
    if values is None:
        return []
    is_one = isinstance(values, str) or not np.iterable(values)
    return [values] if is_one else list(values)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the flags of a sweep into its settings."""

import dataclasses
from typing import Any

from .. import limits
from ..channels.fading import Fading
from ..channels.file import ChannelFile
from ..qam import Qam
from ..sweep.errors import UsageError
from ..sweep.progress import tell
from ..sweep.settings import Settings
from ..sweep.snr import default_snr, parse_snr

Flags = dict[str, Any]
"""The flags given. Whoever uses one takes it out, so that those left over can be refused."""

_FILE_OPTIONS = {
    "channel_var": "variable",
    "channel_axes": "axes",
    "channel_scale": "scale",
    "channel_shape": "shape",
    "channel_dtype": "dtype",
    "channel_users": "subset",
    "channel_skip_nan": "skip_nan",
}


def refuse_others(flags: Flags, reason: str) -> None:
    if flags:
        raise UsageError(f"{', '.join('--' + name.replace('_', '-') for name in flags)}: {reason}")


def take(flags: Flags, *names: str) -> Flags:
    return {name: flags.pop(name) for name in names if name in flags}


def sweep_request(flags: Flags) -> tuple[Settings, ChannelFile | None]:
    """Fixed scaling without --gain gives settings whose gains are still to be calibrated."""
    refuse_others(take(flags, "quick", "output_dir"), "only for --experiment")
    stopping = take(flags, "precision", "max_channels")
    if "channels" in flags:
        refuse_others(stopping, "not with --channels, which fixes the number of draws")
    values = stopping | take(flags, "channels", "coherence", "seed", "scaling")
    qam = Qam(flags.pop("qam", 256))
    snr_db = parse_snr(flags.pop("snr", []))
    fading = Fading(**take(flags, *(field.name for field in dataclasses.fields(Fading))))
    if fading.doppler is not None and not fading.csi_delay:
        tell("note: with fresh CSI, --doppler does not change the error rate: see --csi-delay")

    file = None
    if "channel_file" in flags:
        refuse_others(stopping, "not with --channel-file, whose draws are each used once")
        file, values["channel_file"] = _open_file(flags)
        users, antennas = file.users, file.antennas
        if values.setdefault("channels", file.draws) > file.draws:
            tell(
                f"note: the file's {file.draws} draws are reused with new symbols and noise, so "
                "the intervals describe this file, not the channel that it samples"
            )
    else:
        refuse_others(take(flags, *_FILE_OPTIONS), "only for --channel-file")
        users = flags.pop("users", 8)
        users, antennas = limits.check_size(users, flags.pop("antennas", users))

    settings = Settings(
        users,
        antennas,
        qam.order,
        tuple(spec.strip() for spec in flags.pop("precoder", ["zf", "cop"])),
        snr_db or default_snr(qam, users, antennas, fading, file),
        gains=tuple(flags.pop("gain", ())) or None,
        fading=fading,
        **values,
    )
    (dataclasses.replace(settings, scaling="vector") if needs_gains(settings) else settings).check()
    return settings, file


def needs_gains(settings: Settings) -> bool:
    return settings.scaling == "fixed" and settings.gains is None


def _open_file(flags: Flags) -> tuple[ChannelFile, dict[str, Any]]:
    path = flags.pop("channel_file")
    options = {_FILE_OPTIONS[name]: value for name, value in take(flags, *_FILE_OPTIONS).items()}
    size: Flags = {
        name: limits.whole_number(name, value, 1, limits.MAX_ANTENNAS)
        for name, value in take(flags, "users", "antennas").items()
    }
    file = ChannelFile(path, **options, **size)
    print(file.describe(), flush=True)
    return file, {"name": path.name, "sha256": file.digest, "scale": "user", **options}

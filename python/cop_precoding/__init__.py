# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-user MIMO precoding by constellation-oriented perturbation, for arrays and GNU Radio.

Only the names in __all__ are public. The blocks and the sweep load on first use, so the rest works
without GNU Radio.
"""

import importlib
import os
from typing import Any

from . import _kernel
from .calibration import calibrate_gain
from .precoders import make_precoder, perturbation
from .precoders.inverse import SingularChannelError
from .qam import Qam

__version__: str = _kernel.version

_BLOCKS = (
    "channel_file_source",
    "cop_precoder",
    "fading_source",
    "mimo_channel",
    "modulo_demodulator",
    "multipath_channel",
    "ofdm_access_point",
    "ofdm_terminal",
    "qam_mapper",
    "rayleigh_channel",
    "ser_sink",
    "soft_demodulator",
)
_HOMES = {
    "AccessPoint": ".mac.access_point",
    "Downlink": ".mac.downlink",
    "Terminal": ".mac.terminal",
    "Waveform": ".ofdm.waveform",
    "load_result": ".sweep.result",
    "read_channels": ".channels.files.file",
    "sweep": ".sweep.interface",
    **{name: f".blocks.{name}" for name in _BLOCKS},
}
__all__ = ["Qam", "SingularChannelError", "calibrate_gain", "make_precoder", "perturbation"]
__all__ += list(_HOMES)

# A package takes its name here when it is first imported, and this one's belongs to the function.
importlib.import_module(".sweep", __name__)
del globals()["sweep"]

if _target := os.environ.get("COP_PRECODING_SIMD"):
    _kernel.set_simd_target(_target)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The links that a sweep can measure. Each has a folder, and common/ holds what they share."""

from .common.link import Link
from .narrowband.link import Narrowband
from .ofdm.link import Ofdm
from .packets.link import Packets

LINKS: list[type[Link]] = [Narrowband, Ofdm, Packets]
"""The first is the default."""

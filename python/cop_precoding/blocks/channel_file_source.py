# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream of channel matrices from a file."""

import os
import sys
from typing import Any

from .. import limits
from ..channels.files.file import ChannelFile
from .csi_stream import CsiSource


class channel_file_source(CsiSource):
    """Sends the users x antennas matrices of a file, one row an item, and prints what it read.

    The keywords `variable`, `axes`, `scale`, `shape`, `dtype`, `subset` and `skip_nan` do what the
    app's flags --channel-var, -axes, -scale, -shape, -dtype, -users and -skip-nan do.
    """

    def __init__(
        self,
        users: int,
        antennas: int,
        path: str | os.PathLike[str],
        repeat: bool = False,
        **reading: Any,
    ) -> None:
        size = limits.check_size(users, antennas)
        file = ChannelFile(path, users=size[0], antennas=size[1], **reading)
        if (file.users, file.antennas) != size:
            raise ValueError(
                f"{path} gives {file.users} users and {file.antennas} antennas, but this block is "
                f"set to {users} and {antennas}"
            )
        print(file.describe(), file=sys.stderr)
        super().__init__("channel_file_source", *size, lambda: zip(file.stacks(repeat=repeat)))

# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream of channel matrices from a file."""

import os
import sys
from typing import Any

from .. import limits
from ..channels.files.file import ChannelFile
from .csi_stream import CsiSource


class channel_file_source(CsiSource):
    """Sends the matrices of a channel file, one row an item. It says on stderr what it read.

    Output: rows of M complex64.

    Args:
        users: N, which the file must match.
        antennas: M, likewise.
        path: A file in any format that `--channel-file` reads.
        repeat: Whether to start again at the end of the file.
        **reading: As for `read_channels`.

    Example:
        >>> np.save("channels.npy", rng.normal(size=(5, 2, 4)) + 1j)
        >>> rows, top = blocks.vector_sink_c(4), gr.top_block()
        >>> top.connect(cop.channel_file_source(2, 4, "channels.npy"), rows)
        >>> top.run()
        >>> np.reshape(rows.data(), (-1, 2, 4)).shape
        (5, 2, 4)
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

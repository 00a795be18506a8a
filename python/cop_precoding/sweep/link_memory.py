# SPDX-License-Identifier: GPL-3.0-or-later
"""What a worker of the narrowband link holds at its peak."""

from .memory import Footprint
from .settings import Settings

BRANCH_BYTES = 200 << 20
"""The memory that the branches of one flowgraph may take. Further ones run in the next."""
_BRANCH_BLOCKS = 9


def branches_at_once(settings: Settings) -> int:
    return max(1, BRANCH_BYTES // _branch_bytes(settings))


def footprint(settings: Settings) -> Footprint:
    """Where flowgraphs follow each other, shared inverses and leftovers add about one branch."""
    precoders = settings.make_precoders()
    branches = sum(len(settings.snr_db) if each.needs_snr else 1 for each in precoders)
    count = min(branches, branches_at_once(settings))
    arrays = (count + (branches > count)) * _branch_bytes(settings)
    advice = "lower --users or --antennas"
    if settings.scaling == "block":
        advice += ", or --coherence"
    return Footprint(arrays, count * _BRANCH_BLOCKS, 1, advice)


def _branch_bytes(settings: Settings) -> int:
    size = (40 << 20) + 160 * settings.users * settings.antennas
    if settings.scaling == "block":  # The samples of a block wait, and so do its labels.
        size += 16 * settings.coherence * settings.antennas
    return size

# SPDX-License-Identifier: GPL-3.0-or-later
"""The failures that the app tells apart."""

import contextlib
from collections.abc import Collection, Iterator

from ..channels.files.formats.variable import ChannelFileError


class UsageError(ValueError):
    """The flags are wrong, as opposed to a run that failed."""


class BackendError(RuntimeError):
    """The workers are gone or out of reach."""


@contextlib.contextmanager
def as_usage_error() -> Iterator[None]:
    """Within this, a bad value is a mistake in the flags, unless it is in a channel file."""
    try:
        yield
    except ChannelFileError:
        raise
    except ValueError as error:
        raise UsageError(str(error)) from None


def refuse(names: Collection[str], reason: str) -> None:
    """Raise if there are any names: they are of flags that would be ignored."""
    if names:
        raise UsageError(f"{', '.join(map(option_name, names))}: {reason}")


def option_name(keyword: str) -> str:
    """How the app spells a keyword of `sweep`."""
    return "--" + {"precoders": "precoder", "snr_db": "snr"}.get(keyword, keyword).replace("_", "-")

# SPDX-License-Identifier: GPL-3.0-or-later
"""The app's entry point: turns failures into one line and an exit status."""

import os
import signal
import sys
from types import FrameType

from ..sweep.errors import BackendError, UsageError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main(argv: list[str] | None = None) -> int:
    """Return 0 on success, 1 on failure, 2 for wrong flags, and 128 + the signal if interrupted."""
    handlers = {number: signal.signal(number, _interrupt) for number in _SIGNALS}
    try:
        from .commands import run

        run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt as interruption:
        _say("interrupted")
        return 128 + int(interruption.args[0] if interruption.args else signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except UsageError as error:
        _say(f"error: {error} (see --help)")
        return 2
    except (ValueError, OSError, ImportError, MemoryError, BackendError) as error:
        _say(f"error: {str(error) or 'out of memory'}")
        return 1
    finally:  # The process goes on if it is IPython.
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def _interrupt(number: int, _: FrameType | None) -> None:
    # A second signal must not cut short the saving that the first one starts.
    for each in _SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt(number)


def _say(message: str) -> None:
    print(f"mu_mimo_cop.py: {message}", file=sys.stderr)

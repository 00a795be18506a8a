# SPDX-License-Identifier: GPL-3.0-or-later
"""The failures that the app tells apart."""


class UsageError(ValueError):
    """The flags are wrong, as opposed to a run that failed."""


class BackendError(RuntimeError):
    """The workers are gone or out of reach."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""A flag is declared once, and is both an option of the app and a keyword of `sweep`."""

import dataclasses
import os
import typing
from types import SimpleNamespace
from typing import Any

import numpy as np

PathLike = str | os.PathLike[str]


class Flag:
    """`options` are argparse's. Without help, it is a keyword only."""

    def __init__(
        self,
        group: str,
        name: str,
        help: str | None,
        *,
        annotation: Any = None,
        default: Any = None,
        **options: Any,
    ) -> None:
        self.group, self.name, self.help = group, name, help
        self.default, self.options = default, options
        self.annotation = annotation or options.get("type", str) | None


class Flags(SimpleNamespace):
    """The value of each flag. None stands for one that was not given, so that none is ignored."""

    def given(self, *names: str) -> dict[str, Any]:
        return {name: _plain(vars(self)[name]) for name in names if vars(self)[name] is not None}


def setting(default: Any, metavar: str | None, help: str, **options: Any) -> Any:
    """A field of a dataclass that is also a flag, of the same name and type."""
    help += f" (default {default})" if default else ""
    return dataclasses.field(
        default=default, metadata={"help": help, "metavar": metavar, **options}
    )


def flags_of(settings: type[Any], group: str) -> dict[str, Flag]:
    """Those of the fields that setting() made."""
    flags = {}
    for field in dataclasses.fields(settings):
        if field.metadata:
            kind, *_ = typing.get_args(field.type) or [field.type]
            options: dict[str, Any] = {"type": kind, "annotation": field.type | None}  # type: ignore[operator]
            flags[field.name] = Flag(group, field.name, **options | dict(field.metadata))
    return flags


def listed(values: Any) -> list[Any]:
    if values is None:
        return []
    is_one = isinstance(values, str) or not np.iterable(values)
    return [values] if is_one else list(values)


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's, and 1e4 as an int, to compare and store as flags do."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value

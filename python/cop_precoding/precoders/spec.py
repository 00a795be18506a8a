# SPDX-License-Identifier: GPL-3.0-or-later
"""The text form of a precoder: name[:option=value,...]."""

import inspect
import re

from .base import Precoder
from .plugin import Plugin

Value = int | float | str

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")


def parse_spec(spec: str) -> tuple[str, dict[str, Value]]:
    """Split a specification into its name and options. Case and spaces around parts are free."""
    if not isinstance(spec, str):
        raise ValueError(f"a precoder is written as text, such as 'cop:j=8', not {spec!r}")
    name, colon, rest = spec.lower().partition(":")
    options: dict[str, Value] = {}
    for item in rest.split(",") if colon else ():
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise ValueError(
                f"cannot read {item!r} in precoder {spec!r}: write name:option=value,option=value"
            )
        if key in options:
            raise ValueError(f"precoder {spec!r} sets {key} twice: keep one")
        options[key] = _value(value)
    return name.strip(), options


def option_names(method: type[Precoder] | Plugin) -> list[str]:
    """The keyword arguments of a precoder's constructor, with those that it passes to its bases."""
    if isinstance(method, Plugin):
        return method.options
    names: list[str] = []
    for cls in method.__mro__:
        if "__init__" in vars(cls):
            _self, _qam, *parameters = inspect.signature(vars(cls)["__init__"]).parameters.values()
            names += [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
            if all(each.kind != each.VAR_KEYWORD for each in parameters):
                break
    return names


def _value(text: str) -> Value:
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) else text

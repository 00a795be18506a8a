# SPDX-License-Identifier: GPL-3.0-or-later
"""The app's flags."""

import argparse
import functools
import re
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..paper.definitions import EXPERIMENTS
from ..precoders import REGISTRY
from ..precoders.spec import option_names
from ..sweep.errors import UsageError, option_name
from ..sweep.flags import all_flags


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that --snr -4:2:10 is a value

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def parse_arguments(argv: list[str] | None) -> dict[str, Any]:
    """Return only the flags that were given, so that each mode can refuse those it would ignore."""
    parser = _Parser(
        prog="mu_mimo_cop.py",
        usage="%(prog)s [flags]",
        description="Measure the error rates and the goodput of multi-user MIMO precoders.",
        epilog=_precoder_list(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument(
        "--install-grc",
        action="store_true",
        help="make this installation's blocks appear in Companion",
    )
    group = functools.cache(parser.add_argument_group)
    for name, flag in all_flags(_link_named(argv)).items():
        if flag.help:
            text = flag.help.replace("%", "%%")
            group(flag.group).add_argument(option_name(name), dest=name, help=text, **flag.options)
    group("output").add_argument(
        "--replot",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="print and overlay saved results, without simulating",
    )
    _paper(parser)
    return vars(parser.parse_args(argv))


def _link_named(argv: list[str] | None) -> str | None:
    """It is read first, because a flag may take other values on another link."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("--link", nargs="?")
    link: str | None = parser.parse_known_args(argv)[0].link
    return link


def _paper(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the paper").add_argument
    add("--experiment", choices=(*EXPERIMENTS, "all"), help="redo one of figures 2 to 6, or all")
    add("--quick", action="store_true", help="with fewer channels, and wider intervals")
    add(
        "--output-dir",
        type=Path,
        metavar="DIR",
        help="for its results, plots and claims (default results)",
    )


def _precoder_list() -> str:
    lines = ["precoders:"]
    for name, method in REGISTRY.items():
        lines.append(f"  {name:13}{method.summary}")
        if options := option_names(method):
            lines.append(f"  {'':13}options: {', '.join(options)}")
    return "\n".join(lines)

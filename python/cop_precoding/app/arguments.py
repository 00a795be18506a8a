# SPDX-License-Identifier: GPL-3.0-or-later
"""The app's flags."""

import argparse
import math
import re
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__, limits
from ..channels.files.file import SCALES
from ..channels.tdl import PROFILES
from ..paper.definitions import EXPERIMENTS
from ..precoders import REGISTRY
from ..precoders.spec import option_names
from ..sweep.errors import UsageError
from ..sweep.ofdm_settings import (
    CSI,
    DEFAULT_DRAWS,
    DEFAULT_MAX_DRAWS,
    LINKS,
    WATERFALL_DRAWS,
    OfdmSettings,
)
from ..sweep.settings import Settings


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
        description="Measure error-rate curves of multi-user MIMO precoders on a GNU Radio link.",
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
    for add_group in (_link, _sweep, _output, _fading, _ofdm, _channel_file, _paper):
        add_group(parser)
    return vars(parser.parse_args(argv))


def _link(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--link", choices=LINKS, help="uncoded symbols, or coded frames (default narrowband)")
    add("--users", type=int, metavar="N", help="single-antenna users (default 8)")
    add("--antennas", type=int, metavar="M", help="transmit antennas (default N)")
    add("--qam", type=int, metavar="L", help="constellation order, 4 to 4096 (default 256)")
    add(
        "--precoder",
        dest="precoders",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help="name[:option=value,...] (default zf cop; with --link ofdm, rzf cop:reg=wiener)",
    )
    add(
        "--plugin",
        nargs="+",
        action="extend",
        type=Path,
        metavar="FILE",
        help="Python files that register precoders with @cop.perturbation",
    )
    add(
        "--snr",
        dest="snr_db",
        nargs="+",
        action="extend",
        metavar="DB",
        help="Es/N0 values, or START:STEP:STOP with STOP included (default: fitted to the link)",
    )
    add(
        "--coherence",
        type=int,
        metavar="T",
        help=f"vectors a channel (default {Settings.coherence})",
    )
    add("--scaling", choices=limits.SCALINGS, help="what has power 1 (default vector)")
    add(
        "--gain",
        nargs="+",
        type=float,
        metavar="G",
        help="each precoder's fixed gain (default: calibrate)",
    )


def _sweep(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sweep").add_argument
    add("--channels", type=int, metavar="C", help="run exactly C draws at every SNR")
    add(
        "--precision",
        type=float,
        metavar="P",
        help="or run a point until its 95%% interval is within P times its SER (default "
        f"{Settings.precision})",
    )
    add(
        "--max-channels",
        type=int,
        metavar="C",
        help=f"but for at most C draws (default {Settings.max_channels}, or "
        f"{DEFAULT_MAX_DRAWS} for OFDM)",
    )
    add("--seed", type=int, metavar="S", help="the counts depend on this alone (default 0)")
    add("--workers", type=int, metavar="W", help="local processes (default one a core)")
    add(
        "--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://localhost:8786"
    )


def _output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="save the result as .json, .csv or .mat while it grows",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the curves as .png, .pdf or .svg")
    add(
        "--resume",
        action="store_true",
        help="continue or extend the result in --output or --output-dir",
    )
    add(
        "--replot",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="print and overlay saved results, without simulating",
    )


def _fading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "channel model (default i.i.d. Rayleigh, perfect CSI)"
    ).add_argument
    add("--rician-k", type=float, metavar="K", help="line-of-sight over scattered power, not in dB")
    add("--correlation", type=float, metavar="R", help="between neighbouring antennas, 0 to 0.9999")
    add(
        "--doppler",
        type=float,
        metavar="F",
        help="Doppler shift times the length of a block; with --link ofdm, in Hz",
    )
    add("--csi-delay", type=int, metavar="D", help="age of the transmitter's CSI, in blocks")
    add("--csi-error", type=float, metavar="V", help="error variance of each CSI coefficient")


def _ofdm(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        f"with --link ofdm (default --channels {WATERFALL_DRAWS}, or {DEFAULT_DRAWS} with "
        "--snr or --code-rate auto)"
    )

    def add(flag: str, text: str, **options: Any) -> None:
        default = getattr(OfdmSettings, flag.replace("-", "_"))
        text += f" (default {default})" if default else ""
        group.add_argument(f"--{flag}", help=text, **options)

    def rate(text: str) -> float | str:
        numerator, _, denominator = text.partition("/")
        return text if text == "auto" else float(numerator) / (float(denominator or 1) or math.nan)

    add(
        "code-rate",
        "0.25 to 0.93; auto also chooses the order and the users",
        type=rate,
        metavar="R",
    )
    add("csi", "perfect also tells the terminals their gain and timing", choices=CSI)
    add("profile", "the delay line of 3GPP TR 38.901", choices=PROFILES)
    for flag, kind, metavar, text in (
        ("delay-spread", float, "S", "in seconds"),
        ("report-age", float, "S", "seconds from the sounding to the first frame, with --doppler"),
        ("sounding-interval", int, "F", "frames after each sounding"),
        ("frames", int, "F", "how many of those to simulate, evenly spread"),
        ("frequency-offset", float, "X", "of each user, up or down, in subcarriers"),
        ("clock-offset", float, "PPM", "of each user, up or down"),
        ("phase-noise", float, "RAD", "the deviation of each user's phase step in a symbol"),
        ("evm-db", float, "DB", "the transmitter's noise over its signal, such as -30"),
        ("clip-db", float, "DB", "clip each antenna this far above the mean power of one"),
        ("dc-offset-db", float, "DB", "at each terminal, over the mean received power"),
        ("carrier-db", float, "DB", "a steady carrier there, on the same scale"),
        ("carrier-frequency", float, "X", "its place, in subcarriers from the centre"),
        ("impulse-db", float, "DB", "impulses or short bursts of noise, on the same scale"),
        ("impulse-samples", int, "N", "the length of each"),
        ("impulse-rate", float, "HZ", "how many come in a second"),
        ("sample-rate", float, "HZ", "of the waveform"),
        ("fft", int, "N", "its FFT size"),
        ("subcarriers", int, "N", "those in use"),
        ("prefix", int, "N", "the cyclic prefix, in samples"),
        ("symbols", int, "N", "of data in a frame"),
    ):
        add(flag, text, type=kind, metavar=metavar)


def _channel_file(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel file").add_argument
    add(
        "--channel-file",
        type=Path,
        metavar="F",
        help=".npy, .npz, .mat, HDF5, NetCDF, SigMF, raw samples or CSV; each draw is used once",
    )
    add("--channel-var", metavar="NAME", help="the variable, or REAL,IMAG for two")
    add(
        "--channel-axes",
        metavar="AXES",
        help="their order (default: the file's names, or draw,user,antenna); part is real and "
        "imaginary, subcarrier is frequency with --link ofdm, and any other name is more draws",
    )
    add(
        "--channel-scale",
        choices=SCALES,
        help="what gets a mean |h|^2 of 1 (default user: each row)",
    )
    add(
        "--channel-shape",
        metavar="AxBxC",
        help="the cells to take, or the shape of raw or text data",
    )
    add(
        "--channel-dtype",
        metavar="TYPE",
        help="of raw samples: complex64 (default), complex128, ci16, cf32_be and the like",
    )
    add("--channel-users", metavar="LIST", help="the users to serve, counted from 0, as in 0-3,7")
    add("--channel-skip-nan", action="store_true", help="leave out draws that hold NaN")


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

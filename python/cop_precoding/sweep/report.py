# SPDX-License-Identifier: GPL-3.0-or-later
"""A result as tables, in text or HTML."""

import dataclasses
import html
import math
from collections.abc import Iterator, Sequence

from ..channels.fading import Fading
from ..qam import Qam, awgn_ser, awgn_snr_db
from .ofdm_settings import TARGET_FER, WATERFALL_DRAWS, OfdmSettings
from .results import Result
from .settings import TARGET_SER, Settings
from .statistics import Estimate, FramePoint, Point, snr_at

POWER_TOLERANCE_DB = 0.25


def conditions(settings: Settings) -> list[str]:
    """The size, order, channel and scaling, each as a short phrase."""
    if settings.ofdm:
        return _coded_conditions(settings, settings.ofdm)
    changed = [
        f"{name} {value}"
        for name, value in dataclasses.asdict(settings.fading).items()
        if value != getattr(Fading(), name)
    ]
    model = "Rician" if settings.fading.rician_k else "Rayleigh"
    channel = str(settings.channel_file["name"]) if settings.channel_file else model
    scaling = (
        "fixed gain" if settings.scaling == "fixed" else f"power scaled per {settings.scaling}"
    )
    size = f"{settings.users} x {settings.antennas}"
    return [size, f"{settings.qam}QAM", ", ".join([channel, *changed]), scaling]


def _coded_conditions(settings: Settings, link: OfdmSettings) -> list[str]:
    modulation = (
        "adaptive" if link.is_adaptive else f"{settings.qam}QAM at rate {link.code_rate:.3g}"
    )
    model = f"{link.profile.upper()} {link.delay_spread * 1e9:g} ns"
    said = ("code_rate", "csi", "profile", "delay_spread", "sounding_interval", "frames")
    return [
        f"{settings.users} x {settings.antennas}",
        modulation,
        str(settings.channel_file["name"]) if settings.channel_file else model,
        f"{link.csi} CSI",
        f"a sounding every {link.sounding_interval} frames",
        *(f"{name} {value:g}" for name, value in link.changed().items() if name not in said),
    ]


def report(result: Result) -> str:
    lines = [_title(result.settings)]
    for caption, rows in _tables(result):
        lines += ["", caption, *aligned(rows)]
    return "\n".join([*lines, *(f"note: {note}" for note in _notes(result))])


def html_report(result: Result) -> str:
    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(text)}</{tag}>"

    parts = [element("p", _title(result.settings))]
    for caption, (heading, *rows) in _tables(result):
        parts += [element("p", caption), "<table><thead><tr>"]
        parts += [*(element("th", cell) for cell in heading), "</tr></thead><tbody>"]
        parts += (f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in rows)
        parts.append("</tbody></table>")
    return "".join([*parts, *(element("p", f"Note: {note}") for note in _notes(result))])


def _title(settings: Settings) -> str:
    each = f"{settings.ofdm.frames} frames" if settings.ofdm else f"{settings.coherence} vectors"
    return f"{', '.join(conditions(settings))}; {each} a channel, seed {settings.seed}"


def _coded_tables(result: Result, link: OfdmSettings) -> list[tuple[str, list[list[str]]]]:
    settings = result.settings
    heading = ["Es/N0 dB", *settings.precoders]
    rates, throughputs = [heading], [[heading[0], "capacity", *heading[1:]]]
    for snr_db, *points in zip(settings.snr_db, *result.curves, strict=True):
        if settings.waterfalls and not any(point.draws for point in points):
            continue
        rates.append([f"{snr_db:g}", *map(_rate, points)])
        capacity = max(points, key=lambda point: point.draws).capacity
        cells = (_throughput(point, link) for point in points)
        throughputs.append([f"{snr_db:g}", f"{capacity:.1f}", *cells])
    served = ", and users served" if link.is_adaptive else ""
    tables = [
        ("Frame error rate, with half the width of its 95% interval", rates),
        (
            f"Sum throughput in bit/s/Hz after all overheads; then the BICM rate{served}",
            throughputs,
        ),
    ]
    if link.is_adaptive:
        return tables
    summary = [["precoder", "Es/N0", "95% interval", "channels"]]
    for precoder, curve in zip(settings.precoders, result.curves, strict=True):
        draws = max(point.draws for point in curve)
        summary.append([precoder, *_crossing(curve, TARGET_FER, 0)[:2], str(draws)])
    return [*tables, ("Es/N0 at which 10% of frames are lost, in dB", summary)]


def _throughput(point: FramePoint, link: OfdmSettings) -> str:
    if not point.draws:
        return "-"
    value, low, high = point.throughput
    spread = f" +-{max(high - value, value - low, 0.1):.1f}" if point.draws > 1 else ""
    served = f", {point.symbols / point.draws / link.frames:.1f}" if link.is_adaptive else ""
    return f"{value:.1f}{spread} ({point.bicm_rate:.1f}{served})"


def _tables(result: Result) -> list[tuple[str, list[list[str]]]]:
    settings, qam = result.settings, Qam(result.settings.qam)
    if settings.ofdm:
        return _coded_tables(result, settings.ofdm)
    awgn_db = awgn_snr_db(qam, TARGET_SER)
    rates = [
        [f"{snr_db:g}", _small(awgn_ser(qam, snr_db)), *map(_rate, points)]
        for snr_db, *points in zip(settings.snr_db, *result.curves, strict=True)
    ]
    summary = [["AWGN", f"{awgn_db:.2f}", "exact", "0.00", "0.00", "", ""]]
    for precoder, curve in zip(settings.precoders, result.curves, strict=True):
        fullest = max(curve, key=lambda point: (point.draws, point.snr_db))
        summary.append(
            [
                precoder,
                *_crossing(curve, TARGET_SER, awgn_db),
                _decibels(fullest.mean_power),
                _decibels(fullest.power_bound),
                str(fullest.draws),
            ]
        )
    heading = ["precoder", "Es/N0", "95% interval", "from AWGN", "mean power", "bound", "channels"]
    return [
        (
            "SER, with half the width of its 95% interval",
            [["Es/N0 dB", "AWGN", *settings.precoders], *rates],
        ),
        ("Es/N0 at SER 1e-2, and transmit power before scaling, in dB", [heading, *summary]),
    ]


def interval_text(estimate: Estimate, digits: int = 2) -> str:
    return " to ".join("?" if math.isnan(end) else f"{end:.{digits}f}" for end in estimate[1:])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _crossing(curve: Sequence[Point], target: float, awgn_db: float) -> list[str]:
    crossing = snr_at(curve, target)
    if math.isnan(crossing.value):
        return [_missed(curve, target), "", ""]
    return [f"{crossing.value:.2f}", interval_text(crossing), f"{crossing.value - awgn_db:.2f}"]


def _rate(point: Point) -> str:
    if not point.symbols:
        return "-"
    value, _, high = point.ser
    bound = f"< {high:.1e}" if round(high, 2) < 1 else None
    if not point.errors:
        return bound or "no errors (too few draws)"
    if point.precision < 1:
        return f"{value:.2e} +-{max(point.precision, 0.01):.0%}"
    return f"{value:.2e} ({bound or 'too few draws'})"


def _small(ser: float) -> str:
    return f"{ser:.2e}" if ser >= 1e-15 else "< 1e-15"


def _decibels(power: float | None) -> str:
    return f"{10 * math.log10(power):.2f}" if power and power > 0 else ""


def _missed(curve: Sequence[Point], target: float) -> str:
    """Where the crossing must lie, when the points do not give it."""
    above = [point.snr_db for point in curve if point.ser.value > target]
    below = [point.snr_db for point in curve if point.draws and point.ser.value <= target]
    if above and below and max(above) < min(below):
        return f"{max(above):g} to {min(below):g}"
    if below:
        return f"below {min(below):g}"
    return f"above {max(above):g}" if above else "-"


def _threshold_notes(result: Result) -> Iterator[str]:
    clear = (point for _, point in result.points() if point.draws and not point.errors)
    is_open = any(math.isnan(snr_at(curve, TARGET_FER).high) for curve in result.curves)
    if is_open and any(point.ser.high > TARGET_FER for point in clear):
        yield (
            f"{result.draws} channels are too few to show that under 10% of frames are lost: give "
            f"--channels {WATERFALL_DRAWS}"
        )
    if is_open and not result.settings.waterfalls:
        yield "without --snr, the sweep finds each precoder's threshold and spends its draws there"


def _notes(result: Result) -> Iterator[str]:
    settings = result.settings
    if empty := sum(not point.draws for _, point in result.points()):
        yield f"{empty} points have no counts"
    elif result.unfinished:
        yield f"the sweep is unfinished, at {result.draws} channels"
    elif settings.channels is None:
        capped = sum(point.precision > settings.precision for _, point in result.points())
        if capped:
            yield (
                f"{capped} points stopped at --max-channels {settings.max_channels}, short of "
                f"--precision {settings.precision:g}. If the result is in a file, run again with "
                f"its --output, --resume and --max-channels {4 * settings.max_channels} to go on"
            )
    if settings.ofdm and not settings.ofdm.is_adaptive and not result.unfinished:
        yield from _threshold_notes(result)
    for index, (precoder, curve) in enumerate(zip(settings.precoders, result.curves, strict=True)):
        if outages := max(point.outages for point in curve):
            yield f"{precoder}: {outages} singular channels were outages, and count as errors"
        if hits := max(point.node_limit_hits for point in curve):
            yield f"{precoder}: {hits} vectors hit the node limit, so its search was not exact"
        if settings.gains:
            power = max(point.mean_power or 0 for point in curve) / settings.gains[index] ** 2
            yield (
                f"{precoder}: the fixed gain {settings.gains[index]:.6g} gave a mean power of "
                f"{power:.3f}"
                + (
                    ", not 1: its Es/N0 is off by that factor"
                    if power and abs(10 * math.log10(power)) > POWER_TOLERANCE_DB
                    else ""
                )
            )

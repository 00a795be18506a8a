# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures for print: each curve has its own marker and dashes, so that it reads in grey."""

import functools
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..qam import Qam, awgn_ser, awgn_snr_db
from .errors import UsageError
from .files import check_plot_path, write_atomically
from .ofdm_settings import TARGET_FER
from .report import conditions
from .results import Result
from .statistics import Point, snr_at

_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#aa4499", "#997700", "#666666")
_MARKERS = ("o", "s", "^", "D", "P", "X", "*", "<", ">", "h", "p")
_DASHES = ("-", "--", "-.", (0, (3, 1, 1, 1, 1, 1)), (0, (7, 2)))
_ARROW = [(-1, 0), (1, 0), (0, 0), (0, -3), (-1, -2), (0, -3), (1, -2)]
"""It hangs from a bar at the bound."""
_BOUND: dict[str, Any] = {"marker": _ARROW, "markersize": 15, "markerfacecolor": "none"}
BOUND_ENTRY = Line2D([], [], color="0.3", linestyle="none", **_BOUND), "no errors: upper bound"
SER_LABEL = "Symbol error rate, with 95% interval"


def style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.2,
    }


class _NotebookFigure(Figure):
    """Shown once, though a notebook displays both a cell's value and pyplot's open figures."""

    def _ipython_display_(self) -> None:
        from IPython.display import display_png
        from matplotlib import pyplot

        image = io.BytesIO()
        self.savefig(image, format="png")
        pyplot.close(self)
        display_png(image.getvalue(), raw=True)


def plot(results: Sequence[Result], names: Sequence[str], path: Path | None) -> Figure:
    if path is None:
        from matplotlib import pyplot

        return ser_figure(
            results, names, functools.partial(pyplot.figure, FigureClass=_NotebookFigure)
        )
    check_plot_path(path)
    figure = ser_figure(results, names, _NotebookFigure)
    save_figure(figure, path)
    return figure


def new_figure(
    panels: int = 1, width: float = 7.2, make: Callable[..., Figure] = Figure, **shared: Any
) -> tuple[Figure, list[Any]]:
    figure = make(figsize=(width, 4.4), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False, **shared)[0])
    for each in axes:
        each.grid(which="major", color="0.82", linewidth=0.6)
        each.grid(which="minor", color="0.93", linewidth=0.4)
    return figure, axes


def save_figure(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, image.getvalue())


def draw_points(axes: Any, x: Sequence[float], points: Sequence[Point], index: int) -> Any:
    """Draw SERs with their intervals. A point with no errors gets an arrow, and breaks the line."""
    look = style(index)
    rows = sorted((at, *point.ser) for at, point in zip(x, points, strict=True) if point.symbols)
    at, ser, low, high = np.reshape(rows, (-1, 4)).T
    seen = ser > 0
    axes.set_yscale("log")
    axes.vlines(at[seen], low[seen], high[seen], color=look["color"], linewidth=0.7)
    axes.plot(at[~seen], high[~seen], color=look["color"], linestyle="none", **_BOUND)
    return axes.plot(at, np.where(seen, ser, np.nan), **look)[0]


def ser_figure(
    results: Sequence[Result], names: Sequence[str] = (), make: Callable[..., Figure] = Figure
) -> Figure:
    """Overlay results. What they share is the title, and what differs goes into the legend."""
    links = {result.settings.ofdm is None for result in results}
    if len(links) > 1:
        raise UsageError("one plot cannot overlay results of the narrowband and the OFDM link")
    is_coded = False in links
    figure, (axes, *others) = new_figure(1 + is_coded, 10.5 if is_coded else 7.2, make)
    phrases = [conditions(result.settings) for result in results]
    shared = [phrase for phrase in phrases[0] if all(phrase in others for others in phrases)]
    curves = [
        (", ".join([precoder, *(each for each in own if each not in shared)]), curve, number)
        for number, (result, own) in enumerate(zip(results, phrases, strict=True))
        for precoder, curve in zip(result.settings.precoders, result.measured_curves(), strict=True)
    ]
    labels = [label for label, _, _ in curves]
    legend = [
        (
            draw_points(axes, [point.snr_db for point in curve], curve, index),
            f"{label} ({names[number]})" if names and labels.count(label) > 1 else label,
        )
        for index, (label, curve, number) in enumerate(curves)
    ]

    points = [point for _, curve, _ in curves for point in curve]
    orders = sorted({result.settings.qam for result in results})
    if is_coded:
        legend += _draw_throughputs(others[0], results)
        legend += _draw_thresholds(axes, results)
    else:
        legend += _draw_awgn(axes, orders, [point.snr_db for point in points])
    if any(point.symbols and not point.errors for point in points):
        legend.append(BOUND_ENTRY)
    lowest = min(point.ser.value or point.ser.high for point in points)
    axes.set_ylim(10 ** math.floor(math.log10(min(lowest, 0.05))), 1)
    axes.set_xlabel("$E_s/N_0$ (dB)")
    axes.set_ylabel("Frame error rate, with 95% interval" if is_coded else SER_LABEL)
    titled = figure.suptitle if is_coded else axes.set_title
    titled(textwrap.fill(", ".join(shared), 110 if is_coded else 64), fontsize=10, parse_math=False)
    add_legend([axes, *others][-1], legend, loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def draw_throughput(axes: Any, curve: Sequence[Any], index: int) -> Any:
    points = sorted((point for point in curve if point.draws), key=lambda point: point.snr_db)
    snrs_db, look = [point.snr_db for point in points], style(index)
    values, low, high = np.array([point.throughput for point in points]).reshape(-1, 3).T
    axes.vlines(snrs_db, low, high, color=look["color"], linewidth=0.7)
    return axes.plot(snrs_db, values, **look)[0]


def draw_capacity(axes: Any, curve: Sequence[Any]) -> tuple[Any, str]:
    """At each SNR, that of the point with the most draws."""
    points = sorted((point for point in curve if point.draws), key=lambda point: point.draws)
    pairs = np.array(sorted({point.snr_db: point.capacity for point in points}.items()))
    (line,) = axes.plot(*pairs.reshape(-1, 2).T, color="0.4", linestyle=":", marker=".")
    axes.set_ylim(bottom=0, auto=None)
    axes.set_xlabel("$E_s/N_0$ (dB)")
    axes.set_ylabel("Sum throughput (bit/s/Hz)")
    return line, "sum capacity"


def _draw_throughputs(axes: Any, results: Sequence[Result]) -> list[tuple[Any, str]]:
    for index, curve in enumerate(curve for result in results for curve in result.curves):
        draw_throughput(axes, curve, index)
    entries = [draw_capacity(axes, [point for _, point in each.points()]) for each in results]
    return entries[:1]


def _draw_thresholds(axes: Any, results: Sequence[Result]) -> list[tuple[Any, str]]:
    """The target FER, with the interval of each curve's crossing as a bar on it."""
    links = (result.settings.ofdm for result in results)
    if all(link and link.is_adaptive for link in links):
        return []
    line = axes.axhline(TARGET_FER, color="0.4", linewidth=0.8)
    for index, curve in enumerate(curve for result in results for curve in result.curves):
        _, low, high = snr_at(curve, TARGET_FER)
        if low < high:
            axes.hlines(TARGET_FER, low, high, color=style(index)["color"], linewidth=4, alpha=0.5)
    return [(line, "10%, with thresholds' intervals")]


def add_legend(axes: Any, entries: Sequence[tuple[Any, str]], **placement: Any) -> None:
    """Labels are shown as typed: Matplotlib would parse dollars, and drop leading underscores."""
    handles = [handle for handle, _ in entries]
    legend = axes.legend(handles, ["-"] * len(handles), fontsize=8, handlelength=3.5, **placement)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=textwrap.fill(label, 36), parse_math=False)


def _draw_awgn(axes: Any, orders: Sequence[int], snrs_db: Sequence[float]) -> list[tuple[Any, str]]:
    start = min(*snrs_db, awgn_snr_db(Qam(orders[0]), 0.1))
    grid = np.linspace(start, max(*snrs_db, awgn_snr_db(Qam(orders[-1]), 1e-4)), 600)
    entries = []
    for index, order in enumerate(orders):
        ser = [max(awgn_ser(Qam(order), snr_db), 1e-30) for snr_db in grid]
        (line,) = axes.plot(grid, ser, color="0.4", linestyle=(0, (1, 1 + index)), linewidth=1.5)
        entries.append((line, f"AWGN, {order}QAM" if len(orders) > 1 else "AWGN"))
    return entries

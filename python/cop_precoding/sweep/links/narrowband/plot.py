# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol error rates, beside those of AWGN."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....qam import Qam, awgn_ser, awgn_snr_db
from ...results.plots import Legend, add_legend, new_figure, title_and_labels
from ..common.error_plot import draw_curves, finish_axes
from .settings import NarrowbandResult
from .tables import conditions

SER_LABEL = "Symbol error rate, with 95% interval"


def ser_figure(
    results: Sequence[NarrowbandResult],
    names: Sequence[str] = (),
    make: Callable[..., Figure] = Figure,
) -> Figure:
    figure, (axes,) = new_figure(make=make)
    title, labels = title_and_labels(
        results, [conditions(each.settings) for each in results], names
    )
    curves = [curve for result in results for curve in result.curves]
    orders = sorted({result.settings.qam for result in results})
    legend = draw_curves(axes, curves, labels)
    legend += _draw_awgn(axes, orders, [point.snr_db for curve in curves for point in curve])
    legend += finish_axes(axes, curves, SER_LABEL)
    axes.set_title(textwrap.fill(title, 64), fontsize=10, parse_math=False)
    add_legend(axes, legend, loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def _draw_awgn(axes: Any, orders: Sequence[int], snrs_db: Sequence[float]) -> Legend:
    start = min(*snrs_db, awgn_snr_db(Qam(orders[0]), 0.1))
    grid = np.linspace(start, max(*snrs_db, awgn_snr_db(Qam(orders[-1]), 1e-4)), 600)
    entries = []
    for index, order in enumerate(orders):
        ser = [max(awgn_ser(Qam(order), snr_db), 1e-30) for snr_db in grid]
        (line,) = axes.plot(grid, ser, color="0.4", linestyle=(0, (1, 1 + index)), linewidth=1.5)
        entries.append((line, f"AWGN, {order}QAM" if len(orders) > 1 else "AWGN"))
    return entries

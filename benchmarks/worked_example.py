# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture and the table of the manual's worked example of COP."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import cop_precoding as cop
from matplotlib.figure import Figure

from timing import Table

QAM, USERS, TAU = cop.Qam(16), 4, 8
"""Amplitudes here are in units of h, half the spacing of the levels."""
LEVELS = np.array([-3, -1, 1, 3])
UNIT = QAM.half_spacing
CHANNEL = 0.9 ** np.abs(np.subtract.outer(range(USERS), range(USERS)))
SYMBOLS = np.array([3 + 1j, 3 - 3j, -3 - 3j, -1 - 3j])
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    every_vector = np.array(list(itertools.product(QAM.points, repeat=USERS)))
    table = [["precoder", "candidates", "power for this s", "mean power over every s"]]
    for spec, candidates in (("zf", 1), ("cop", 3 ** len(LEVELS)), ("vp", 9**USERS)):
        powers = power(sent(spec, UNIT * SYMBOLS)), power(sent(spec, every_vector)).mean()
        table.append([f"`{spec}`", f"{candidates:,}", *(f"{each:.0f}" for each in powers)])
    figure = Figure(figsize=(10, 4), layout="constrained")
    copies, search = figure.subplots(1, 2, width_ratios=(1.3, 1))
    draw_copies(copies, CHANNEL @ sent("cop", UNIT * SYMBOLS) / UNIT)
    draw_search(search)
    figure.savefig(images / "worked-example.png", dpi=110)
    yield "worked_example", table


def sent(spec: str, symbols: np.ndarray) -> np.ndarray:
    return cop.make_precoder(spec, QAM).prepare(CHANNEL).precode(symbols)


def power(x: np.ndarray) -> np.ndarray:
    return np.square(np.abs(x), dtype=float).sum(axis=-1)


def draw_copies(axes: Any, received: np.ndarray) -> None:
    points = (LEVELS[:, None] + 1j * LEVELS).ravel()
    square = TAU / 2 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    for shift, name in ((0, "the constellation"), (-TAU, r"its copy at $-\tau$")):
        axes.plot(points.real + shift, points.imag, ".", color=GREY, alpha=0.5 if shift else 1)
        axes.plot(square.real + shift, square.imag, color=GREY, linewidth=0.8)
        axes.fill_betweenx([-4, 4], shift + 2.5, shift + 3.5, color=ORANGE, alpha=0.15, lw=0)
        axes.text(shift, 4.3, name, ha="center")
    for user, (meant, got) in enumerate(zip(SYMBOLS, received, strict=True)):
        if abs(got - meant) > 1:
            arrow = {"arrowstyle": "->", "color": ORANGE, "connectionstyle": "arc3,rad=0.25"}
            ends = (got.real, got.imag), (meant.real, meant.imag)
            axes.annotate("", *ends, arrowprops=arrow | {"shrinkB": 7})
        axes.text(meant.real, meant.imag - 0.8, f"$s_{user}$", ha="center", color=BLUE, size=12)
    axes.plot(SYMBOLS.real, SYMBOLS.imag, "o", color=BLUE, label="the users' symbols")
    ring = {"color": ORANGE, "markerfacecolor": "none", "markersize": 11, "markeredgewidth": 1.5}
    axes.plot(received.real, received.imag, "o", label="what they receive", **ring)
    axes.set(xticks=range(-11, 4, 2), yticks=LEVELS, ylim=(-5.6, 5.2), aspect="equal")
    axes.set(title="COP sends the level $+3$ as $-5$", xlabel="real", ylabel="imaginary")
    axes.legend(loc="lower center", ncols=2, frameon=False)


def draw_search(axes: Any) -> None:
    groups = (SYMBOLS.view(float)[:, None] == LEVELS).astype(float)
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=len(LEVELS))))
    perturbed = UNIT * (SYMBOLS + TAU * (shifts @ groups.T).view(complex))
    powers = np.sort(power(perturbed @ np.linalg.inv(CHANNEL).T))
    axes.semilogy(range(1, len(powers) + 1), powers, ".", color=GREY)
    for spec, name, colour in (("zf", "zero forcing", BLUE), ("cop", "COP", ORANGE)):
        least = power(sent(spec, UNIT * SYMBOLS))
        place = 1 + np.abs(powers - least).argmin()
        axes.plot(place, least, "o", color=colour)
        axes.annotate(name, (place, least), (9, -8), textcoords="offset points", color=colour)
    axes.set(title=f"It is the cheapest of {len(powers)} candidates", xlabel="candidate, by power")
    axes.set_ylabel("power of x before scaling")
    axes.grid(alpha=0.3)

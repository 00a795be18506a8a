# SPDX-License-Identifier: GPL-3.0-or-later
"""What each precoder carries over the coded OFDM link."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.sweep.engine.statistics import snr_at
from gnuradio.cop_precoding.sweep.links.ofdm.plot import draw_capacity, draw_throughput
from gnuradio.cop_precoding.sweep.links.ofdm.settings import TARGET_FER
from gnuradio.cop_precoding.sweep.results import plots

from timing import Table

SPECS = ("rzf", "cop:reg=wiener", "thp:reg=wiener", "kbest:reg=wiener")
NAMES = ("`rzf`", "`cop`", "`thp`", "`kbest`")
DRAWS = {8: 32, 32: 6}
SNRS_DB = (5, 10, 15, 20, 25, 30, 35, 40)
NEAR_DB = {8: (34.5, 26.3, 25.3, 24.2), 32: (38.5, 29.2, 25.8, 23.9)}
"""Where to look for 10% of frames lost, for each precoder."""
FAULTS: tuple[tuple[str, dict[str, float]], ...] = (
    ("none", {}),
    ("Doppler 2 Hz", {"doppler": 2}),
    ("Doppler 5 Hz", {"doppler": 5}),
    ("Doppler 10 Hz", {"doppler": 10}),
    ("EVM -35 dB", {"evm_db": -35}),
    ("EVM -25 dB", {"evm_db": -25}),
    ("EVM -15 dB", {"evm_db": -15}),
)


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    curves = {size: adaptive(size, SNRS_DB) for size in DRAWS}
    draw(curves, images / "throughput.png")
    rows = [
        [str(size), f"{points[0].snr_db:g}", f"{points[0].capacity:.1f}", *compared(points)]
        for size in DRAWS
        for points in zip(*curves[size], strict=True)
        if points[0].snr_db % 10
    ]
    yield "throughput", [["antennas", "Es/N0", "capacity", *NAMES, "most lost"], *rows]
    rows = [
        [name, *compared([curve[0] for curve in adaptive(8, [30], frames=5, channels=16, **fault)])]
        for name, fault in FAULTS
    ]
    yield "faults", [["impairment", *NAMES, "most lost"], *rows]
    rows = [
        [f"{size} x {size}", csi, *(threshold(size, index, csi) for index in range(len(SPECS)))]
        for size in DRAWS
        for csi in ("perfect", "sounded")
    ]
    yield "thresholds", [["size", "CSI", *NAMES], *rows]


def adaptive(size: int, snrs_db: Any, **more: Any) -> Any:
    settings = {"channels": DRAWS[size], "frames": 1, **more}
    return cop.sweep(
        link="ofdm", users=size, precoders=SPECS, snr_db=snrs_db, code_rate="auto", **settings
    ).curves


def compared(points: Any) -> list[str]:
    """Each throughput, with its lead over the first; and the highest frame error rate."""
    linear, *others = (point.throughput.value for point in points)
    cells = [f"{each:.1f} ({round(100 * (each / linear - 1)):+d}%)" for each in others]
    return [f"{linear:.1f}", *cells, f"{max(point.ser.value for point in points):.0%}"]


def threshold(size: int, index: int, csi: str) -> str:
    step = 1.0 if SPECS[index] == "rzf" else 0.4
    middle = NEAR_DB[size][index] + (0.3 if csi == "sounded" else -0.3)
    offsets = (-1.5, -0.5, 0.5, 1.5, 2.5) if SPECS[index] == "rzf" else (-1.5, -0.5, 0.5, 1.5)
    (curve,) = cop.sweep(
        link="ofdm",
        users=size,
        precoders=SPECS[index],
        snr_db=[round(middle + step * each, 1) for each in offsets],
        channels=4 * DRAWS[size],
        frames=1,
        csi=csi,
    ).curves
    return f"{snr_at(curve, TARGET_FER).value:.1f}"


def draw(curves: dict[int, Any], path: Path) -> None:
    drawing, panels = plots.new_figure(len(curves), 10)
    for axes, (size, lines) in zip(panels, curves.items(), strict=True):
        legend = [
            (draw_throughput(axes, curve, index), SPECS[index]) for index, curve in enumerate(lines)
        ]
        capacity = draw_capacity(axes, lines[0])
        axes.set_title(f"{size} antennas, up to {size} users", fontsize=10)
        plots.add_legend(axes, [capacity, *reversed(legend)], loc="upper left")
    plots.save_figure(drawing, path)

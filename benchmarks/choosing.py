# SPDX-License-Identifier: GPL-3.0-or-later
"""What each precoder gains, beside what it costs."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from gnuradio.cop_precoding.channels.fading import Fading
from gnuradio.cop_precoding.qam import awgn_snr_db
from gnuradio.cop_precoding.sweep import plots
from gnuradio.cop_precoding.sweep.backends import Backend, local_backend
from gnuradio.cop_precoding.sweep.engine import run_sweep
from gnuradio.cop_precoding.sweep.results import Result
from gnuradio.cop_precoding.sweep.settings import Settings
from gnuradio.cop_precoding.sweep.statistics import Estimate, Point, snr_at
from gnuradio.cop_precoding.sweep.workers import usable_cores

from timing import QAM, Table, microseconds, precode_seconds, prepare_seconds

AWGN_DB = awgn_snr_db(QAM, 1e-2)
SIZES = (8, 32, 128)
SPECS = (
    "zf",
    "rzf",
    "cop:j=8",
    "cop:j=16",
    "cop:j=16,reg=mmse",
    "dkvp:k=2",
    "thp",
    "kbest:k=16",
    "kbest:k=256",
    "vp",
    "cop-complex",
)
SMALL_ONLY = ("vp", "cop-complex")
HEAVY_TAILS = {"zf": 30_000, "rzf": 10_000, "cop:j=8": 6000, "dkvp:k=2": 6000, "thp": 6000}
"""The channels for precoders whose errors come from a few bad ones. The others get fewer."""


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    specs = {
        size: [spec for spec in SPECS if size == 8 or spec not in SMALL_ONLY] for size in SIZES
    }
    precode = {size: precode_seconds(size, specs[size], 256, channels=9) for size in SIZES}
    prepare = {size: prepare_seconds(size, specs[size]) for size in SIZES}
    with local_backend(usable_cores()) as backend:
        gaps = {size: {spec: gap_db(backend, size, spec) for spec in specs[size]} for size in SIZES}
        plot_choice(gaps, precode, images / "choice.png")
        yield (
            "choice",
            [
                [
                    "precoder",
                    *(
                        f"{size}: {what}"
                        for size in SIZES
                        for what in ("dB", "us a vector", "us a channel")
                    ),
                ],
                *(
                    [
                        f"`{spec}`",
                        *(
                            cell
                            for size in SIZES
                            for cell in (
                                [
                                    decibels(gaps[size][spec]),
                                    microseconds(precode[size][spec]),
                                    microseconds(prepare[size][spec]),
                                ]
                                if spec in specs[size]
                                else [""] * 3
                            )
                        ),
                    ]
                    for spec in SPECS
                ),
            ],
        )
        large = gap_db(backend, 512, "kbest:k=64")
        yield (
            "large",
            [["precoder", "size", "dB from AWGN"], ["`kbest:k=64`", "512", decibels(large)]],
        )
        plot_csi_error(backend, images / "csi-error.png")


def curves(
    backend: Backend,
    size: int,
    specs: Sequence[str],
    snrs_db: Sequence[float],
    channels: int,
    csi_error: float = 0,
) -> Sequence[Sequence[Point]]:
    settings = Settings(
        size,
        size,
        QAM.order,
        tuple(specs),
        tuple(snrs_db),
        channels,
        coherence=10,
        fading=Fading(csi_error=csi_error),
    )
    return run_sweep(Result.empty(settings), backend).curves


def gap_db(backend: Backend, size: int, spec: str) -> Estimate:
    """The distance from AWGN at SER 1e-2: found roughly, then measured at three points."""
    channels = HEAVY_TAILS.get(spec, 80_000 // size) * (4 if size == 8 else 1)
    rough = snr_at(
        curves(backend, size, [spec], range(30, 72, 3), max(20, channels // 10))[0], 1e-2
    )
    step = 2 if spec in HEAVY_TAILS else 1
    snrs_db = [round(rough.value) + step * index for index in (-1, 0, 1)]
    crossing = snr_at(curves(backend, size, [spec], snrs_db, channels)[0], 1e-2)
    return Estimate._make(each - AWGN_DB for each in crossing)


def decibels(gap: Estimate) -> str:
    return f"{gap.value:.2f} ±{math.ceil(50 * (gap.high - gap.low)) / 100:.2f}"


def plot_choice(
    gaps: dict[int, dict[str, Estimate]], seconds: dict[int, dict[str, float]], path: Path
) -> None:
    drawing, panels = plots.new_figure(len(SIZES), width=11, sharey=True)
    for axes, size in zip(panels, SIZES, strict=True):
        for spec, gap in gaps[size].items():
            look = plots.style(SPECS.index(spec)) | {"linestyle": "none", "markersize": 8}
            axes.plot(
                seconds[size][spec] * 1e6,
                gap.value,
                label=spec,
                **look | {"markerfacecolor": "none"},
            )
        axes.set(xscale="log", xlabel="Time a vector (µs)", title=f"{size} x {size}, 256QAM")
    panels[0].set(ylabel="dB from AWGN at SER 1e-2", ylim=(0, None))
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="center right", fontsize=9)
    drawing.get_layout_engine().set(rect=(0, 0, 0.84, 1))
    plots.save_figure(drawing, path)


def plot_csi_error(backend: Backend, path: Path) -> None:
    specs, errors_db = ("zf", "cop:j=8", "cop:j=16", "thp", "kbest:k=16"), range(-54, -23, 3)
    results = [curves(backend, 32, specs, [44.0], 3000, 10 ** (each / 10)) for each in errors_db]
    drawing, (axes,) = plots.new_figure()
    legend = [
        (plots.draw_points(axes, errors_db, [each[index][0] for each in results], index), spec)
        for index, spec in enumerate(specs)
    ]
    axes.set(
        xlabel="Variance of the CSI error (dB)",
        ylabel=plots.SER_LABEL,
        ylim=(1e-6, 1),
        title="32 x 32, 256QAM, Es/N0 = 44 dB",
    )
    plots.add_legend(axes, [*legend, plots.BOUND_ENTRY], loc="lower right")
    plots.save_figure(drawing, path)

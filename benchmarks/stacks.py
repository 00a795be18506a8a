# SPDX-License-Identifier: GPL-3.0-or-later
"""Stacks of small channels, as an OFDM radio has them, on one core."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import cop_precoding as cop

from peers import sionna
from timing import QAM, Table, against, figure, medians, microseconds

CHANNELS, VECTORS, SNR_DB = 600, 14, 30
SIZES = (4, 8, 16)
LINEAR, THP, COP, KBEST = (0.6,) * 3, (0.8,) * 3, (8, 4, 2.5), (10, 7, 6)
TARGETS = {
    "zf": LINEAR,
    "rzf": LINEAR,
    "thp": THP,
    "thp:reg=mmse": THP,
    "thp:reg=wiener": THP,
    "cop": COP,
    "kbest": KBEST,
}
REGULARISED = [f"{name}:reg={reg}" for name in ("cop", "kbest") for reg in ("mmse", "wiener")]


def tables(images: Path) -> Iterator[tuple[str, Table]]:
    yield "stacks", ratios()
    yield "threads", threads()


def stack(
    size: int, seed: int, channels: int = CHANNELS, vectors: int = VECTORS
) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(seed)
    h = random.normal(scale=0.5**0.5, size=(channels, size, 2 * size)).astype(np.float32)
    return h.view(np.complex64), QAM.map(random.integers(QAM.order, size=(channels, vectors, size)))


def numpy_job(h: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return symbols @ np.linalg.inv(h).transpose(0, 2, 1)


def own_job(spec: str, h: np.ndarray, symbols: np.ndarray, threads: int = 1) -> partial:
    precoder = cop.make_precoder(spec, QAM, threads)
    return partial(lambda: precoder.prepare(h, SNR_DB).precode(symbols))


def ratios() -> Table:
    by_size = []
    with sionna() as peer:
        for size in SIZES:
            by_size.append(
                medians(
                    {
                        "numpy": partial(numpy_job, *data),
                        "sionna": partial(peer, "rzf", CHANNELS, size, VECTORS),
                        **{spec: own_job(spec, *data) for spec in (*TARGETS, *REGULARISED)},
                    }
                    for data in (stack(size, seed) for seed in range(21))
                )
            )
    table = [["work", *(f"{size} x {size}" for size in SIZES), "target", "result"]]
    table.append(
        [
            "NumPy, us a channel",
            *(microseconds(times["numpy"] / CHANNELS) for times in by_size),
            "",
            "",
        ]
    )

    def add(title: str, name: str, beside: str, limits: Sequence[float] = ()) -> None:
        values = [times[name] / times[beside] for times in by_size]
        met = all(value <= limit for value, limit in zip(values, limits, strict=False))
        verdict = (
            [", ".join(map(str, limits)), "met" if met else "**short**"] if limits else ["", ""]
        )
        table.append([title, *map(figure, values), *verdict])

    add("Sionna's `rzf_precoding_matrix` and product", "sionna", "numpy")
    for spec, limits in TARGETS.items():
        add(f"`{spec}`", spec, "numpy", limits)
    for spec in REGULARISED:
        plain = spec.partition(":")[0]
        add(f"`{spec}`, over `{plain}`", spec, plain, (1.3,) * 3)
    return table


def threads() -> Table:
    table = [["precoder", "batch", "two threads over one", "target", "result"]]
    for spec, size, channels, vectors in (
        ("cop", 8, CHANNELS, VECTORS),
        ("kbest", 8, CHANNELS, VECTORS),
        ("thp", 16, CHANNELS, VECTORS),
        ("thp", 8, CHANNELS, VECTORS),
        ("cop", 128, 8, 100),
        ("cop", 128, 1, 4096),
    ):
        times = medians(
            {str(count): own_job(spec, *data, count) for count in (1, 2)}
            for data in (stack(size, seed, channels, vectors) for seed in range(21))
        )
        batch = f"{channels} x {vectors} vectors at {size} x {size}"
        table.append([f"`{spec}`", batch, *against(times["1"] / times["2"], at_least=1.6)])
    return table

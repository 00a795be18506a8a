# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments and the claims of the paper, as data."""

from typing import NamedTuple

from ..sweep.links.narrowband.link import Narrowband
from ..sweep.snr import parse_snr

COHERENCE = 10
"""Errors come from bad channels, so many short draws beat a few long ones."""
TAUS = (2.4, 2.45, 2.5, 2.55, 2.6, 2.7, 2.8, 3.0)
TABLE_I = ((8, 64, 45), (8, 256, 50), (16, 256, 45), (16, 1024, 50))
"""J, QAM order and Es/N0 of the tau experiment."""

ZF, VP, D2VP, COP8, COP16, AWGN = "zf", "vp", "dkvp:k=2", "cop:j=8", "cop:j=16", "AWGN"


class Experiment(NamedTuple):
    caption: str
    sweeps: dict[str, Narrowband]
    """By the name of the file that keeps each."""


def _settings(size: int, qam: int, precoders: list[str], snr: str, channels: int) -> Narrowband:
    return Narrowband(
        size, size, qam, tuple(precoders), parse_snr([snr]), channels, coherence=COHERENCE
    )


def _curves(size: int, *rows: tuple[int, str, str, int]) -> dict[str, Narrowband]:
    return {
        f"{size}x{size}-{qam}qam-{precoder.replace(':', '-').replace('=', '')}": _settings(
            size, qam, [precoder], snr, channels
        )
        for qam, precoder, snr, channels in rows
    }


_COP_128 = (256, COP16, "30:2:52", 6000), (256, COP8, "30:2:58", 6000)

EXPERIMENTS = {
    "tau": Experiment(
        "Figure 2: SER against tau, at the Es/N0 of Table I",
        {
            f"tau-{size}x{size}-{qam}qam-j{j}": _settings(
                size, qam, [f"cop:j={j},tau={tau}" for tau in TAUS], str(snr_db), channels
            )
            for j, qam, snr_db in TABLE_I
            for size, channels in ((128, 1600), (256, 500), (512, 160))
        },
    ),
    "vp-8": Experiment(
        "Figure 3: COP and full vector perturbation at 8 x 8",
        _curves(
            8,
            (64, COP8, "16:2:40", 60_000),
            (64, VP, "16:2:30", 30_000),
            (256, COP8, "22:2:46", 60_000),
            (256, COP16, "22:2:40", 30_000),
            (256, VP, "22:2:36", 30_000),
            (1024, COP16, "28:2:46", 30_000),
            (1024, VP, "28:2:42", 30_000),
        ),
    ),
    "zf-128": Experiment(
        "Figure 4: COP and zero forcing at 128 x 128",
        _curves(
            128,
            (64, ZF, "26:3:65", 40_000),
            (64, COP8, "24:2:52", 6000),
            (256, ZF, "32:3:71", 40_000),
            *_COP_128,
            (1024, ZF, "38:3:77", 40_000),
            (1024, COP16, "36:2:58", 6000),
        ),
    ),
    "d2vp-128": Experiment(
        "Figure 5: COP and D2VP at 128 x 128",
        _curves(128, *_COP_128, (256, D2VP, "30:2:58", 20_000)),
    ),
    "d2vp-512": Experiment(
        "Figure 6: COP and D2VP at 512 x 512",
        _curves(
            512,
            (256, COP16, "36:2:56", 1500),
            (256, COP8, "36:2:62", 2500),
            (256, D2VP, "36:2:70", 5000),
        ),
    ),
}

Curve = tuple[int, int, str]
"""Size, QAM order and precoder."""


class Claim(NamedTuple):
    """The paper puts the Es/N0 of the curves `more`, less that of the curves `less`, in a range."""

    text: str
    low: float
    high: float
    more: list[Curve]
    less: list[Curve]
    ser: float = 1e-2


def _gap(
    size: int, qam: int, worse: str, better: str, low: float, high: float = 0, ser: float = 1e-2
) -> Claim:
    text = f"{size} x {size}, {qam}QAM: `{better}` ahead of `{worse}`"
    text += "" if ser == 1e-2 else f" at SER {ser:g}"
    return Claim(text, low, high or low, [(size, qam, worse)], [(size, qam, better)], ser)


def _loss(precoder: str, low: float, high: float) -> Claim:
    text = f"256QAM: loss of `{precoder}` from 128 x 128 to 512 x 512"
    return Claim(text, low, high, [(512, 256, precoder)], [(128, 256, precoder)])


CLAIMS = (
    _gap(8, 256, VP, AWGN, 4),
    _gap(8, 256, COP16, VP, 3),
    _gap(8, 256, COP8, COP16, 2),
    _gap(8, 1024, COP16, VP, 3),
    _gap(8, 1024, COP16, VP, 1.5, ser=0.1),
    _gap(8, 64, COP8, VP, 5),
    _gap(128, 256, ZF, COP16, 18),
    _gap(128, 1024, ZF, COP16, 18),
    _gap(128, 64, ZF, COP8, 6),
    _gap(128, 256, ZF, COP8, 6),
    _gap(128, 256, ZF, COP8, 6, ser=0.1),
    _gap(128, 256, COP16, AWGN, 14),
    _gap(128, 256, D2VP, COP16, 8),
    _gap(128, 256, D2VP, COP8, 4),
    _loss(COP16, 5, 6),
    _loss(COP8, 5, 6),
    _loss(D2VP, 13, 13),
    Claim(
        "256QAM: growth of the lead of `cop:j=16` over `dkvp:k=2`, from 128 x 128 to 512 x 512",
        6,
        7,
        [(512, 256, D2VP), (128, 256, COP16)],
        [(512, 256, COP16), (128, 256, D2VP)],
    ),
    _gap(512, 256, D2VP, COP16, 10, 20),
    _gap(512, 256, D2VP, COP8, 10, 20),
)

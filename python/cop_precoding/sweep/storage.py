# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as JSON, CSV or MATLAB files. Each holds all that a plot or a resumed sweep needs."""

import csv
import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

from .. import limits
from ..channels.files.formats.text import decode
from ..qam import Qam
from .as_csv import from_csv, rows_of, to_csv
from .as_matlab import from_matlab, to_matlab
from .files import write_atomically
from .ofdm_settings import TARGET_FER
from .results import Result
from .settings import TARGET_SER, Settings
from .statistics import Estimate, FramePoint, Point, snr_at

NARROWBAND_FORMAT, OFDM_FORMAT = 1, 3
FORMATS = (1, 2, 3)
"""Format 2 is format 3 without the link's revision, and with the same SNRs for every precoder."""
MAX_BYTES = 1 << 28


def _to_json(document: dict[str, Any]) -> bytes:
    return (json.dumps(document, indent=1, allow_nan=False) + "\n").encode()


_WRITERS = {".json": _to_json, ".csv": to_csv, ".mat": to_matlab}
SUFFIXES = tuple(_WRITERS)


def save(result: Result, path: Path) -> None:
    write_atomically(path, _WRITERS[path.suffix.lower()](_document(result)))


def records(result: Result) -> list[dict[str, Any]]:
    return rows_of(_document(result))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a saved result of any release. No code runs, and no plugin is needed."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise OSError(f"cannot read {path}: {'it is no file' if path.exists() else 'no such file'}")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError("it is too large")
        document = _parsed(path.read_bytes())
        if (version := document["format"]) in FORMATS:
            return _result(document)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, csv.Error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a whole result of this app: {cause}") from None
    raise ValueError(f"{path} has format {version!r}, and this version reads 1 to 3: upgrade")


def _parsed(data: bytes) -> Any:
    if data.startswith(b"MATLAB"):
        return from_matlab(data)
    text = decode(data)
    return json.loads(text) if text.lstrip().startswith("{") else from_csv(text)


def _document(result: Result) -> dict[str, Any]:
    settings, bits = result.settings, Qam(result.settings.qam).bits
    crossing, target = ("fer_1e-1", TARGET_FER) if settings.ofdm else ("ser_1e-2", TARGET_SER)
    return {
        "format": OFDM_FORMAT if settings.ofdm else NARROWBAND_FORMAT,
        "version": result.version,
        "complete": not result.unfinished,
        "config": settings.as_dict(),
        "curves": [
            {
                "precoder": precoder,
                f"snr_db_at_{crossing}": {
                    key: None if math.isnan(value) else value
                    for key, value in snr_at(curve, target)._asdict().items()
                },
                "points": [_entry(point, bits) | point.as_stored() for point in curve],
            }
            for precoder, curve in zip(settings.precoders, result.measured_curves(), strict=True)
        ],
    }


def _entry(point: Point, bits: int) -> dict[str, Any]:
    ser = point.ser
    if isinstance(point, FramePoint):
        return {
            "snr_db": point.snr_db,
            **_with_interval("fer", ser),
            **_with_interval("throughput", point.throughput),
            "bicm_rate": point.bicm_rate,
            "capacity": point.capacity,
        }
    return {
        "snr_db": point.snr_db,
        "symbols": point.symbols,
        "errors": point.errors,
        **_with_interval("ser", ser),
        "ber": point.bit_errors / (point.symbols * bits or 1),
        "mean_power": point.mean_power,
        "power_bound": point.power_bound,
    }


def _with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def _result(document: dict[str, Any]) -> Result:
    settings = Settings.from_dict(document["config"])
    limits.check_size(settings.users, settings.antennas)
    Qam(settings.qam)
    kind = FramePoint if settings.ofdm else Point
    if settings.ofdm:
        limits.whole_number("sounding_interval", settings.ofdm.sounding_interval, 1, 10**6)
        settings.ofdm.waveform(settings.antennas)
    curves = tuple(
        tuple(_point(kind, entry) for entry in curve["points"]) for curve in document["curves"]
    )
    if settings.waterfalls:  # A file leaves out the points that were not due.
        own = [list(map(float, settings.waterfalls[spec])) for spec in settings.precoders]
        held = [{point.snr_db: point for point in curve if point.draws} for curve in curves]
        if not all(snrs and each.keys() <= set(snrs) for each, snrs in zip(held, own, strict=True)):
            raise ValueError("its points do not match its waterfalls")
        settings = settings.on_waterfalls(dict(zip(settings.precoders, own, strict=True)))
        curves = tuple(tuple(each.get(db, kind(db)) for db in settings.snr_db) for each in held)
    snrs = [tuple(point.snr_db for point in curve) for curve in curves]
    if not (snrs and snrs[0]) or snrs != [settings.snr_db] * len(settings.precoders):
        raise ValueError("its points do not match its settings")
    if not all(isinstance(spec, str) for spec in settings.precoders):
        raise ValueError("its precoders are not text")
    result = Result(settings, curves, str(document["version"]))
    for _, point in result.points():
        whole = settings.ofdm or point.symbols == point.draws * settings.symbols_per_draw
        ordered = 0 <= point.errors <= min(point.symbols, point.errors_squared)
        if not (whole and ordered and (point.finished or point.draws < settings.last_draw)):
            raise ValueError(f"its counts at {point.snr_db:g} dB contradict each other")
    return result


def _point(kind: type[Point], entry: dict[str, Any]) -> Point:
    types = {field.name: field.type for field in dataclasses.fields(kind)}
    for name, field in kind.stored().items():
        allowed = int | float if types[field] is float else int
        if not isinstance(entry[name], allowed) or not math.isfinite(entry[name]):
            raise ValueError(f"{name} is {entry[name]!r}")
    return kind(**{field: entry[name] for name, field in kind.stored().items()})

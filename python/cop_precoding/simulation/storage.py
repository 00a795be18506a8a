# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as JSON or CSV. Either holds everything that a plot or a resumed sweep needs."""

import csv
import dataclasses
import io
import itertools
import json
import math
from pathlib import Path
from typing import Any

from .. import limits
from ..channels.formats.text import decode
from ..qam import Qam
from .files import write_atomically
from .results import Result
from .settings import TARGET_SER, Settings
from .statistics import Point, snr_at

FORMAT = 1
SUFFIXES = (".json", ".csv")
MAX_BYTES = 1 << 28


def save(result: Result, path: Path) -> None:
    document = _document(result)
    is_csv = path.suffix.lower() == ".csv"
    text = _as_csv(document) if is_csv else json.dumps(document, indent=1, allow_nan=False) + "\n"
    write_atomically(path, text.encode())


def load(path: Path) -> Result:
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise OSError(
            f"cannot read {path}: {'it is no result file' if path.exists() else 'no such file'}"
        )
    text = decode(path.read_bytes())
    try:
        document = json.loads(text) if text.lstrip().startswith("{") else _from_csv(text)
        if (version := document["format"]) == FORMAT:
            return _result(document)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, csv.Error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a whole result of this app: {cause}") from None
    raise ValueError(f"{path} has format {version!r}, and this version reads {FORMAT}: upgrade")


def _document(result: Result) -> dict[str, Any]:
    bits = Qam(result.settings.qam).bits
    return {
        "format": FORMAT,
        "version": result.version,
        "complete": not result.unfinished,
        "config": result.settings.as_dict(),
        "curves": [
            {
                "precoder": precoder,
                "snr_db_at_ser_1e-2": {
                    key: None if math.isnan(value) else value
                    for key, value in snr_at(curve, TARGET_SER)._asdict().items()
                },
                "points": [_entry(point, bits) for point in curve],
            }
            for precoder, curve in zip(result.settings.precoders, result.curves, strict=True)
        ],
    }


def _entry(point: Point, bits: int) -> dict[str, Any]:
    ser = point.ser
    return {
        "snr_db": point.snr_db,
        "symbols": point.symbols,
        "errors": point.errors,
        "ser": ser.value,
        "ser_low": ser.low,
        "ser_high": ser.high,
        "ber": point.bit_errors / (point.symbols * bits or 1),
        "mean_power": point.mean_power,
        "power_bound": point.power_bound,
    } | dataclasses.asdict(point)


def _result(document: dict[str, Any]) -> Result:
    settings = Settings.from_dict(document["config"])
    limits.check_size(settings.users, settings.antennas)
    Qam(settings.qam)
    curves = tuple(tuple(map(_point, curve["points"])) for curve in document["curves"])
    snrs = [tuple(point.snr_db for point in curve) for curve in curves]
    if not (snrs and snrs[0]) or snrs != [settings.snr_db] * len(settings.precoders):
        raise ValueError("its points do not match its settings")
    if not all(isinstance(spec, str) for spec in settings.precoders):
        raise ValueError("its precoders are not text")
    result = Result(settings, curves, str(document["version"]))
    for _, point in result.points():
        whole = point.symbols == point.draws * settings.symbols_per_draw
        ordered = 0 <= point.errors <= min(point.symbols, point.errors_squared)
        if not (whole and ordered and (point.finished or point.draws == result.draws)):
            raise ValueError(f"its counts at {point.snr_db:g} dB contradict each other")
    return result


def _point(entry: dict[str, Any]) -> Point:
    values = {}
    for field in dataclasses.fields(Point):
        value = values[field.name] = entry[field.name]
        if not isinstance(value, int | float if field.type is float else int) or not math.isfinite(
            value
        ):
            raise ValueError(f"{field.name} is {value!r}")
    return Point(**values)


def _as_csv(document: dict[str, Any]) -> str:
    shared = {
        "format": document["format"],
        "version": _inert(document["version"]),
        "config": json.dumps(document["config"]),
    }
    rows = [
        {
            "precoder": _inert(curve["precoder"]),
            **point,
            "finished": int(point["finished"]),
            **shared,
        }
        for curve in document["curves"]
        for point in curve["points"]
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0].keys(), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _from_csv(text: str) -> dict[str, Any]:
    """Also takes the file as a spreadsheet saves it again, with semicolons and decimal commas."""
    lines = [line for line in text.splitlines(keepends=True) if line.strip(",;\t\r\n ")]
    delimiter = max(",;\t", key="".join(lines[:1]).count)
    rows = list(csv.DictReader(lines, delimiter=delimiter, skipinitialspace=True))
    if not rows:
        raise ValueError("it has no rows")
    config = json.loads(rows[0]["config"])
    names = [field.name for field in dataclasses.fields(Point)]
    order = [_inert(spec) for spec in config["precoders"] for _ in config["snr_db"]]
    if [row["precoder"] for row in rows] != order:
        raise ValueError("rows are missing or out of order")
    points = ({name: _number(name, row[name]) for name in names} for row in rows)
    curves = [
        {"points": list(itertools.islice(points, len(config["snr_db"])))}
        for _ in config["precoders"]
    ]
    return {
        "format": int(rows[0]["format"]),
        "version": rows[0]["version"],
        "config": config,
        "curves": curves,
    }


def _number(name: str, cell: str) -> int | float:
    try:
        return int(cell) if cell.isdigit() else float(cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{name} is {cell[:40]!r}") from None


def _inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

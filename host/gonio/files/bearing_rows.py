"""Bearings as CSV text."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from gonio.estimate.bearings import Bearings

_DECIMALS = {"ux": 7, "uy": 7, "uz": 7, "confidence": 5, "frequency_hz": 3, "time_s": 6, "unix_time_s": 6}
_DECIMALS |= {"bandwidth_hz": 1, "snr_db": 1, "tuned_hz": 0, "lat_deg": 9, "lon_deg": 9, "heading_deg": 3}
_DECIMALS |= dict.fromkeys(("x_m", "y_m", "major_m", "minor_m"), 3) | {
    "major_bearing_deg": 1,
    "advice_bearing_deg": 0,
    "nose_deg": 2,
}
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
_COUNTS = (
    "valid",
    "signal",
    "seq",
    "lost",
    "level_percent",
    "averaged",
    "heading_held",
    "bearings",
    "places",
    "transmitter",
)


def decimals(name: str) -> int:
    return 0 if name in _COUNTS else _DECIMALS.get(name, 5)


def rounded(name: str, value: Any) -> float | int | None:
    """Rounding must not carry an angle out of its range."""
    if value is None or not math.isfinite(value):
        return None
    if name in _COUNTS:
        return int(value)
    number: float = round(value, decimals(name)) + 0.0
    return (
        180.0
        if (name, number) == ("az_deg", -180)
        else number % 360
        if name.endswith(("bearing_deg", "heading_deg"))
        else number
    )


def csv_row(row: dict[str, Any]) -> str:
    numbers = {name: rounded(name, value) for name, value in row.items()}
    return ",".join("" if value is None else f"{value:.{decimals(name)}f}" for name, value in numbers.items())


def csv_block(bearings: Bearings) -> str:
    """A line per row. One with no estimate is empty but for `valid`."""
    columns = bearings.columns()
    columns["az_deg"] = np.where(bearings.az_deg < -179.999995, 180, bearings.az_deg)
    values = np.column_stack(list(columns.values()))
    values[np.ix_(~np.isfinite(bearings.ux), np.array(list(columns)) != "valid")] = np.nan
    line = ",".join(f"%.{decimals(name)}f" for name in columns) + "\n"
    return (line * len(values) % tuple(values.ravel().tolist())).replace("nan", "")


def text_cell(text: str) -> str:
    """A user's text in a CSV file. A spreadsheet would run what starts like a formula, so that gets a quote mark."""
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def with_texts(lines: str, columns: Iterable[Iterable[str]]) -> str:
    """Adds a cell from each column to the end of each line."""
    cells = [map(text_cell, column) for column in columns]
    return "".join(",".join(row) + "\n" for row in zip(lines.splitlines(), *cells, strict=True)) if cells else lines

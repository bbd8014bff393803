"""A KrakenSDR's lines: those of its log, and of DOA_value.html (docs/monitor.md)."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gonio.errors import DataError, Warn, once
from gonio.files.bearings.sheets import ColumnBlock
from gonio.files.text import Lines

_FIELDS = 13


class KrakenLine(NamedTuple):
    unix_time_s: float
    bearing_deg: float
    frequency_hz: float
    lat_deg: float
    lon_deg: float
    station: str


def is_kraken_line(text: str) -> bool:
    """Tells whether it starts as a KrakenSDR's log does: a time, four numbers and the array's kind."""
    return bool(re.match(r"\d{10,13}(?:\.\d+)?(?:,\s*-?[\d.e+]+){4},\s*[A-Za-z]", text))


def parse_kraken_line(line: str) -> KrakenLine:
    """Its bearing is from the nose. A place of 0, 0 is none. Raises ValueError."""
    cells = [cell.strip() for cell in line.split(",", _FIELDS)]
    if len(cells) < _FIELDS:
        raise ValueError(line)
    heading = cells[11] if cells[12].lower() == "compass" else cells[10]
    stamp, bearing_deg, hertz, lat_deg, lon_deg, heading_deg = map(float, (*cells[:2], cells[4], *cells[8:10], heading))
    if not (math.isfinite(stamp + bearing_deg + hertz + heading_deg) and abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise ValueError(line)
    place = (lat_deg, lon_deg) if lat_deg or lon_deg else (math.nan, math.nan)
    return KrakenLine(
        stamp / 1000 if stamp > 1e11 else stamp, (bearing_deg + heading_deg) % 360, hertz, *place, cells[7]
    )


def kraken_columns(lines: Lines, by: str | None, warn: Warn) -> Iterator[ColumnBlock]:
    """Yields a KrakenSDR's log as columns, a block of rows at a time."""
    if by not in (None, "station", "frequency_hz"):
        raise DataError(f"{lines.name} is a KrakenSDR's log, so --by can be station, frequency_hz or none")
    warn_once = once(warn)
    for first, block in lines.blocks():
        rows = []
        for number, line in enumerate(block, first):
            try:
                rows += [parse_kraken_line(line)] if line.strip() else []
            except ValueError:
                warn_once(f"{lines.name} line {number} is not a whole KrakenSDR line; such lines are left out")
        if rows:
            columns = dict(zip(KrakenLine._fields, np.array([row[:-1] for row in rows]).T, strict=False))
            texts = [row.station if by == "station" else f"{row.frequency_hz:.0f}" for row in rows]
            yield columns, texts if by else None, ["kraken"]

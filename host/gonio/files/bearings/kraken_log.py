"""A KrakenSDR's lines: those of its log, and of DOA_value.html (docs/monitor.md)."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gonio.errors import DataError, Warn, once
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import ColumnBlock, Sheet, Texts
from gonio.files.text import Lines

_FIELDS = 13
_IDLE_GAP_DB = 15.0  # with no power between two crowds of rows, the lower is noise; a guess


class KrakenLine(NamedTuple):
    unix_time_s: float
    bearing_deg: float
    frequency_hz: float
    lat_deg: float
    lon_deg: float
    mirror_deg: float
    heading_deg: float
    confidence: float
    power_db: float
    station: str


def is_kraken_line(text: str) -> bool:
    """Tells whether it starts as a KrakenSDR's log does: a time, four numbers and the array's kind."""
    return bool(re.match(r"\d{10,13}(?:\.\d+)?(?:,\s*-?[\d.e+]+){4},\s*[A-Za-z]", text))


def parse_kraken_line(line: str) -> KrakenLine:
    """The line's bearing is from the nose, and a line array cannot tell it from its mirror. Raises ValueError."""
    cells = [cell.strip() for cell in line.split(",", _FIELDS)]
    if len(cells) < _FIELDS:
        raise ValueError(line)
    heading = cells[11] if cells[12].lower() == "compass" else cells[10]
    stamp, bearing_deg, hertz, lat_deg, lon_deg, heading_deg = map(float, (*cells[:2], cells[4], *cells[8:10], heading))
    if not (math.isfinite(stamp + bearing_deg + hertz + heading_deg) and abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise ValueError(line)
    place = (lat_deg, lon_deg) if lat_deg or lon_deg else (math.nan, math.nan)
    mirror_deg = (heading_deg + 180 - bearing_deg) % 360 if cells[5].upper() == "ULA" else math.nan
    unix_time_s, true_deg = stamp / 1000 if stamp > 1e11 else stamp, (bearing_deg + heading_deg) % 360
    return KrakenLine(
        unix_time_s, true_deg, hertz, *place, mirror_deg, heading_deg, float(cells[2]), float(cells[3]), cells[7]
    )


def kraken_columns(lines: Lines, options: BearingOptions, warn: Warn) -> Iterator[ColumnBlock]:
    """Yields a KrakenSDR's log as columns, a block of rows at a time."""
    titles = [title.strip() for given in options.key_titles for title in given.split(",")]
    if set(titles) - {"station", "frequency_hz", "date"}:
        raise DataError(f"{lines.name} is a KrakenSDR's log, so --by can be station, frequency_hz, date or none")
    warn_once = once(warn)
    for first, block in lines.blocks():
        rows: dict[int, KrakenLine] = {}
        for number, line in enumerate(block, first):
            try:
                rows |= {number: parse_kraken_line(line)} if line.strip() else {}
            except ValueError:
                warn_once(f"{lines.name} line {number} is not a whole KrakenSDR line; such lines are left out")
        if rows:
            numbers = dict(zip(KrakenLine._fields, np.array([row[:-1] for row in rows.values()]).T, strict=False))
            texts: Texts = {"station": [row.station for row in rows.values()]}
            named = texts | {
                "frequency_hz": [f"{hertz:.0f}" for hertz in numbers["frequency_hz"]],
                "date": [""] * len(rows),
            }
            yield ColumnBlock(
                np.array(list(rows)),
                numbers,
                texts,
                {title: named[title] for title in titles},
                {},
                ["kraken", "station"],
            )


def warn_of_idle_rows(sheet: Sheet, warn: Warn) -> None:
    """With its squelch open, it logs a bearing of the noise whenever the transmitter is off."""
    powers_db = np.sort(sheet.numbers["power_db"])
    if (
        len(gaps_db := np.diff(powers_db)) > 2
        and gaps_db.max() > _IDLE_GAP_DB
        and (weak := int(gaps_db.argmax()) + 1) > 2
    ):
        least_db = powers_db[weak - 1 : weak + 1].mean()
        warn(
            f"{sheet.name}: {weak:,} of {len(sheet):,} rows are far weaker than the rest; if they are noise, "
            f"give --min-power {least_db:.0f}"
        )

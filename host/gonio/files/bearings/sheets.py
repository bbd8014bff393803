"""Reads bearings from a table: a monitor's rows, or a sheet that was typed by hand."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.angles import parse_degrees, parse_time, parse_truth
from gonio.files.phase_columns import find_quantity
from gonio.files.table import Table
from gonio.files.text import Lines
from gonio.numerics import Floats

Columns = dict[str, Floats]
"""Some of the names in `_PATTERNS`, and frequency_hz."""
ColumnBlock = tuple[Columns, list[str] | None, list[str]]
"""Those, the texts of the column that names the transmitters, and all the columns' names."""

_DEG = r"(?:_(?:deg|degs|degrees|dd|dms|dm))?"
_TRUE = r"(?:_(?:true|t))?"
_PATTERNS = {
    "bearing_deg": (
        "bearing_deg",
        rf"(?:compass_|signal_)?(?:bearing|brg|azimuth){_TRUE}{_DEG}{_TRUE}",
        rf"true_bearing{_DEG}",
    ),
    "magnetic_deg": (
        rf"mag(?:netic)?_(?:bearing|brg|azimuth){_DEG}|(?:bearing|brg|azimuth){_DEG}_(?:m|mag|magnetic){_DEG}",
    ),
    "mirror_deg": (rf"mirror(?:_bearing)?{_DEG}",),
    "az_deg": ("az_deg",),
    "heading_deg": (rf"heading{_DEG}",),
    "lat_deg": ("lat_deg", rf"(?:gps_|station_|observer_)?lat(?:itude)?{_DEG}(?:_n)?"),
    "lon_deg": ("lon_deg", rf"(?:gps_|station_|observer_)?(?:lon|lng|long|longitude){_DEG}(?:_e)?"),
    "lat_min": (r"lat(?:itude)?_min(?:utes)?",),
    "lon_min": (r"(?:lon|long|longitude)_min(?:utes)?",),
    "lat_sec": (r"lat(?:itude)?_sec(?:onds)?",),
    "lon_sec": (r"(?:lon|long|longitude)_sec(?:onds)?",),
    "lat_side": (r"n_?s|lat(?:itude)?_(?:dir|hem|hemisphere|ref)",),
    "lon_side": (r"e_?w|(?:lon|long|longitude)_(?:dir|hem|hemisphere|ref)",),
    "x_m": ("x_m", r"(?:utm_)?(?:x|east|easting)(?:_m)?"),
    "y_m": ("y_m", r"(?:utm_)?(?:y|north|northing)(?:_m)?"),
    "sigma_deg": ("bearing_sigma_deg", "az_sigma_deg", rf"sigma{_DEG}"),
    "valid": ("valid",),
    "unix_time_s": ("unix_time_s", r"(?:date_?)?time(?:stamp)?(?:_utc)?|utc"),
    "tuned_hz": ("tuned_hz",),
    "bandwidth_hz": ("bandwidth_hz",),
}
_BARE = ("freq", "frequency")  # with no unit, it still tells transmitters apart
_ANGLES = ("bearing_deg", "magnetic_deg", "az_deg")
_KEY = re.compile("|".join(pattern for name in _ANGLES for pattern in _PATTERNS[name]))


def _side(sides: str, cell: str) -> float:
    return (1.0, -1.0)[[*sides].index(cell.upper()[:1])]


_PARSERS: dict[str, Callable[[str], float]] = dict.fromkeys((*_ANGLES, "mirror_deg", "heading_deg"), parse_degrees) | {
    "lat_deg": partial(parse_degrees, sides="NS"),
    "lon_deg": partial(parse_degrees, sides="EW"),
    "lat_side": partial(_side, "NS"),
    "lon_side": partial(_side, "EW"),
    "valid": parse_truth,
    "unix_time_s": parse_time,
}


def known_columns(names: list[str], has_track: bool, where: str) -> dict[str, tuple[int, float]]:
    """Each that is needed: its index, and a factor."""
    found: dict[str, tuple[int, float]] = {}
    for name, patterns in _PATTERNS.items():
        for pattern in patterns:
            indices = [index for index, title in enumerate(names) if re.fullmatch(pattern, title)]
            if len(indices) > 1 and name != "unix_time_s":
                raise DataError(f"{where}: {names[indices[0]]} and {names[indices[1]]} give the same value; keep one")
            if indices:
                found.setdefault(name, (indices[0], 1.0))
    if "tuned_hz" in found:
        found["frequency_hz"] = found.pop("tuned_hz")
    elif frequency := find_quantity(["" if name in _BARE else name for name in names], "frequency", where):
        found["frequency_hz"] = frequency
    elif bare := [index for index, name in enumerate(names) if name in _BARE]:
        found["frequency"] = bare[0], 1.0

    has_lat_lon = {"lat_deg", "lon_deg"} <= found.keys()
    if not (has_lat_lon or {"x_m", "y_m"} <= found.keys() or (has_track and "unix_time_s" in found)):
        raise DataError(f"{where}: bearings need lat_deg and lon_deg, or x_m and y_m, or unix_time_s and a --track")
    angle = next((name for name in _ANGLES if name in found), None)
    if not angle or (angle == "az_deg" and "heading_deg" not in found and not has_track):
        raise DataError(
            f"{where}: bearing_deg is missing, and az_deg is from the nose; give the monitor --heading or --gps"
        )
    unused = {name for name in _ANGLES if name != angle} | ({"x_m", "y_m"} if has_lat_lon or has_track else set())
    unused |= {"heading_deg"} if angle != "az_deg" else set()
    unused |= {"unix_time_s"} if not has_track else set()
    return {name: column for name, column in found.items() if name not in unused}


def read_sheet(lines: Lines, by: str | None, has_track: bool, warn: Warn) -> Iterator[ColumnBlock]:
    """Yields a sheet's columns under gonio's own names and in its units, a block of rows at a time."""
    table = Table(lines, _KEY.fullmatch, "a bearing_deg column", warn)
    found = known_columns(table.names, has_track, f"{table.name} line {table.header_line}")
    table.kept = [] if by is None else [table.column(by)]
    table.parsers = {index: _PARSERS[name] for name, (index, _) in found.items() if name in _PARSERS}
    is_monitors = "valid" in found
    table.optional = {
        index
        for name, (index, _) in found.items()
        if is_monitors or name in ("mirror_deg", "sigma_deg") or "freq" in name
    }
    for values in table.blocks([index for index, _ in found.values()]):
        is_read = np.asarray(~np.isnan(values).all(axis=1))
        columns = {name: column * found[name][1] for name, column in zip(found, values[is_read].T, strict=True)}
        if is_read.any():
            yield columns, list(compress(table.texts[0], is_read)) if table.kept else None, table.names

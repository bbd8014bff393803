"""Finds the columns of a sheet of bearings by their headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gonio.errors import DataError
from gonio.files.bearings.options import BearingOptions
from gonio.files.phase_columns import find_quantity
from gonio.files.table import plain_name

_DEG = r"(?:_(?:deg|degs|degrees|dd|dms|dm))?"
_TRUE = r"(?:_(?:true|t))?"
_BEARING = r"(?:bearing|brg|azimuth)"
_SHORT = r"(?:az|azi|azim|azm|brng|lob|doa)"
_WHOSE = r"(?:(?:gps|station|observer|obs|stn|site|rx|receiver|point|decimal)_?)?"
_DATUM = r"(?:_wgs_84)?"
_PATTERNS = {  # of each, the likeliest first
    "bearing_deg": (
        "bearing_deg",
        rf"true_(?:{_BEARING}|{_SHORT}){_DEG}",
        rf"(?:compass_|signal_)?{_BEARING}{_TRUE}{_DEG}{_TRUE}",
    ),
    "magnetic_deg": (
        rf"mag(?:netic)?_(?:{_BEARING}|{_SHORT}){_DEG}|(?:{_BEARING}|{_SHORT}){_DEG}_(?:m|mag|magnetic){_DEG}",
    ),
    "az_deg": ("az_deg",),
    "grid_deg": (rf"grid_{_BEARING}{_DEG}|{_BEARING}{_DEG}_grid{_DEG}",),
    "short_deg": (rf"(?!az_deg$){_SHORT}{_TRUE}{_DEG}{_TRUE}", rf"(?:obs|observed|tag)_{_BEARING}{_DEG}"),
    "mirror_deg": (rf"mirror(?:_bearing)?{_DEG}",),
    "heading_deg": (rf"heading{_DEG}",),
    "declination_deg": (rf"(?:mag(?:netic)?_)?(?:declination|decl|variation){_DEG}(?:_[ew])?|mag_?(?:var|dec)",),
    "lat_deg": (
        "lat_deg",
        rf"(?:gps_|station_|observer_)?lat(?:itude)?{_DEG}(?:_n)?",
        rf"{_WHOSE}lat(?:itude)?{_DEG}(?:_(?:(?:deg)?[ns]|north|south|obs))?{_DEG}{_DATUM}",
    ),
    "lon_deg": (
        "lon_deg",
        rf"(?:gps_|station_|observer_)?(?:lon|lng|long|longitude){_DEG}(?:_e)?",
        rf"{_WHOSE}(?:lon|lng|long|longitude){_DEG}(?:_(?:(?:deg)?[ew]|east|west|obs))?{_DEG}{_DATUM}",
    ),
    "lat_min": (r"lat(?:itude)?_min(?:utes)?",),
    "lon_min": (r"(?:lon|long|longitude)_min(?:utes)?",),
    "lat_sec": (r"lat(?:itude)?_sec(?:onds)?",),
    "lon_sec": (r"(?:lon|long|longitude)_sec(?:onds)?",),
    "lat_side": (r"n_?s|lat(?:itude)?_(?:dir|hem|hemisphere|ref)",),
    "lon_side": (r"e_?w|(?:lon|long|longitude)_(?:dir|hem|hemisphere|ref)",),
    "x_m": ("x_m", r"(?:utm_)?(?:x|east|easting)(?:_m)?", rf"{_WHOSE}(?:utm_?[ex]|[ex]_utm|x|easting|x_?coord)(?:_m)?"),
    "y_m": (
        "y_m",
        r"(?:utm_)?(?:y|north|northing)(?:_m)?",
        rf"{_WHOSE}(?:utm_?[ny]|[ny]_utm|y|northing|y_?coord)(?:_m)?",
    ),
    "zone": (r"utm_?zone|grid_zone", "zone"),
    "sigma_deg": ("bearing_sigma_deg", "az_sigma_deg", rf"sigma{_DEG}"),
    "valid": ("valid",),
    "unix_time_s": ("unix_time_s",),
    "time": (
        r"(?:date_?)?time(?:stamp)?(?:_utc)?|utc",
        r"(?:local_|gps_|obs_|utc_)?(?:date_?)?time(?:_local|_gmt)?(?:_hh_mm(?:_ss)?)?",
    ),
    "date": (r"(?:local_|obs_|utc_)?date(?:_utc|_local)?|day",),
    "station": (r"station(?:_id|_name)?", "observer|tracker"),
    "tag": (
        r"(?:tag|animal|collar|fox|bird|individual|transmitter|tx)(?:_?(?:id|no|name|number))?",
        r"(?:fix|loc)_?id|id|name",
    ),
    "confidence": ("confidence|conf",),
    "power_db": (r"(?:power|pwr|rssi)(?:_dbm?)?", "snr_db"),
    "tuned_hz": ("tuned_hz",),
    "bandwidth_hz": ("bandwidth_hz",),
}
_BARE = ("freq", "frequency")  # with no unit, it still tells transmitters apart
_ANGLES = ("bearing_deg", "magnetic_deg", "az_deg", "grid_deg", "short_deg")
_KEY = re.compile("|".join(pattern for name in _ANGLES for pattern in _PATTERNS[name]))
_TEXTS = ("zone", "time", "date", "station", "tag")
_MAY_REPEAT = (*_TEXTS, "confidence", "power_db")
_NAMEABLE = (*[name for name in _PATTERNS if name != "short_deg"], "frequency_hz")
_ALIASES = {"bearing": "bearing_deg", "lat": "lat_deg", "lon": "lon_deg", "x": "x_m", "y": "y_m"}
_ALIASES |= {"mirror_bearing_deg": "mirror_deg", "az_sigma_deg": "sigma_deg"}
DERIVED_KEYS = ("date", "sheet")
"""What --by can name without a column: the day of each row's time, and a workbook's sheet."""


@dataclass(frozen=True)
class Layout:
    """Where each column that is needed stands."""

    numbers: dict[str, int]
    texts: dict[str, int]
    keys: dict[str, int | None]
    headers: dict[str, str]
    hertz_factor: float


def is_bearing_header(name: str, options: BearingOptions) -> bool:
    return bool(_KEY.fullmatch(name)) or any(name == plain_name(title) for title in options.columns.values())


def is_whole_header(names: list[str]) -> bool:
    """A short spelling, such as AZ, could be a word in a title, so it needs another known column beside it."""
    roles = {
        role for role, patterns in _PATTERNS.items() if any(re.fullmatch("|".join(patterns), name) for name in names)
    }
    return roles != {"short_deg"}


def _index_of(title: str, titles: Sequence[str]) -> int | None:
    for options, wanted in ((list(titles), title), (list(map(plain_name, titles)), plain_name(title))):
        if wanted and wanted in options:
            return options.index(wanted)
    return None


def _no_column(title: str, titles: Sequence[str], where: str) -> DataError:
    return DataError(f"{where} has no column {title!r}; it has {', '.join(titles)[:300]}")


def key_columns(titles: Sequence[str], options: BearingOptions, where: str) -> dict[str, int | None]:
    """Returns the index of each column of --by. One of DERIVED_KEYS may have none."""
    keys = {}
    for given in options.key_titles:
        for title in [given] if given in titles or "," not in given else map(str.strip, given.split(",")):
            keys[title] = _index_of(title, titles)
            if keys[title] is None and title not in DERIVED_KEYS:
                raise _no_column(title, titles, where)
    return keys


def _named_columns(titles: Sequence[str], options: BearingOptions, where: str) -> dict[str, int]:
    named = {}
    for given, title in options.columns.items():
        if (name := _ALIASES.get(given, given)) not in _NAMEABLE:
            raise DataError(f"--column cannot name {given!r}; it can name {', '.join(_NAMEABLE)}")
        if (index := _index_of(title, titles)) is None:
            raise _no_column(title, titles, where)
        named["time" if name == "unix_time_s" else name] = index
    return named


def _matched_columns(names: list[str], named: dict[str, int], where: str) -> dict[str, int]:
    found = dict(named)
    for name, patterns in _PATTERNS.items():
        if name in named or (name in _ANGLES and named.keys() & _ANGLES) or (name == "unix_time_s" and "time" in named):
            continue
        matches = ([at for at, one in enumerate(names) if re.fullmatch(pattern, one)] for pattern in patterns)
        indices = next(filter(None, matches), [])
        if len(indices) > 1 and name not in _MAY_REPEAT and not (name == "short_deg" and found.keys() & _ANGLES):
            twins = f"{names[indices[0]]} and {names[indices[1]]}"
            raise DataError(f"{where}: {twins} give the same value; keep one, or choose it with --column")
        if indices:
            found[name] = indices[0]
    return found


def _unused_columns(found: dict[str, int], options: BearingOptions, where: str) -> set[str]:
    """Raises DataError if one that is needed is missing."""
    has_lat_lon, has_time = {"lat_deg", "lon_deg"} <= found.keys(), found.keys() & {"unix_time_s", "time", "date"}
    if not (has_lat_lon or {"x_m", "y_m"} <= found.keys() or (options.track and has_time)):
        raise DataError(
            f"{where}: bearings need lat_deg and lon_deg, or x_m and y_m, or unix_time_s and a --track; "
            "--column takes other headers, as in --column lat_deg=HEADER"
        )
    angle = next((name for name in _ANGLES if name in found), None)
    if not angle or (angle == "az_deg" and "heading_deg" not in found and not options.track):
        raise DataError(
            f"{where}: bearing_deg is missing, and az_deg is from the nose; give the monitor --heading or --gps, "
            "or name a column of true bearings with --column bearing_deg=HEADER"
        )
    if angle == "short_deg" and "heading_deg" in found:
        raise DataError(
            f"{where}: the bearing may be from north or from the heading; "
            "give --column bearing_deg=HEADER or az_deg=HEADER"
        )
    if angle == "grid_deg" and (has_lat_lon or options.track):
        raise DataError(f"{where}: grid bearings need eastings and northings, with no latitudes and no --track")
    unused = {name for name in _ANGLES if name != angle}
    if has_lat_lon or (options.track and has_time):
        unused |= {"x_m", "y_m", "zone"}
    for name, least, flag in (
        ("confidence", options.min_confidence, "confidence"),
        ("power_db", options.min_power_db, "power"),
    ):
        if least is None:
            unused.add(name)
        elif name not in found:
            raise DataError(f"{where}: --min-{flag} needs a column of {flag}; see --column {name}=HEADER")
    return unused | ({"time"} if "unix_time_s" in found else set())


def layout_of(titles: Sequence[str], options: BearingOptions, where: str) -> Layout:
    """Returns where the columns are. What --column names comes before any spelling."""
    named, all_names, factor = _named_columns(titles, options, where), list(map(plain_name, titles)), 1.0
    names = ["" if index in named.values() else name for index, name in enumerate(all_names)]
    found = _matched_columns(names, named, where)
    if "tuned_hz" in found:
        found.setdefault("frequency_hz", found.pop("tuned_hz"))
    elif "frequency_hz" in found:
        pass
    elif frequency := find_quantity(["" if name in _BARE else name for name in names], "frequency", where):
        found["frequency_hz"], factor = frequency
    elif bare := [index for index, name in enumerate(names) if name in _BARE]:
        found["frequency"] = bare[0]

    unused, headers = _unused_columns(found, options, where), {name: all_names[index] for name, index in found.items()}
    found = {"bearing_deg" if name == "short_deg" else name: at for name, at in found.items() if name not in unused}
    headers |= {name: all_names[index] for name, index in found.items()}
    numbers = {name: index for name, index in found.items() if name not in _TEXTS}
    texts = {name: index for name, index in found.items() if name in _TEXTS}
    return Layout(numbers, texts, key_columns(titles, options, where), headers, factor)

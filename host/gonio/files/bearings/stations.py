"""Where each row's bearing was taken, from latitudes and longitudes or from a map's grid."""

import re
from typing import NamedTuple

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.grids import Grid, crs_choices, zone_code, zone_number
from gonio.files.bearings.sheet import Sheet
from gonio.numerics import Floats, wrap_deg

_FARTHEST_M = 1e8
_EASTINGS_M, _NORTHINGS_M = (1e5, 9e5), (0, 1e7)
_CLEARLY_DEGREES = (1.0, 10.0)  # a span under this, and so many spans from the origin
_PERHAPS_DEGREES = (10.0, 2.0)
_DEGREE_KM = 111.2
_STRAY_SPREADS = 8
_HOPELESS_KM = 100.0
_MOST_NAMED = 5


class Stations(NamedTuple):
    coordinates: Floats
    """(rows, 2), with NaN for no place."""
    is_flat: bool = False
    grid: Grid | None = None
    """The one that they were given on; of several, the first."""
    grid_north_deg: Floats | float = 0.0


def stations_of(sheet: Sheet, crs: str | None, warn: Warn) -> Stations:
    """Returns latitudes and longitudes wherever the sheet allows it, and otherwise metres on its own flat map."""
    if "x_m" in sheet.numbers and "y_m" in sheet.numbers:
        return _from_map(sheet, crs, warn)
    if not {"lat_deg", "lon_deg"} <= sheet.numbers.keys():
        return Stations(np.full((len(sheet), 2), np.nan))
    return Stations(_checked(sheet, np.column_stack([_angle(sheet, "lat"), _angle(sheet, "lon")]), warn))


def _angle(sheet: Sheet, stem: str) -> Floats:
    columns, degrees = sheet.numbers, sheet.numbers[f"{stem}_deg"]
    size = np.abs(degrees) + columns.get(f"{stem}_min", 0) / 60 + columns.get(f"{stem}_sec", 0) / 3600
    is_negative = re.search(r"_(?:(?:deg)?[sw]|south|west)(?:_|$)", sheet.headers.get(f"{stem}_deg", ""))
    return np.asarray(size * columns.get(f"{stem}_side", -1 if is_negative else np.copysign(1, degrees)))


def _checked(sheet: Sheet, lat_lon: Floats, warn: Warn) -> Floats:
    if (is_wrong := (np.abs(lat_lon) > [90, 360]).any(axis=1)).any():
        lat_deg, lon_deg = lat_lon[is_wrong][0]
        is_swapped = abs(lon_deg) <= 90 and abs(lat_deg) <= 180
        cure = "are the two swapped?" if is_swapped else "write 48.35 or 48°21'N"
        raise DataError(
            f"{sheet.name} line {sheet.lines[is_wrong][0]} has the place {lat_deg:g}, {lon_deg:g}, "
            f"which is not on Earth; {cure}"
        )
    return lat_lon if sheet.is_receivers else _without_slips(sheet, lat_lon, warn)


def _without_slips(sheet: Sheet, lat_lon: Floats, warn: Warn) -> Floats:
    """Names a row that is far from the rest, and would be among them with a sign changed or its two cells swapped."""
    some = lat_lon[:: max(len(lat_lon) // 1000, 1)]
    if len(some := some[np.isfinite(some).all(axis=1)]) < 3:
        return lat_lon
    middle = np.quantile(some, 0.5, axis=0, method="nearest")

    def away_km(places: Floats) -> Floats:
        east_deg = wrap_deg(places[:, 1] - middle[1]) * np.cos(np.radians(middle[0]))
        return np.asarray(_DEGREE_KM * np.hypot(places[:, 0] - middle[0], east_deg))

    spread_km, apart_km = max(float(np.median(away_km(some))), 0.1), away_km(lat_lon)
    strays = np.flatnonzero(apart_km > _STRAY_SPREADS * spread_km)
    slips = {
        "its latitude and longitude seem to be swapped": lat_lon[strays, ::-1],
        "its longitude seems to have the wrong sign": lat_lon[strays] * [1, -1],
        "its latitude seems to have the wrong sign": lat_lon[strays] * [-1, 1],
    }
    for words, mended in slips.items():
        rows = strays[away_km(mended) < np.minimum(apart_km[strays] / 4, _STRAY_SPREADS * spread_km)]
        lat_lon[rows[apart_km[rows] > _HOPELESS_KM]] = np.inf
        for row in rows[:_MOST_NAMED]:
            fate = ", so it is left out" * bool(apart_km[row] > _HOPELESS_KM)
            warn(f"{sheet.name} line {sheet.lines[row]} is {apart_km[row]:,.0f} km from the others, and {words}{fate}")
        if len(rows) > _MOST_NAMED:
            warn(f"{sheet.name}: so are {len(rows) - _MOST_NAMED:,} more lines")
    return lat_lon


def _from_map(sheet: Sheet, crs: str | None, warn: Warn) -> Stations:
    east_north = np.column_stack([sheet.numbers["x_m"], sheet.numbers["y_m"]])
    if (np.abs(east_north) > _FARTHEST_M).any():
        raise DataError(f"{sheet.name} has an x_m or y_m beyond 100,000 km")
    known = east_north[np.isfinite(east_north).all(axis=1)]
    if not len(known):
        return Stations(east_north, is_flat=not crs)
    if not crs and _holds_degrees(sheet, known, warn):
        return Stations(_checked(sheet, east_north[:, ::-1], warn))
    east_m, north_m = np.median(known, axis=0)
    is_utm = _EASTINGS_M[0] < east_m < _EASTINGS_M[1] and _NORTHINGS_M[0] < north_m < _NORTHINGS_M[1]
    codes = _zone_codes(sheet, crs, warn) if is_utm else None
    if codes is None and not crs:
        if is_utm and "zone" not in sheet.texts and re.search("utm|east", sheet.headers["x_m"]):
            warn(
                f"{sheet.name} names no zone, so the bearings are taken as from the grid's north; "
                "if they are from true north, give --crs"
            )
        return Stations(east_north, is_flat=True)

    rows_codes = np.full(len(sheet), crs) if codes is None else np.array(codes)[sheet.texts["zone"].codes]
    grids = [Grid.named(code) for code in dict.fromkeys(rows_codes.tolist())]
    lat_lon, north_deg = np.full((len(sheet), 2), np.nan), np.zeros(len(sheet))
    for grid in grids:
        rows = np.flatnonzero((rows_codes == grid.code) & np.isfinite(east_north).all(axis=1))
        lat_lon[rows] = grid.lat_lon(*east_north[rows].T)
        if len(off := rows[~(np.abs(lat_lon[rows]) <= [90, 360]).all(axis=1)]):
            raise DataError(f"{sheet.name} line {sheet.lines[off[0]]} has a place that is off the map {grid.code}")
        if "grid_deg" in sheet.numbers and not grid.is_in_degrees and len(rows):
            north_deg[rows] = grid.north_deg(lat_lon[rows])
    if grids[0].is_in_degrees:
        return Stations(_checked(sheet, lat_lon, warn))
    return Stations(lat_lon, False, grids[0], north_deg)


def _holds_degrees(sheet: Sheet, known: Floats, warn: Warn) -> bool:
    """Metres are seldom written to a tenth of a millimetre, or huddled far from their origin."""
    if sheet.headers["x_m"].endswith("_m") or (np.abs(known) > 180).any():
        return False
    span, away = float(np.ptp(known, axis=0).max()), float(np.abs(np.median(known, axis=0)).max())
    is_fine = np.mean(np.abs(known - known.round(3)) > 1e-9) > 0.5
    pair = f"{sheet.headers['x_m']} and {sheet.headers['y_m']}"
    if is_fine and span < _CLEARLY_DEGREES[0] and away > _CLEARLY_DEGREES[1] * span:
        warn(f"{sheet.name}: {pair} hold degrees, so they are taken as longitude and latitude")
        return True
    if span < _PERHAPS_DEGREES[0] and away > _PERHAPS_DEGREES[1] * span and (is_fine or span < _CLEARLY_DEGREES[0]):
        raise DataError(
            f"{sheet.name}: {pair} look like degrees; give --crs EPSG:4326 if they are, or name them x_m and y_m"
        )
    return False


def _zone_codes(sheet: Sheet, crs: str | None, warn: Warn) -> list[str] | None:
    """Returns the map of each distinct cell in the column of zones; None if that column is not to be used."""
    if not (zones := sheet.texts.get("zone")) or not (numbers := set(filter(None, map(zone_number, zones.texts)))):
        return None
    if crs and len(numbers) == 1:
        return None
    if crs:
        raise DataError(
            f"{sheet.name} has several zones, and --crs is one map; leave it out, "
            "and write each zone as 31U or 31 north"
        )
    northings_m = np.bincount(zones.codes, np.nan_to_num(sheet.numbers["y_m"])) / np.bincount(zones.codes)
    codes = [zone_code(text, northing_m) for text, northing_m in zip(zones.texts, northings_m, strict=True)]
    plain = set(filter(None, codes))
    if len(numbers) == len(plain) == 1:  # some cells are blank, or have only the number
        return [*plain] * len(codes)
    if all(codes):
        return list(filter(None, codes))
    vague = zones.texts[codes.index(None)]
    if len(numbers) > 1 or plain:
        raise DataError(
            f"{sheet.name} has several zones, and {vague[:20]!r} is not plain; write each as 31U or 31 north"
        )
    warn(
        f"{sheet.name}: zone {vague[:20]!r} leaves the hemisphere open, so the grid's north is taken for true; "
        f"give {crs_choices(*numbers)}"
    )
    return None

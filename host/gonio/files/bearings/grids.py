"""Map grids, through PROJ: one that --crs names, or the UTM zones in a sheet."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gonio.errors import DataError
from gonio.numerics import Floats, LatLon

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_ZONE = re.compile(r"(?:UTM)?\s*(?:ZONE)?\s*(\d{1,2})\s*([C-HJ-NP-X]|NORTH|SOUTH)?")
_BAND_S_M = (3.53e6, 4.44e6)  # the northings of 32° N to 40° N
_FAR_SOUTH_ZONES = (18, 19, 20, 21, 24)  # the only ones with much land at those northings south of the equator
_NORTH_EPSG, _SOUTH_EPSG = 32600, 32700


@dataclass(frozen=True)
class Grid:
    code: str
    _crs: "CRS"
    _to_earth: "Transformer"

    @classmethod
    def named(cls, code: str) -> "Grid":
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        try:
            crs = CRS.from_user_input(code)
            if crs.is_projected or crs.is_geographic:
                return cls(code, crs, Transformer.from_crs(crs, "EPSG:4326", always_xy=True))
        except ProjError:
            pass
        raise DataError(f"--crs {code[:60]!r} is not a map that is known; write it as EPSG:32755")

    @property
    def is_in_degrees(self) -> bool:
        return self._crs.is_geographic

    def lat_lon(self, east: Floats, north: Floats) -> Floats:
        """Returns (rows, 2), with infinities for a point that is off the map."""
        return np.column_stack(self._to_earth.transform(east, north)[::-1])

    def east_north(self, at: LatLon) -> tuple[float, float]:
        return self._to_earth.transform(at[1], at[0], direction="INVERSE")

    def north_deg(self, lat_lon: Floats) -> Floats:
        """Returns the true bearing of the grid's north at each place."""
        from pyproj import Proj

        return np.asarray(Proj(self._crs).get_factors(lat_lon[:, 1], lat_lon[:, 0]).meridian_convergence)


def zone_number(cell: str) -> int | None:
    match = _ZONE.fullmatch(cell.upper())
    return int(match[1]) if match and 1 <= int(match[1]) <= 60 else None


def zone_code(cell: str, northing_m: float) -> str | None:
    """Returns the EPSG code of a zone such as 31U, or None if its hemisphere is not plain.

    S is both a band of the northern hemisphere and the word south. The northing nearly always tells which.
    """
    match, number = _ZONE.fullmatch(cell.upper()), zone_number(cell)
    if not match or not number or not match[2]:
        return None
    is_south = match[2] == "SOUTH" or match[2] < "N"
    if match[2] == "S":
        is_south = not _BAND_S_M[0] < northing_m < _BAND_S_M[1]
        if not is_south and number in _FAR_SOUTH_ZONES:
            return None
    return f"EPSG:{(_SOUTH_EPSG if is_south else _NORTH_EPSG) + number}"


def crs_choices(number: int) -> str:
    return f"--crs EPSG:{_NORTH_EPSG + number} north of the equator, or EPSG:{_SOUTH_EPSG + number} south of it"

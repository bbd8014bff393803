"""Each row's bearing and its mirror from true north, whatever the sheet measured them from."""

import re

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.sheet import Sheet
from gonio.numerics import Floats

_LARGEST_DEG = 720


def true_bearings_deg(
    sheet: Sheet,
    track_headings_deg: Floats | None,
    grid_north_deg: Floats | float,
    declination_deg: float | None,
    warn: Warn,
) -> tuple[Floats, Floats, Floats]:
    """Returns the bearings, their mirrors, and the headings."""
    headings_deg = sheet.column("heading_deg")
    bearings_deg: Floats
    mirrors_deg: Floats
    if "az_deg" in sheet.numbers:
        if "heading_deg" not in sheet.numbers:
            if track_headings_deg is None:
                raise DataError(f"{sheet.name} has az_deg, and neither heading_deg nor a time to look up in the track")
            headings_deg = track_headings_deg
        is_line, az_deg = "ux" in sheet.names and "uy" not in sheet.names, sheet.numbers["az_deg"]
        bearings_deg, mirrors_deg = headings_deg + az_deg, headings_deg + (180 - az_deg if is_line else np.nan)
        turn_deg = _declination_deg(sheet, declination_deg, warn)
    else:
        name = next(name for name in ("bearing_deg", "magnetic_deg", "grid_deg") if name in sheet.numbers)
        bearings_deg, mirrors_deg = sheet.numbers[name], sheet.column("mirror_deg")
        if (is_wrong := np.abs(bearings_deg) > _LARGEST_DEG).any():
            raise DataError(
                f"{sheet.name} line {sheet.lines[is_wrong][0]} has a bearing of {bearings_deg[is_wrong][0]:g}, "
                "and bearings are in degrees"
            )
        turn_deg = _declination_deg(sheet, declination_deg, warn) + (grid_north_deg if name == "grid_deg" else 0)
        if (
            "kraken" in sheet.names and track_headings_deg is not None
        ):  # with no GPS of its own, it had no heading either
            track_turn_deg = np.where(np.isnan(sheet.numbers["lat_deg"]), track_headings_deg, 0)
            turn_deg, headings_deg = turn_deg + track_turn_deg, headings_deg + track_turn_deg
    return (bearings_deg + turn_deg) % 360, (mirrors_deg + turn_deg) % 360, headings_deg


def _declination_deg(sheet: Sheet, given_deg: float | None, warn: Warn) -> Floats | float:
    header = sheet.headers.get("bearing_deg", "") if "bearing_deg" in sheet.numbers else ""
    if "seq" in sheet.names or "kraken" in sheet.names:
        if given_deg:
            warn(
                f"{sheet.name} is a receiver's, whose bearings are true already, so --declination is not applied to it"
            )
        return 0.0
    is_true = re.search(r"(?:^|_)(?:true|t)(?:_|$)", header) or (header and "magnetic_deg" in sheet.headers)
    if is_true or "grid_deg" in sheet.numbers:
        if given_deg:
            warn(f"{sheet.name} has {'true' if is_true else 'grid'} bearings, so --declination is not applied to it")
        return 0.0
    own_deg = sheet.column("declination_deg")
    if given_deg is None and np.isfinite(own_deg).any():
        if "magnetic_deg" not in sheet.numbers:
            warn(
                f"{sheet.name}: its declination is added to the bearings; if they are true already, "
                "give --declination 0"
            )
        filled = np.flatnonzero(np.isfinite(own_deg))  # it is often written only where it changes
        own_deg = own_deg[filled[(np.searchsorted(filled, np.arange(len(sheet)), "right") - 1).clip(0)]]
        return -np.abs(own_deg) if sheet.headers["declination_deg"].endswith("_w") else own_deg
    if given_deg is None and "magnetic_deg" in sheet.numbers:
        raise DataError(f"{sheet.name} has magnetic bearings; give --declination, in degrees east")
    return given_deg or 0.0

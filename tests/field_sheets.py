"""Sheets of exact bearings, from geographiclib's geodesics."""

import csv
import io

from geographiclib.geodesic import Geodesic

WGS84 = Geodesic.WGS84


def around(fox, distance_m, azimuths_deg=(200, 270, 320)):
    """Rows of latitude, longitude and the true bearing."""
    lines = [WGS84.Direct(*fox, azimuth_deg, distance_m) for azimuth_deg in azimuths_deg]
    return [(line["lat2"], line["lon2"], (line["azi2"] + 180) % 360) for line in lines]


def sheet(rows, header="lat_deg,lon_deg,bearing_deg"):
    csv.writer(text := io.StringIO()).writerows(rows)
    return f"{header}\n{text.getvalue()}"


def miss_m(row, fox):
    return WGS84.Inverse(float(row["lat_deg"]), float(row["lon_deg"]), *fox)["s12"]


def finds(outcome, *foxes, within_m=3):
    """Whether its rows are those places, in order, and valid."""
    pairs = zip(outcome.rows, foxes, strict=True)
    return all(row["valid"] == "1" and miss_m(row, fox) < within_m for row, fox in pairs)

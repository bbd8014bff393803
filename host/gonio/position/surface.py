"""The ground that bearings are taken on: the WGS 84 ellipsoid, or a flat map. Points are vectors in metres.

A bearing to a point is that of the straight line to it, seen in the station's own east and north. That normal section
is within a second of arc of the geodesic out to 500 km (Rapp, Geometric Geodesy I, section 4),
and knows no date line.
"""

from typing import Protocol

import numpy as np
from geographiclib.geodesic import Geodesic

from gonio.numerics import Floats, LatLon

WGS84 = Geodesic.WGS84
_POLAR_SQUARED = (1 - WGS84.f) ** 2
_SEMI_AXES_M = WGS84.a * np.array([1, 1, 1 - WGS84.f])


class Surface(Protocol):
    names: tuple[str, str]
    """Of its two coordinates."""

    def points(self, coordinates: Floats) -> Floats: ...

    def coordinates(self, points: Floats) -> Floats: ...

    def frames(self, points: Floats) -> Floats:
        """(..., 2, 3): east and north."""

    def settle(self, points: Floats) -> Floats:
        """Back onto the ground."""


class Flat:
    names = ("x_m", "y_m")

    def points(self, coordinates: Floats) -> Floats:
        return np.concatenate([coordinates, np.zeros_like(coordinates[..., :1])], axis=-1)

    def coordinates(self, points: Floats) -> Floats:
        return points[..., :2]

    def frames(self, points: Floats) -> Floats:
        return np.broadcast_to(np.eye(3)[:2], (*points.shape[:-1], 2, 3))

    def settle(self, points: Floats) -> Floats:
        return points


class Ellipsoid:
    names = ("lat_deg", "lon_deg")

    def points(self, coordinates: Floats) -> Floats:
        lat, lon = np.radians(coordinates[..., 0]), np.radians(coordinates[..., 1])
        rise, level = np.sin(lat), np.cos(lat)
        radius_m = WGS84.a / np.sqrt(level**2 + _POLAR_SQUARED * rise**2)
        return np.stack(
            [radius_m * level * np.cos(lon), radius_m * level * np.sin(lon), radius_m * _POLAR_SQUARED * rise], -1
        )

    def coordinates(self, points: Floats) -> Floats:
        x, y, z = np.moveaxis(points, -1, 0)
        return np.degrees(np.stack([np.arctan2(z, _POLAR_SQUARED * np.hypot(x, y)), np.arctan2(y, x)], -1))

    def frames(self, points: Floats) -> Floats:
        lat, lon = np.moveaxis(np.radians(self.coordinates(points)), -1, 0)
        east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], -1)
        north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], -1)
        return np.stack([east, north], -2)

    def settle(self, points: Floats) -> Floats:
        return np.asarray(points / np.maximum(np.linalg.norm(points / _SEMI_AXES_M, axis=-1, keepdims=True), 1e-12))


def towards(start: LatLon, end: LatLon) -> tuple[float, float]:
    """The distance in metres, and the bearing in degrees."""
    line = WGS84.Inverse(*start, *end)
    return line["s12"], line["azi1"] % 360


def onwards(start: LatLon, bearing_deg: float, distance_m: float) -> LatLon:
    """Returns the latitude and longitude at the end of that geodesic."""
    line = WGS84.Direct(*start, bearing_deg, distance_m)
    return line["lat2"], line["lon2"]

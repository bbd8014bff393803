"""Doubts about a place that come from how its sheet was kept: several animals under one name, or a misread map."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from gonio.numerics import Ints, wrap_rad
from gonio.position.estimator import solve_place
from gonio.position.observations import Observations
from gonio.position.place import Place
from gonio.position.surface import Ellipsoid, Surface

_MOST_PARTS = 12
_MOST_CHECKED = 200  # bearings: a sheet with more was not typed
_MEETS_RAD = np.radians(10)  # bearings meet if every one is within this of the place; a guess
_POOR_SIGMA_DEG = 12.0  # a guess
_MISREADINGS = {
    "latitude and longitude were swapped": np.array([[0, 1], [1, 0]]),
    "the longitudes or the latitudes had the other sign": np.array([[1, 0], [0, -1]]),
}


def lie_apart(surface: Surface, seen: Observations, parts: Ints) -> bool:
    """Tells whether two of the parts have valid places whose ellipses do not touch along the line between them."""
    numbers, counts = np.unique(parts, return_counts=True)
    places = [solve_place(surface, seen[parts == one]).place for one in numbers[np.argsort(-counts)[:_MOST_PARTS]]]
    for pair in combinations([place for place in places if place.valid], 2):
        first, second = (place.point_on(surface) for place in pair)
        apart_m = surface.frames(first) @ (second - first)
        if np.hypot(*apart_m) > sum(_reach_m(place, float(np.arctan2(*apart_m))) for place in pair):
            return True
    return False


def _reach_m(place: Place, bearing_rad: float) -> float:
    turn_rad = bearing_rad - np.radians(place.major_bearing_deg or 0)
    return float(np.hypot((place.major_m or 0) * np.cos(turn_rad), (place.minor_m or 0) * np.sin(turn_rad)))


def may_be_misread(place: Place, seen: Observations) -> bool:
    """Tells whether the bearings meet badly, and are enough for their meeting on another map to mean something."""
    is_poor = not place.valid or (place.sigma_deg or 0) > _POOR_SIGMA_DEG or _worst_rad(place, seen) > 3 * _MEETS_RAD
    least_places = 4 if place.valid else 3  # it takes more to overturn a valid place
    return bool(place.places >= least_places and len(seen) <= _MOST_CHECKED and is_poor)


def misreading(seen: Observations) -> str | None:
    """Returns the slip in every row's place that would make all the bearings meet, if there is one."""
    earth = Ellipsoid()
    for words, change in _MISREADINGS.items():
        lat_lon = earth.coordinates(seen.points) @ change
        if np.abs(lat_lon[:, 0]).max() > 90:
            continue
        moved = replace(seen, points=earth.points(lat_lon))
        if (place := solve_place(earth, moved).place).valid and _worst_rad(place, moved) < _MEETS_RAD:
            return words
    return None


def _worst_rad(place: Place, seen: Observations) -> float:
    earth = Ellipsoid()
    east_m, north_m = np.einsum("rab,rb->ar", earth.frames(seen.points), place.point_on(earth) - seen.points)
    errors_rad = np.abs(wrap_rad(np.arctan2(east_m, north_m) - np.array([seen.bearings_rad, seen.mirrors_rad])))
    return float(np.fmin(*errors_rad).max())

"""What a live hunt allows for, since its bearings come from a car with a GPS."""

import math
from dataclasses import replace

import numpy as np

from gonio.numerics import Bools, wrap_rad
from gonio.position.observations import Observations
from gonio.position.place import Place
from gonio.position.surface import Surface

_LAG_S = 1.2  # about the most by which receivers smooth their course
_TURNED_RAD = np.radians(7)  # within that time: well over a course's noise, and a road's usual curves
_LEAST_STEADY_SHARE = 0.5
_GPS_M = 15.0  # a guess at its 95% error on the move: a few metres of its own, and most of a second's driving
# Within two of the echoes' usual lengths, they can turn the bearings steadily by 10°, which passes for parallax.
_SHORT_ROAD_M, _SURE_PARALLAX_RAD = 500.0, np.radians(45)


def are_steady(seen: Observations) -> Bools:
    """Returns whether each, in order of time, is clear of a corner, where a GPS's course lags by up to 20°.

    A station that is nearly always turning keeps all of its own.
    """
    flags = np.ones(len(seen), bool)
    for station in np.unique(seen.stations).tolist():
        own = np.flatnonzero((seen.stations == station) & np.isfinite(seen.headings_rad))
        if len(own) > 1:
            times_s, headings_rad = seen.times_s[own], np.unwrap(seen.headings_rad[own])
            around_rad = np.interp(times_s + np.array([[-_LAG_S], [_LAG_S]]), times_s, headings_rad)
            is_steady = np.abs(around_rad - headings_rad).max(axis=0) < _TURNED_RAD
            flags[own] = is_steady | (is_steady.mean() < _LEAST_STEADY_SHARE)
    return flags


def allowing_for_the_drive(place: Place, surface: Surface, seen: Observations) -> Place:
    """Returns it no surer than the GPS, and not valid if its distance rests on too short a stretch of road."""
    if not (place.valid and place.major_m and place.minor_m):
        return place
    point = place.point_on(surface)
    offsets_m = (seen.points - point) @ surface.frames(point).T
    angles_rad = np.arctan2(*offsets_m.T)
    is_short = np.hypot(*np.ptp(offsets_m, axis=0)) < _SHORT_ROAD_M
    if is_short and np.ptp(wrap_rad(angles_rad - angles_rad[0])) < _SURE_PARALLAX_RAD:
        return replace(place, valid=False, reason="so short a stretch of road cannot give the distance; drive on")
    return replace(place, major_m=math.hypot(place.major_m, _GPS_M), minor_m=math.hypot(place.minor_m, _GPS_M))

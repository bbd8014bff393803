"""Finds the bearings that were taken in a corner. A GPS's course lags there, by up to 20° at a street's."""

import numpy as np

from gonio.numerics import Bools
from gonio.position.observations import Observations

_LAG_S = 1.2  # about the most by which receivers smooth their course
_TURNED_RAD = np.radians(7)  # within that time: well over a course's noise, and a road's usual curves
_LEAST_STEADY_SHARE = 0.5


def are_steady(seen: Observations) -> Bools:
    """Returns a flag for each, in order of time. A station that is nearly always turning keeps all of its own."""
    flags = np.ones(len(seen), bool)
    for station in np.unique(seen.stations).tolist():
        own = np.flatnonzero((seen.stations == station) & np.isfinite(seen.headings_rad))
        if len(own) > 1:
            times_s, headings_rad = seen.times_s[own], np.unwrap(seen.headings_rad[own])
            around_rad = np.interp(times_s + np.array([[-_LAG_S], [_LAG_S]]), times_s, headings_rad)
            is_steady = np.abs(around_rad - headings_rad).max(axis=0) < _TURNED_RAD
            flags[own] = is_steady | (is_steady.mean() < _LEAST_STEADY_SHARE)
    return flags

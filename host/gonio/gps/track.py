"""A station's place and heading through time."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gonio.numerics import Bools, Floats, wrap_deg
from gonio.position.surface import towards

MOVING_M_S = 1.0  # slower, a GPS's course is noise
ROLLOVER_WORDS = "is dated 1,024 weeks off, as by a GPS whose week number has rolled over; that is put right"
_ROLLOVER_S = 1024 * 7 * 86_400
SAME_DRIVE_S = 3600  # a log within an hour of the bearings is of the same drive
_LEAST_STEP_M = 2.0
_LEAST_GAP_S = 3.5
_SAME_PLACE_M = 25.0
_EDGE_S = 0.5
_COMPASS_S = 2.5


@dataclass(frozen=True)
class Report:
    """One moment of a GPS. With no latitude, it has no fix."""

    time_s: float
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    course_deg: float = math.nan
    speed_m_s: float = math.nan


@dataclass(eq=False)
class Course:
    """Follows the reports in order, and holds the last course through a standstill."""

    _anchor: Report | None = None
    _course_deg: float = math.nan
    _is_held: bool = True

    def follow(self, report: Report) -> tuple[float, float, float, float, float]:
        """Its time, latitude, longitude and course, and 1 if that is held."""
        if math.isnan(report.lat_deg):
            self._anchor = None
            return report.time_s, math.nan, math.nan, math.nan, 0
        course_deg, speed_m_s, anchor = report.course_deg, report.speed_m_s, self._anchor or report
        if math.isnan(course_deg + speed_m_s) and not speed_m_s < MOVING_M_S:
            distance_m, back_deg = towards((report.lat_deg, report.lon_deg), (anchor.lat_deg, anchor.lon_deg))
            elapsed_s = report.time_s - anchor.time_s
            if (
                self._anchor and distance_m < _LEAST_STEP_M and elapsed_s < _LEAST_STEP_M / MOVING_M_S
            ):  # too soon to tell
                return report.time_s, report.lat_deg, report.lon_deg, self._course_deg, self._is_held
            course_deg, speed_m_s = back_deg + 180, distance_m / max(elapsed_s, 1e-3)
        self._anchor, self._is_held = report, not speed_m_s >= MOVING_M_S
        self._course_deg = self._course_deg if self._is_held else course_deg
        return report.time_s, report.lat_deg, report.lon_deg, self._course_deg, self._is_held


@dataclass(frozen=True, eq=False)
class Track:
    places: Floats
    """Rows from `Course.follow`, in order of time."""
    compass: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of time and true heading."""
    is_sparse: bool = False
    """Whether points are left out while nothing changes, as in GPX."""

    @cached_property
    def _longest_gap_s(self) -> float:
        usual_s = float(np.median(np.diff(self.places[:, 0]))) if len(self.places) > 1 else 0
        return max(120 if self.is_sparse else _LEAST_GAP_S, 2.5 * usual_s)

    def at(self, times_s: Floats) -> Floats:
        """(times, 4): latitude, longitude, heading and whether that is held. NaN where there was no fix."""
        out = np.full((len(times_s), 4), np.nan)
        if len(self.places):
            before, after, shares = _around(self.places, times_s)
            is_still = self.is_sparse & (np.abs(after[:, 1:3] - before[:, 1:3]).max(axis=1) < _SAME_PLACE_M / 111e3)
            is_between = np.isfinite(before[:, 1] + after[:, 1]) & (
                (after[:, 0] - before[:, 0] <= self._longest_gap_s) | is_still
            )
            out = _blended(before, after, shares, is_between, times_s, _EDGE_S)[:, 1:]
            out[:, 1] = wrap_deg(out[:, 1])
            out[:, 3] = np.where(np.isnan(out[:, 2]), 0, out[:, 3] > 0.5)
        if len(self.compass):
            before, after, shares = _around(self.compass, times_s)
            headings_deg = _blended(
                before, after, shares, after[:, 0] - before[:, 0] < 2 * _COMPASS_S, times_s, _COMPASS_S
            )[:, 1]
            has_compass = np.isfinite(headings_deg)
            out[has_compass, 2], out[has_compass, 3] = headings_deg[has_compass], 0
        return out


def _around(rows: Floats, times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows before and after each time, and how far it is from one to the other."""
    later = np.searchsorted(rows[:, 0], times_s, "right")
    before, after = rows[np.maximum(later - 1, 0)], rows[np.minimum(later, len(rows) - 1)]
    with np.errstate(invalid="ignore", divide="ignore"):
        return before, after, (times_s - before[:, 0]) / (after[:, 0] - before[:, 0])


def _blended(
    before: Floats, after: Floats, shares: Floats, is_between: Bools, times_s: Floats, edge_s: float
) -> Floats:
    """Angles go the short way round. Beside a gap, the nearer row serves only within `edge_s`."""
    nearer = np.where((np.abs(times_s - before[:, 0]) <= np.abs(after[:, 0] - times_s))[:, None], before, after)
    nearer[~(np.abs(nearer[:, 0] - times_s) <= edge_s)] = np.nan
    is_between = is_between & np.isfinite(shares)
    between = before + np.where(is_between, shares, 0)[:, None] * wrap_deg(after - before)
    return np.where(is_between[:, None] & np.isfinite(between), between, nearer)


def rollover_s(track_s: Floats, wanted_s: Floats) -> float:
    """Returns the whole rollovers that bring a track's times over the wanted ones, or 0 if none do."""
    if not len(wanted_s := wanted_s[np.isfinite(wanted_s)]):
        return 0.0
    shift_s = _ROLLOVER_S * round(float(np.median(wanted_s) - track_s[0]) / _ROLLOVER_S)
    overlaps = (
        wanted_s.min() - SAME_DRIVE_S <= track_s[-1] + shift_s and track_s[0] + shift_s <= wanted_s.max() + SAME_DRIVE_S
    )
    return float(shift_s if overlaps else 0)

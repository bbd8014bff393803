"""Collects a calibration turn from live fixes."""

import math

import numpy as np

from gonio.errors import DataError
from gonio.estimate.turn import Coverage, Drive, azimuths_and_ranges
from gonio.fix import Fix, Pose
from gonio.numerics import Floats, LatLon
from gonio.readers.phases import MAX_HELD_ROWS
from gonio.tables.array import Array

_TRIED_DEG, _LEAST_SHARE = 720.0, 0.85  # each way; a turn then ends with that share of the directions
_STEP_DEG = 10.0  # more than a heading's noise


class Turn:
    """Fixes from nearer than `nearest_m` are left out, so that it can begin beside the beacon."""

    def __init__(self, array: Array, beacon: LatLon, nearest_m: float = 0.0) -> None:
        self.beacon, self.coverage, self._nearest_m = beacon, Coverage(array), nearest_m
        self.range_m: float | None = None
        self._fixes: list[Fix] = []
        self._turned_deg = [0.0, 0.0]
        self._mark_deg: float | None = None

    @property
    def is_enough(self) -> bool:
        """A direction in which a whip is nearly deaf gives no fix, however often the car turns through it."""
        has_tried = min(self._turned_deg) >= _TRIED_DEG and self.coverage.is_done.mean(axis=1).min() >= _LEAST_SHARE
        return self.coverage.is_enough or has_tried or len(self._fixes) >= MAX_HELD_ROWS

    def add(self, fix: Fix) -> None:
        if fix.pose and self.add_pose(fix.pose, is_heard=fix.signal and fix.phases_rad is not None):
            self._fixes.append(fix)

    def add_pose(self, pose: Pose, is_heard: bool = True) -> bool:
        """Returns whether a row from there counts."""
        if not pose.lat_lon:
            return is_heard
        heading_deg = np.array([moving_heading_deg(pose)])
        (az_deg,), (range_m,) = azimuths_and_ranges(np.array([pose.lat_lon]), heading_deg, self.beacon)
        self.range_m, counts = float(range_m), is_heard and range_m >= self._nearest_m
        if counts and math.isfinite(az_deg):
            self.coverage.add(float(az_deg))
            self._count_turning(float(az_deg))
        return bool(counts)

    def _count_turning(self, az_deg: float) -> None:
        moved_deg = math.remainder(az_deg - (az_deg if self._mark_deg is None else self._mark_deg), 360)
        if self._mark_deg is None or abs(moved_deg) > _STEP_DEG:
            self._mark_deg = az_deg
            self._turned_deg[moved_deg > 0] += abs(moved_deg)

    def drive(self) -> Drive:
        if not self._fixes:
            raise DataError("no fix had a signal, so nothing has changed; switch the beacon on, and check --frequency")
        hertz, times_s = np.transpose([(fix.tuned_hz, fix.time_s) for fix in self._fixes])
        poses = pose_columns([fix.pose or Pose() for fix in self._fixes])
        return Drive(np.array([fix.phases_rad for fix in self._fixes]), hertz, times_s, *poses)


def moving_heading_deg(pose: Pose) -> float:
    """A course that is held through a standstill may be from before the vehicle stopped turning."""
    return math.nan if pose.heading_deg is None or pose.heading_held else pose.heading_deg


def pose_columns(poses: list[Pose]) -> tuple[Floats, Floats]:
    """Returns the places and the headings, with NaN for what is not known."""
    places = np.array([pose.lat_lon or (math.nan, math.nan) for pose in poses])
    return places, np.array([moving_heading_deg(pose) for pose in poses])

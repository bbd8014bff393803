"""Gathers fixes into the groups that each give one bearing: so many at a time, or a burst at a time."""

import math
from typing import Protocol

from gonio.fix import Fix, Pose
from gonio.position.surface import towards

_GAP_S = 0.005  # a shorter break in the signal is a fade
_STALE_S = 2.5  # a board sends at least a fix a second
LONGEST_BURST_S = 30.0
_MOVED_M, _TURNED_DEG = 10.0, 3.0  # past either, a mean would blur bearings that differ


class Grouping(Protocol):
    """A rule for where one group ends."""

    def add(self, fix: Fix) -> list[Fix]:
        """Returns the group that this fix completes, if any."""

    def end(self) -> list[Fix]:
        """Returns what is left over and still counts, when the fixes break off."""


class ByCount:
    """Groups of one size, each on one frequency. An unfinished one is dropped."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._group: list[Fix] = []

    def add(self, fix: Fix) -> list[Fix]:
        if self._group and fix.tuned_hz != self._group[-1].tuned_hz:
            self._group = []
        self._group.append(fix)
        if len(self._group) < self._size:
            return []
        group, self._group = self._group, []
        return group

    def end(self) -> list[Fix]:
        self._group = []
        return []


class ByBurst:
    """A group for each burst, of the fixes that had a signal."""

    def __init__(self) -> None:
        self._burst: list[Fix] = []

    def add(self, fix: Fix) -> list[Fix]:
        ended = self.end() if self._burst and self._ends_at(fix) else []
        if fix.signal:
            self._burst.append(fix)
        return ended

    def end(self) -> list[Fix]:
        burst, self._burst = self._burst, []
        return burst

    def _ends_at(self, fix: Fix) -> bool:
        first, last = self._burst[0], self._burst[-1]
        gap_s = fix.time_s - last.time_s
        if gap_s < 0 or fix.tuned_hz != last.tuned_hz or fix.time_s - first.time_s >= LONGEST_BURST_S:
            return True
        if first.pose and fix.pose and _has_moved(first.pose, fix.pose):
            return True
        return fix.onset or (not fix.signal and gap_s >= _GAP_S) or (fix.lost > 0 and gap_s > _STALE_S)


def _has_moved(start: Pose, now: Pose) -> bool:
    has_headings = start.heading_deg is not None and now.heading_deg is not None
    if has_headings and abs(math.remainder((now.heading_deg or 0) - (start.heading_deg or 0), 360)) > _TURNED_DEG:
        return True
    return bool(start.lat_lon and now.lat_lon and start != now and towards(start.lat_lon, now.lat_lon)[0] > _MOVED_M)

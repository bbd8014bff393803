"""Gives each fix the station's place and heading at its own time."""

import time
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from gonio.errors import Warn, once
from gonio.link.fix import Fix
from gonio.monitor.state import FixSource
from gonio.position.nmea import DAY_S
from gonio.position.track import Pose, Track
from gonio.position.track_files import read_track

_LONGEST_WAIT_S = 2.6  # for the report that follows a fix
_CLOCK_FIXES = 300
_MOST_DELAY_S = 2.0
_NEAR_S = 3600


class Gps(Protocol):
    name: str

    @property
    def settled_s(self) -> float: ...

    def pose_at(self, unix_time_s: float) -> Pose: ...


class LoggedGps:
    """A log is matched to the bearings by time. One from another time is played from its first fix."""

    settled_s = np.inf

    def __init__(self, path: Path, warn: Warn) -> None:
        self.name, self._warn = str(path), warn
        self._track: Track = read_track(path, warn)
        self._shift_s: float | None = None

    def pose_at(self, unix_time_s: float) -> Pose:
        if self._shift_s is None:
            times_s = self._track.places[np.isfinite(self._track.places[:, 1]), 0]
            is_undated = times_s[0] < 2 * DAY_S
            self._shift_s = DAY_S * round((times_s[0] - unix_time_s) / DAY_S) if is_undated else 0.0
            if not times_s[0] - _NEAR_S < unix_time_s + self._shift_s < times_s[-1] + _NEAR_S:
                self._shift_s = times_s[0] - unix_time_s
                self._warn(f"{self.name} is from another time than the bearings, so it is played from its first fix")
        return Pose.of(*self._track.at(np.array([unix_time_s + self._shift_s]))[0])


class Placed:
    """A source of fixes. Each waits for the GPS's next report, so that its pose lies between two."""

    def __init__(
        self, source: FixSource, gps: Gps, nose_deg: float, has_heading: bool, is_board: bool, warn: Warn
    ) -> None:
        self._source, self._gps, self._nose_deg, self._is_board = source, gps, nose_deg, is_board
        self.name, self.identity, self.tables = source.name, source.identity, source.tables
        self._warn, self._warn_of_heading = warn, once((lambda _: None) if has_heading else warn)
        self._delays_s: deque[float] = deque(maxlen=_CLOCK_FIXES)
        self._had_fix: bool | None = None

    @property
    def state(self) -> str:
        return self._source.state

    def events(self) -> Generator[Fix | None, None, None]:
        waiting: deque[tuple[float, Fix]] = deque()
        with closing(self._source.events()) as events:
            for fix in events:
                self.name, self.tables = self._source.name, self._source.tables
                if fix:
                    waiting.append((self._taken_s(fix), fix))
                if not (waiting and self._is_due(waiting[0][0])):
                    yield None
                while waiting and self._is_due(waiting[0][0]):
                    yield self._placed(*waiting.popleft())
        for taken_s, fix in waiting:
            while not self._is_due(taken_s):
                time.sleep(0.02)
            yield self._placed(taken_s, fix)

    def _is_due(self, taken_s: float) -> bool:
        return taken_s <= self._gps.settled_s or not 0 <= time.time() - taken_s < _LONGEST_WAIT_S

    def _taken_s(self, fix: Fix) -> float:
        """A board's fixes may queue on the way. The quickest of the latest shows how its clock lies against ours."""
        if not self._is_board:
            return fix.unix_time_s
        self._delays_s.append(fix.unix_time_s - fix.time_s)
        if self._delays_s[-1] - min(self._delays_s) > _MOST_DELAY_S:  # it has restarted
            self._delays_s = deque([self._delays_s[-1]], _CLOCK_FIXES)
        return fix.time_s + min(self._delays_s)

    def _placed(self, taken_s: float, fix: Fix) -> Fix:
        pose, name = self._gps.pose_at(taken_s), self._gps.name
        has_fix = pose.lat_lon is not None
        if has_fix != self._had_fix and not (has_fix and self._had_fix is None):
            lost = "has no fix yet" if self._had_fix is None else "has lost its fix"
            self._warn(f"the GPS at {name} " + ("has a fix" if has_fix else f"{lost}, so the bearings have no place"))
        self._had_fix = has_fix
        if pose.heading_deg is not None:
            pose = replace(pose, heading_deg=round(pose.heading_deg + self._nose_deg, 3) % 360)
        elif has_fix:
            self._warn_of_heading("there is no heading until the station moves; if it stands still, give --heading")
        return replace(fix, pose=pose)

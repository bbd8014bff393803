"""Gives each fix the station's place and heading at its own time."""

from collections import deque
from dataclasses import replace
from typing import Protocol

from gonio.clock import Clock
from gonio.errors import Warn, once
from gonio.fix import Fix, Pose

_LONGEST_WAIT_S = 2.6  # for the report that follows a fix; some receivers report only every 2 s
_CLOCK_FIXES = 300
_MOST_DELAY_S = 2.0  # a fix that seems later than this shows that the board has restarted
_NAP_S = 0.02


class Gps(Protocol):
    """A live GPS, or a log."""

    name: str

    @property
    def settled_s(self) -> float:
        """The Unix time up to which later reports can change nothing."""

    def pose_at(self, unix_time_s: float) -> Pose:
        """Returns the pose between the two reports around that time."""


class PoseStage:
    """Each fix waits for the GPS's next report. `nose_deg` is the array's turn from the vehicle's front."""

    def __init__(
        self, gps: Gps, warn: Warn, clock: Clock, *, nose_deg: float, needs_heading: bool, source_has_clock: bool
    ) -> None:
        self._gps, self._warn, self._clock, self._nose_deg = gps, warn, clock, nose_deg
        self._needs_heading, self._source_has_clock = needs_heading, source_has_clock
        self._warn_of_heading = once(warn)
        self._waiting: deque[tuple[float, Fix]] = deque()
        self._delays_s: deque[float] = deque(maxlen=_CLOCK_FIXES)
        self._had_fix: bool | None = None

    def push(self, fixes: list[Fix]) -> list[Fix]:
        self._waiting += [(self._taken_s(fix), fix) for fix in fixes]
        ready = []
        while self._waiting and self._is_due(self._waiting[0][0]):
            ready.append(self._with_pose(*self._waiting.popleft()))
        return ready

    def flush(self) -> list[Fix]:
        ready = self.push([])
        while self._waiting:
            self._clock.sleep(_NAP_S)
            ready += self.push([])
        return ready

    def _is_due(self, taken_s: float) -> bool:
        return taken_s <= self._gps.settled_s or not 0 <= self._clock.unix_s() - taken_s < _LONGEST_WAIT_S

    def _taken_s(self, fix: Fix) -> float:
        """A board's fixes may queue on the way. The quickest of the latest shows how its clock lies against ours."""
        if not self._source_has_clock:
            return fix.unix_time_s
        self._delays_s.append(fix.unix_time_s - fix.time_s)
        if self._delays_s[-1] - min(self._delays_s) > _MOST_DELAY_S:
            self._delays_s = deque([self._delays_s[-1]], _CLOCK_FIXES)
        return fix.time_s + min(self._delays_s)

    def _with_pose(self, taken_s: float, fix: Fix) -> Fix:
        pose, name = self._gps.pose_at(taken_s), self._gps.name
        has_fix = pose.lat_lon is not None
        if has_fix != self._had_fix and not (has_fix and self._had_fix is None):
            lost = "has no fix yet" if self._had_fix is None else "has lost its fix"
            self._warn(f"the GPS at {name} " + ("has a fix" if has_fix else f"{lost}, so the bearings have no place"))
        self._had_fix = has_fix
        if pose.heading_deg is not None:
            pose = replace(pose, heading_deg=round(pose.heading_deg + self._nose_deg, 3) % 360)
        elif has_fix and self._needs_heading:
            self._warn_of_heading("there is no heading until the station moves; if it stands still, give --heading")
        return replace(fix, pose=pose)

"""A GPS that is played from a log."""

import numpy as np

from gonio.errors import Warn
from gonio.fix import Pose
from gonio.gps.nmea import DAY_S
from gonio.gps.track import ROLLOVER_WORDS, SAME_DRIVE_S, Track, rollover_s


class LoggedGps:
    """A log is matched to the bearings by time. One from another time is played from its first fix."""

    settled_s = np.inf

    def __init__(self, name: str, track: Track, warn: Warn) -> None:
        self.name, self._track, self._warn = name, track, warn
        self._shift_s: float | None = None

    def pose_at(self, unix_time_s: float) -> Pose:
        if self._shift_s is None:
            times_s = self._track.places[np.isfinite(self._track.places[:, 1]), 0]
            is_undated = times_s[0] < 2 * DAY_S
            self._shift_s = DAY_S * round((times_s[0] - unix_time_s) / DAY_S) if is_undated else 0.0
            if not is_undated and (late_s := rollover_s(times_s, np.array([unix_time_s]))):
                self._shift_s = -late_s
                self._warn(f"{self.name} {ROLLOVER_WORDS}")
            if not times_s[0] - SAME_DRIVE_S < unix_time_s + self._shift_s < times_s[-1] + SAME_DRIVE_S:
                self._shift_s = times_s[0] - unix_time_s
                self._warn(f"{self.name} is from another time than the bearings, so it is played from its first fix")
        return Pose.of(*self._track.at(np.array([unix_time_s + self._shift_s]))[0])

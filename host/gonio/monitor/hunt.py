"""A hunt as it goes on: stations, their bearings, and the latest answer. Any thread may add to it or read it."""

import math
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.fix import Pose
from gonio.monitor.station import LineOfBearing, Station
from gonio.numerics import LatLon
from gonio.position.driving import allowing_for_the_drive, are_steady
from gonio.position.estimator import Solution
from gonio.position.frequencies import by_frequency, same_frequency_hz
from gonio.position.observations import Observations
from gonio.position.place import Place
from gonio.position.surface import Ellipsoid, towards
from gonio.position.transmitters import Count, require_count, solve_transmitters

MOST_BEARINGS = 2000  # of each station; past it, the older ones are thinned to half of that
_MOST_TRANSMITTERS = 8
_LEAST_GAP_S = 0.1
_CHANNEL_HZ = 10_000
_TRACK_POINTS = 2000
_TRACK_STEP_M = 5.0
_SOLVE_S = 0.7
_DRAWN_LINES = 400  # the latest, from which the map picks a few


class _Heard(NamedTuple):
    time_s: float
    station: int
    line: LineOfBearing


@dataclass(eq=False)
class StationLog:
    """One station's state, its track, and its bearings with their times."""

    name: str
    status: str = "connecting"
    is_well: bool = False
    pose: Pose = field(default_factory=Pose)
    track: deque[LatLon] = field(default_factory=lambda: deque(maxlen=_TRACK_POINTS))
    lines: deque[tuple[float, LineOfBearing]] = field(default_factory=deque)


@dataclass(frozen=True, eq=False)
class Answer:
    """One transmitter's place, and its latest bearings."""

    frequency_hz: float
    solution: Solution
    lines: list[LineOfBearing]
    """The oldest first."""


class Hunt:
    """`sigma_deg` replaces the bearings' own, and those older than `window_s` are forgotten."""

    def __init__(
        self,
        sigma_deg: float | None = None,
        window_s: float = 3600,
        by_frequency: bool = True,
        clock: Clock = SYSTEM_CLOCK,
        transmitters: Count = 1,
    ) -> None:
        require_count(transmitters)
        self._transmitters = transmitters
        self._sigma_deg, self._window_s, self._by_frequency, self._clock = sigma_deg, window_s, by_frequency, clock
        self._logs: dict[str, StationLog] = {}
        self._lock, self._solving = threading.Lock(), threading.Lock()
        self._answers: list[Answer] = []
        self._has_gps = False
        self._is_changed, self._due_at, self._took_s = False, 0.0, 0.0

    def report(self, key: str, name: str | None, status: str, is_well: bool, pose: Pose | None = None) -> None:
        """Notes how the station with that key is, and extends its track."""
        with self._lock:
            log = self._logs.setdefault(key, StationLog(key))
            log.name, log.status, log.is_well, log.pose = name or log.name, status, is_well, pose or log.pose
            at = log.pose.lat_lon
            if at and (not log.track or (at != log.track[-1] and towards(log.track[-1], at)[0] > _TRACK_STEP_M)):
                log.track.append(at)

    def move(self, key: str, station: Station) -> None:
        """Reports a station of this machine's, which has a GPS."""
        self._has_gps = True
        lat_deg, lon_deg = station.position_deg or (None, None)
        pose = Pose(lat_deg, lon_deg, station.heading_deg)
        self.report(key, station.name, f"GPS: {station.gps_status}", pose.lat_lon is not None, pose)

    def clear(self) -> None:
        """Forgets every bearing and track."""
        with self._solving, self._lock:
            for log in self._logs.values():
                log.lines.clear()
                log.track.clear()
            self._answers = []

    def bearings(self) -> list[tuple[float, LineOfBearing]]:
        """Returns those that are kept, each with its Unix time."""
        with self._lock:
            ahead_s = self._clock.unix_s() - self._clock.monotonic_s()
            return [(time_s + ahead_s, line) for log in self._logs.values() for time_s, line in log.lines]

    def add(self, key: str, line: LineOfBearing, age_s: float = 0.0) -> None:
        """Adds a station's bearing, unless it has just given one on that frequency."""
        with self._lock:
            own, now = self._logs.setdefault(key, StationLog(key)).lines, self._clock.monotonic_s() - age_s
            for time_s, earlier in reversed(own):
                if now - time_s >= _LEAST_GAP_S:
                    break
                if not abs(earlier.frequency_hz - line.frequency_hz) > same_frequency_hz(line.frequency_hz):
                    return
            own.append((now, line._replace(sigma_deg=self._sigma_deg or line.sigma_deg)))
            if len(own) > MOST_BEARINGS:
                self._logs[key].lines = _thinned(list(own))
            self._is_changed = True

    def logs(self) -> list[StationLog]:
        """Returns copies, each with only its latest bearing."""
        with self._lock:
            return [
                replace(log, track=log.track.copy(), lines=deque([log.lines[-1]] if log.lines else []))
                for log in self._logs.values()
            ]

    def latest(self) -> list[Answer]:
        """Returns an answer for each transmitter, in order of frequency. Solving takes at most a fifth of the time."""
        with self._solving:
            if (started := self._clock.monotonic_s()) >= self._due_at and (lines := self._changed(started)) is not None:
                self._answers = self._solved(lines)
                took_s = self._clock.monotonic_s() - started
                # By the quicker of the last two: the first also imports scipy, and must not delay the first place.
                self._due_at, self._took_s = started + max(_SOLVE_S, 5 * min(took_s, self._took_s)), took_s
            return self._answers

    def answers(self) -> Iterator[list[Place]]:
        """Yields the places each time that they change, without end."""
        last: list[Answer] = []
        while True:
            if (answers := self.latest()) and answers is not last:
                last = answers
                yield [answer.solution.place for answer in answers]
            self._clock.sleep(0.05)

    def _changed(self, now: float) -> list[_Heard] | None:
        with self._lock:
            for log in self._logs.values():
                while log.lines and log.lines[0][0] < now - self._window_s:
                    log.lines.popleft()
                    self._is_changed = True
            if not self._is_changed:
                return None
            self._is_changed = False
            return sorted(
                (
                    _Heard(time_s, station, line)
                    for station, log in enumerate(self._logs.values())
                    for time_s, line in log.lines
                ),
                key=lambda heard: heard.time_s,
            )

    def _solved(self, heard: list[_Heard]) -> list[Answer]:
        if not heard:
            return []
        times_s, stations, lines = zip(*heard, strict=True)
        surface, (lat_deg, lon_deg, *angles_deg, frequency_hz, heading_deg) = Ellipsoid(), np.transpose(lines)
        points, angles_rad = surface.points(np.column_stack([lat_deg, lon_deg])), np.radians([*angles_deg, heading_deg])
        seen = Observations.of(points, list(angles_rad), np.array(times_s), np.array(stations))
        keys_hz = frequency_hz if self._by_frequency else np.full(len(lines), np.nan)
        groups, names = by_frequency(keys_hz, np.zeros(1), is_in_hertz=True, most=math.inf)
        answers, is_steady = [], are_steady(seen)
        for group in sorted(np.argsort(-np.bincount(groups), kind="stable")[:_MOST_TRANSMITTERS].tolist()):
            own, name = np.flatnonzero(groups == group), names[group]
            own = own[is_steady[own]] if is_steady[own].any() else own
            for solution, rows in solve_transmitters(surface, seen[own], self._transmitters):
                place = replace(solution.place, name=name, keys=(name,))
                place = allowing_for_the_drive(place, surface, seen[own[rows]]) if self._has_gps else place
                solution = replace(solution, place=place)
                answers.append(Answer(float(name or "nan"), solution, [lines[at] for at in own[rows][-_DRAWN_LINES:]]))
        return answers


def _thinned(lines: list[tuple[float, LineOfBearing]]) -> deque[tuple[float, LineOfBearing]]:
    """Keeps the latest, and the older ones evenly in time on each channel, so that a hunt's start still counts."""
    older, latest = lines[:-_DRAWN_LINES], lines[-_DRAWN_LINES:]
    times_s = np.array([time_s for time_s, _ in older])
    channels = np.nan_to_num([line.frequency_hz for _, line in older]) // _CHANNEL_HZ
    slot_s, kept = _LEAST_GAP_S, np.arange(len(older))
    while len(kept) > MOST_BEARINGS // 2 and slot_s < 2 * np.ptp(times_s):
        slot_s *= 2
        kept = np.sort(np.unique(np.column_stack([times_s // slot_s, channels]), axis=0, return_index=True)[1])
    return deque([older[at] for at in kept[-MOST_BEARINGS // 2 :]] + latest)

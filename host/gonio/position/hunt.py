"""A hunt as it goes on: stations, their bearings, and the latest answer. Any thread may add to it or read it."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gonio.position.estimator import Solution, solve_place
from gonio.position.frequencies import by_frequency
from gonio.position.place import Place
from gonio.position.sightings import Sightings
from gonio.position.surface import Ellipsoid, LatLon, towards
from gonio.position.track import Pose

MOST_BEARINGS = 20_000  # of each station
_MOST_TRANSMITTERS = 8
_LEAST_GAP_S = 0.1
_TRACK_POINTS = 2000
_TRACK_STEP_M = 5.0
_SOLVE_S = 0.7


class Heard(NamedTuple):
    """NaN is no mirror, or no known sigma or frequency."""

    lat_deg: float
    lon_deg: float
    bearing_deg: float
    mirror_deg: float
    sigma_deg: float
    frequency_hz: float


@dataclass(eq=False)
class Post:
    """One station."""

    name: str
    status: str = "connecting"
    is_well: bool = False
    pose: Pose = field(default_factory=Pose)
    track: deque[LatLon] = field(default_factory=lambda: deque(maxlen=_TRACK_POINTS))
    heard: deque[tuple[float, Heard]] = field(default_factory=lambda: deque(maxlen=MOST_BEARINGS))


@dataclass(frozen=True, eq=False)
class Answer:
    frequency_hz: float
    solution: Solution
    heard: list[Heard]
    """The oldest first."""


class Hunt:
    def __init__(self, sigma_deg: float | None = None, window_s: float = 3600, by_frequency: bool = True) -> None:
        self._sigma_deg, self._window_s, self._by_frequency = sigma_deg, window_s, by_frequency
        self._posts: dict[str, Post] = {}
        self._lock, self._solving = threading.Lock(), threading.Lock()
        self._answers: list[Answer] = []
        self._is_changed, self._due_at = False, 0.0

    def tell(self, key: str, name: str | None, status: str, is_well: bool, pose: Pose | None = None) -> None:
        with self._lock:
            post = self._posts.setdefault(key, Post(key))
            post.name, post.status, post.is_well, post.pose = name or post.name, status, is_well, pose or post.pose
            at = post.pose.lat_lon
            if at and (not post.track or (at != post.track[-1] and towards(post.track[-1], at)[0] > _TRACK_STEP_M)):
                post.track.append(at)

    def add(self, key: str, heard: Heard) -> None:
        with self._lock:
            own, now = self._posts.setdefault(key, Post(key)).heard, time.monotonic()
            if not own or now - own[-1][0] >= _LEAST_GAP_S:
                own.append((now, heard._replace(sigma_deg=self._sigma_deg or heard.sigma_deg)))
                self._is_changed = True

    def posts(self) -> list[Post]:
        """Copies, each with only its latest bearing."""
        with self._lock:
            return [
                replace(post, track=post.track.copy(), heard=deque([post.heard[-1]] if post.heard else []))
                for post in self._posts.values()
            ]

    def latest(self) -> list[Answer]:
        """For each transmitter, in order of frequency. Solving takes at most a fifth of the time."""
        with self._solving:
            if (started := time.monotonic()) >= self._due_at and (heard := self._changed(started)) is not None:
                self._answers = self._solved(heard)
                self._due_at = started + max(_SOLVE_S, 5 * (time.monotonic() - started))
            return self._answers

    def answers(self) -> Iterator[list[Place]]:
        """Each time that there is a new one, without end."""
        last: list[Answer] = []
        while True:
            if (answers := self.latest()) and answers is not last:
                last = answers
                yield [answer.solution.place for answer in answers]
            time.sleep(0.05)

    def _changed(self, now: float) -> list[Heard] | None:
        with self._lock:
            for post in self._posts.values():
                while post.heard and post.heard[0][0] < now - self._window_s:
                    post.heard.popleft()
                    self._is_changed = True
            if not self._is_changed:
                return None
            self._is_changed = False
            return [heard for _, heard in sorted(entry for post in self._posts.values() for entry in post.heard)]

    def _solved(self, heard: list[Heard]) -> list[Answer]:
        if not heard:
            return []
        rows, surface = np.array(heard), Ellipsoid()
        frequencies_hz = rows[:, 5] if self._by_frequency else np.full(len(rows), np.nan)
        groups, names = by_frequency(frequencies_hz, np.zeros(1), is_in_hertz=True, most=math.inf)
        answers = []
        for group in sorted(np.argsort(-np.bincount(groups), kind="stable")[:_MOST_TRANSMITTERS].tolist()):
            own = np.flatnonzero(groups == group)
            solution = solve_place(surface, Sightings(surface.points(rows[own, :2]), *np.radians(rows[own, 2:5].T)))
            solution = replace(solution, place=replace(solution.place, name=names[group]))
            answers.append(Answer(float(names[group] or "nan"), solution, [heard[index] for index in own[-400:]]))
        return answers

"""A simulated car, and a GPS that lags behind it. Points are metres east and north of an origin."""

import datetime as dt
import math
from collections import deque
from collections.abc import Callable

import numpy as np
import pynmea2

from gonio.numerics import Floats, LatLon, unit_vectors
from gonio.position.surface import onwards, towards

_KNOT_M_S = 1852 / 3600
_CORNER_DEG_S = 30.0
# Guesses at a cheap receiver.
_LAG_S, _COURSE_NOISE_DEG, _WANDER_M, _WANDER_S = 0.7, 0.7, 3.0, 60.0


def rmc_sentence(at: LatLon, course_deg: float, speed_m_s: float, unix_time_s: float) -> str:
    def angle(degrees: float, digits: int, sides: str) -> tuple[str, str]:
        whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
        return f"{int(whole):0{digits}d}{minutes:08.5f}", sides[degrees < 0]

    stamp = dt.datetime.fromtimestamp(unix_time_s, dt.UTC)
    motion = f"{speed_m_s / _KNOT_M_S:.1f}", f"{course_deg:.1f}", f"{stamp:%d%m%y}", "", ""
    return str(
        pynmea2.RMC(
            "GP", "RMC", (f"{stamp:%H%M%S.%f}"[:9], "A", *angle(at[0], 2, "NS"), *angle(at[1], 3, "EW"), *motion)
        )
    )


def lat_lon_of(origin: LatLon, point_m: Floats) -> LatLon:
    return onwards(origin, math.degrees(math.atan2(*point_m)), math.hypot(*point_m))


def point_of(origin: LatLon, place: LatLon) -> Floats:
    distance_m, bearing_deg = towards(origin, place)
    return distance_m * unit_vectors(bearing_deg)[:2]


class Car:
    """It turns to its `course_deg`, unless it is `circling_deg_s`. `gps` gets a sentence each second."""

    STEP_S = 0.05

    def __init__(self, origin: LatLon, unix_time_s: float, gps: Callable[[str], None], seed: int) -> None:
        self._origin, self._start_s, self._gps, self._rng = origin, unix_time_s, gps, np.random.default_rng([seed, 5])
        self.point_m, self.heading_deg = np.zeros(2), 0.0
        self.course_deg = self.speed_m_s = self.circling_deg_s = 0.0
        self._steps, self._wander_m = 0, self._rng.normal(0, _WANDER_M, 2)
        self._lately: deque[tuple[Floats, float]] = deque(maxlen=round(_LAG_S / self.STEP_S) + 1)

    @property
    def time_s(self) -> float:
        return self._steps * self.STEP_S

    def step(self) -> None:
        wanted_deg = math.remainder(self.course_deg - self.heading_deg, 360)
        rate_deg_s = self.circling_deg_s or min(max(wanted_deg / self.STEP_S, -_CORNER_DEG_S), _CORNER_DEG_S)
        self.heading_deg = (self.heading_deg + rate_deg_s * self.STEP_S * bool(self.speed_m_s)) % 360
        heading_rad = math.radians(self.heading_deg)
        self.point_m = self.point_m + self.speed_m_s * self.STEP_S * np.array(
            [math.sin(heading_rad), math.cos(heading_rad)]
        )
        self._lately.append((self.point_m, self.heading_deg))
        self._steps += 1
        if not self._steps % round(1 / self.STEP_S):
            self._report(*self._lately[0])

    def _report(self, point_m: Floats, heading_deg: float) -> None:
        kept = math.exp(-1 / _WANDER_S)
        self._wander_m = kept * self._wander_m + self._rng.normal(0, _WANDER_M * math.sqrt(1 - kept**2), 2)
        course_deg = (heading_deg + self._rng.normal(0, _COURSE_NOISE_DEG)) % 360
        place = lat_lon_of(self._origin, point_m + self._wander_m)
        self._gps(rmc_sentence(place, course_deg, self.speed_m_s, self._start_s + self.time_s))

"""What the live views show. One thread adds to it, and others may read it."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from gonio.estimate.residuals import residuals_rad
from gonio.link.fix import Fix
from gonio.monitor.advice import advise
from gonio.monitor.station import Sighting, Station
from gonio.position.hunt import Heard, Hunt
from gonio.solvable import Tables
from gonio.units import format_hertz

TRACE_S = 60
_TRACE_STEP_S = 0.1
_RATE_WINDOW_S = 2.0
_STALE_S = 5.0
_ADVICE_FIXES = 100


class FixSource(Protocol):
    name: str
    identity: str
    """What tells it from this machine's other sources."""
    tables: Tables

    @property
    def state(self) -> str: ...

    def events(self) -> Generator[Fix | None, None, None]: ...


class LiveState:
    def __init__(self, source: FixSource, station: Station, hold_s: float = 10.0, hunt: Hunt | None = None) -> None:
        self.source, self.mount, self._hold_s, self.hunt = source, station, hold_s, hunt
        self.station = station
        """As it stands now; `mount` is as the user gave it."""
        self.tuned_hz = source.tables.frequency_hz
        self._lock = threading.Lock()
        self._sighting: Sighting | None = None
        self._held: Sighting | None = None
        self._held_at = -math.inf
        self._recent: deque[tuple[float, Fix]] = deque()
        self._trace: deque[tuple[float, float | None, float | None]] = deque(maxlen=int(TRACE_S / _TRACE_STEP_S))
        self._heard: deque[Fix] = deque(maxlen=_ADVICE_FIXES)
        self._heard_at = -math.inf
        self._fixes = self.lost = 0

    def count(self, fix: Fix) -> None:
        with self._lock:
            self._heard_at = now = time.monotonic()
            self.tuned_hz = fix.tuned_hz or self.tuned_hz
            self.station = self.mount.posed(fix.pose)
            self._fixes += 1
            self.lost += fix.lost
            self._recent.append((now, fix))
            if fix.signal:
                self._heard.append(fix)
            while len(self._recent) > 2 and self._recent[0][0] < now - _RATE_WINDOW_S:
                self._recent.popleft()
        if self.hunt and fix.pose:
            pose = replace(fix.pose, heading_deg=self.station.heading_deg)
            self.hunt.tell("", self.station.name, f"GPS: {_gps_status(self.station)}", pose.lat_lon is not None, pose)

    def show(self, sighting: Sighting) -> None:
        with self._lock:
            now = time.monotonic()
            self._sighting = sighting if math.isfinite(sighting.relative_deg) else None
            if sighting.fix.valid:
                self._held, self._held_at = sighting, now
            if sighting.fix.valid and (not self._trace or now - self._trace[-1][0] >= _TRACE_STEP_S):
                self._trace.append((now, *_shown_deg(sighting)))
        if self.hunt and (heard := _heard(sighting)):
            self.hunt.add("", heard)

    @property
    def is_linked(self) -> bool:
        return time.monotonic() - self._heard_at < _STALE_S and self.source.state != "reconnecting"

    @property
    def sighting(self) -> Sighting | None:
        """For mapping programs, which poll: the last valid one, for as long as it is to be held."""
        with self._lock:
            is_current = self._held is self._sighting and self._is_hearing()
            return self._held if self.is_linked and (is_current or self._age_s() < self._hold_s) else None

    def _age_s(self) -> float:
        return time.monotonic() - self._held_at

    def _is_hearing(self) -> bool:
        return bool(self._recent) and self._recent[-1][1].signal

    def snapshot(self) -> dict[str, Any]:
        with self._lock:
            now, recent, trace = time.monotonic(), list(self._recent) if self.is_linked else [], list(self._trace)
            signal, shown, age_s = self._choose() if self.is_linked else ("waiting", None, 0.0)
            latest = list(self._heard)
        station, held = self.station, self._held
        mapped = _heard(held) if held else None
        span_s = recent[-1][0] - recent[0][0] if recent else 0
        heard = [fix for _, fix in recent if fix.signal]
        return {
            "station": self.station.name,
            "source": self.source.name,
            "link": self.source.state,
            "signal": signal,
            "level_percent": (heard[-1] if heard else recent[-1][1]).level_percent if recent else None,
            "frequency": format_hertz(float(f"{shown.fix.frequency_hz:.9g}") if shown else self.tuned_hz),
            "heading_deg": (shown.station if shown and shown.station.lacks_heading else station).heading_deg,
            "lat_deg": station.position_deg and station.position_deg[0],
            "lon_deg": station.position_deg and station.position_deg[1],
            "gps": _gps_status(station),
            "last_valid": mapped._asdict() | {"unix_time_s": held.fix.unix_time_s} if held and mapped else None,
            "fixes": self._fixes,
            "lost": self.lost,
            "rate_hz": (len(recent) - 1) / span_s if span_s > 0.2 else 0,
            "valid_share": sum(fix.valid for fix in heard) / len(heard) if heard else 0,
            "bearing": self._bearing(shown) | {"age_s": round(age_s, 1)} if shown else None,
            "phase_noise_deg": self.source.tables.array.receiver.phase_noise_deg,
            "noise_deg": heard[-1].noise_deg if heard else None,
            "advice": advise(latest, self.source.tables) if heard and heard[-1].snr_db is None else None,
            "residuals": self._residuals(shown.fix) if shown else [],
            "trace_s": TRACE_S,
            "trace": [(round(now - at, 2), *bearings) for at, *bearings in trace if now - at <= TRACE_S],
        }

    def _choose(self) -> tuple[str, Sighting | None, float]:
        """The signal's state, the sighting to show, and its age. In silence, the last valid one is held."""
        latest = self._sighting
        if self._is_hearing() and latest and latest.fix.signal and not latest.fix.valid:
            return "doubtful", latest, 0.0
        age_s = self._age_s() if self._held else 0.0
        if self._is_hearing():
            return "good" if self._held else "waiting", self._held, age_s
        return "no signal", self._held, age_s

    def _bearing(self, sighting: Sighting) -> dict[str, float | None]:
        bearing_deg, mirror_deg = _shown_deg(sighting)
        return {
            "deg": bearing_deg,
            "mirror_deg": mirror_deg,
            "elevation_deg": sighting.elevation_deg,
            "sigma_deg": sighting.sigma_deg,
            "sky_sigma_deg": sighting.fix.sigma_deg,
            "confidence": sighting.fix.confidence,
        }

    def _residuals(self, fix: Fix) -> list[tuple[str, float]]:
        tables = self.source.tables
        if fix.phases_rad is None or len(fix.phases_rad) != len(tables.pairs):
            return []
        calibrated = fix.phases_rad - 2 * np.pi * tables.offset_turns(self.tuned_hz)
        left_deg = np.degrees(residuals_rad(tables.array, calibrated[None], fix.direction[None], fix.frequency_hz))
        return [(f"{i}-{j}", round(value, 1)) for (i, j), value in zip(tables.pairs, left_deg[0].tolist(), strict=True)]


def _shown_deg(sighting: Sighting) -> tuple[float, float | None]:
    """The bearing and its mirror: from north, or from the nose while there is no heading."""
    bearing_deg, mirror_deg = (
        None if angle_deg is None else round(sighting.station.true_deg(angle_deg), 2) % 360
        for angle_deg in (sighting.relative_deg, sighting.mirror_deg)
    )
    return bearing_deg or 0.0, mirror_deg


def _heard(sighting: Sighting) -> Heard | None:
    station, (bearing_deg, mirror_deg) = sighting.station, sighting.true_deg()
    if not (sighting.is_mappable and station.position_deg) or bearing_deg is None:
        return None
    hertz = sighting.fix.tuned_hz or sighting.fix.frequency_hz
    return Heard(
        *station.position_deg, bearing_deg, math.nan if mirror_deg is None else mirror_deg, sighting.sigma_deg, hertz
    )


def _gps_status(station: Station) -> str | None:
    if not station.has_gps:
        return None
    if not station.position_deg:
        return "no fix"
    return "no heading yet" if station.heading_deg is None else "heading held" if station.heading_held else "fix"

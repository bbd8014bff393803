"""What the live views show. One thread adds to it, and others may read it."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator
from typing import Any, Protocol

import numpy as np

from gonio.api import Tables
from gonio.estimate.residuals import residuals_rad
from gonio.link.fix import Fix
from gonio.monitor.station import Sighting, Station
from gonio.units import format_hertz

TRACE_S = 60
_TRACE_STEP_S = 0.1
_RATE_WINDOW_S = 2.0
_STALE_S = 5.0


class FixSource(Protocol):
    name: str
    tables: Tables

    @property
    def state(self) -> str: ...

    def events(self) -> Generator[Fix | None, None, None]: ...


class LiveState:
    def __init__(self, source: FixSource, station: Station) -> None:
        self.source, self.station = source, station
        self.tuned_hz = source.tables.frequency_hz
        self._lock = threading.Lock()
        self._sighting: Sighting | None = None
        self._recent: deque[tuple[float, bool]] = deque()
        self._trace: deque[tuple[float, float | None, float | None]] = deque(maxlen=int(TRACE_S / _TRACE_STEP_S))
        self._heard_at = -math.inf
        self._fixes = self.lost = 0

    def count(self, fix: Fix) -> None:
        with self._lock:
            self._heard_at = now = time.monotonic()
            self.tuned_hz = fix.tuned_hz or self.tuned_hz
            self._fixes += 1
            self.lost += fix.lost
            self._recent.append((now, fix.valid))
            while len(self._recent) > 2 and self._recent[0][0] < now - _RATE_WINDOW_S:
                self._recent.popleft()

    def show(self, sighting: Sighting) -> None:
        with self._lock:
            now = time.monotonic()
            self._sighting = sighting if math.isfinite(sighting.relative_deg) else None
            if sighting.fix.valid and (not self._trace or now - self._trace[-1][0] >= _TRACE_STEP_S):
                self._trace.append((now, self._true(sighting.relative_deg), self._true(sighting.mirror_deg)))

    @property
    def sighting(self) -> Sighting | None:
        """None once it is stale: an old bearing must not pass for a live one."""
        fresh = time.monotonic() - self._heard_at < _STALE_S and self.source.state != "reconnecting"
        return self._sighting if fresh else None

    def snapshot(self) -> dict[str, Any]:
        with self._lock:
            now, sighting, recent, trace = (time.monotonic(), self.sighting, list(self._recent), list(self._trace))
        span_s = recent[-1][0] - recent[0][0] if sighting and recent else 0
        signal = "waiting"
        if sighting:
            signal = "good" if sighting.fix.valid else "doubtful" if sighting.fix.signal else "no signal"
        return {
            "station": self.station.name,
            "source": self.source.name,
            "link": self.source.state,
            "signal": signal,
            "frequency": format_hertz(float(f"{sighting.fix.frequency_hz:.9g}") if sighting else self.tuned_hz),
            "heading_deg": self.station.heading_deg,
            "fixes": self._fixes,
            "lost": self.lost,
            "rate_hz": (len(recent) - 1) / span_s if span_s > 0.2 else 0,
            "valid_share": sum(valid for _, valid in recent) / len(recent) if span_s else 0,
            "bearing": self._bearing(sighting) if sighting and sighting.fix.signal else None,
            "phase_noise_deg": self.source.tables.array.receiver.phase_noise_deg,
            "residuals": self._residuals(sighting.fix) if sighting and sighting.fix.signal else [],
            "trace_s": TRACE_S,
            "trace": [(round(now - at, 2), *bearings) for at, *bearings in trace if now - at <= TRACE_S],
        }

    def _true(self, relative_deg: float | None) -> float | None:
        return None if relative_deg is None else round(self.station.true_deg(relative_deg), 2) % 360

    def _bearing(self, sighting: Sighting) -> dict[str, float | None]:
        return {
            "deg": self._true(sighting.relative_deg),
            "mirror_deg": self._true(sighting.mirror_deg),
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

"""Remembers a session's latest fixes and sightings, and makes snapshots of them for other threads."""

import math
import threading
from collections import deque

import numpy as np

from gonio.clock import Clock
from gonio.fix import Fix
from gonio.iq.sources import SourceRow
from gonio.iq.waterfall import Waterfall
from gonio.monitor.advice import advise
from gonio.monitor.snapshot import TRACE_S, BandView, Needle, SignalState, Snapshot
from gonio.monitor.station import Sighting, Station
from gonio.sources.base import BandScan, FixSource, Target
from gonio.units import format_hertz

_TRACE_STEP_S = 0.1
_RATE_WINDOW_S = 2.0
_LEAST_RATE_SPAN_S = 0.2
_STALE_S = 5.0  # with no fix for this long, nothing is shown as current
_PAUSE_S = 3.0  # a collar's pulses come sooner, so a shorter silence needs no explaining
_ADVICE_FIXES = 100
_LISTED_BLOCKS, _LISTED_HZ, _LISTED_DEG = 40, 3e3, 25.0  # about 10 s, and how far a source may have moved since
_WATERFALL_CELLS = (320, 120)  # columns and rows: about a phone's width, and 15 s


class LiveState:
    """`mount` is the station as the user gave it. Mapping programs get a valid bearing for `hold_s`."""

    def __init__(self, source: FixSource, mount: Station, hold_s: float, clock: Clock) -> None:
        self._source, self._mount, self._hold_s, self._clock = source, mount, hold_s, clock
        self.link, self._station, self._tuned_hz = (
            source.link,
            mount,
            source.tuning.frequency_hz or source.tables.frequency_hz,
        )
        self._lock = threading.Lock()
        self._latest: Sighting | None = None
        self._last_valid: Sighting | None = None
        self._valid_at_s = -math.inf
        self._recent: deque[tuple[float, Fix]] = deque()
        self._trace: deque[tuple[float, float, float | None]] = deque(maxlen=int(TRACE_S / _TRACE_STEP_S))
        self._with_signal: deque[Fix] = deque(maxlen=_ADVICE_FIXES)
        self._fixes = self._lost = 0
        self._waterfall = Waterfall(*_WATERFALL_CELLS, scrolls=True)
        self._scan: BandScan | None = None
        self._listed: deque[list[SourceRow]] = deque(maxlen=_LISTED_BLOCKS)
        self._has_target = False

    def add_fix(self, fix: Fix) -> None:
        """Counts each fix, before any averaging."""
        with self._lock:
            now_s = self._clock.monotonic_s()
            self._tuned_hz, self._station = fix.tuned_hz or self._tuned_hz, self._mount.posed(fix.pose)
            self._fixes += 1
            self._lost += fix.lost
            self._recent.append((now_s, fix))
            if fix.signal:
                self._with_signal.append(fix)
            while len(self._recent) > 2 and self._recent[0][0] < now_s - _RATE_WINDOW_S:
                self._recent.popleft()

    def add_sighting(self, sighting: Sighting) -> None:
        """Moves the needle."""
        with self._lock:
            now_s = self._clock.monotonic_s()
            self._latest = sighting if math.isfinite(sighting.relative_deg) else None
            if sighting.fix.valid:
                self._last_valid, self._valid_at_s = sighting, now_s
                if not self._trace or now_s - self._trace[-1][0] >= _TRACE_STEP_S:
                    self._trace.append((now_s, *_dial_deg(sighting)))

    def add_scan(self, scan: BandScan) -> None:
        """Scrolls the waterfall."""
        with self._lock:
            self._waterfall.add(scan.block)
            self._scan = scan
            self._listed.append(scan.block.rows)

    def is_listed(self, target: Target) -> bool:
        """Tells whether one of the latest blocks had that transmitter, as a page that is a little behind shows it."""
        return any(
            abs(row["frequency_hz"] - target.frequency_hz) <= max(row["bandwidth_hz"] / 2, _LISTED_HZ)
            and abs(math.remainder(np.nan_to_num(row["az_deg"]) - target.az_deg, 360)) <= _LISTED_DEG
            for rows in self._listed
            for row in rows
        )

    def note_target(self, target: Target | None) -> None:
        """Notes that a transmitter was picked, or that none is."""
        self._has_target = target is not None

    def note_tuning(self, frequency_hz: float) -> None:
        """Forgets the bearings of the frequency before."""
        with self._lock:
            self._tuned_hz, self._latest, self._last_valid = frequency_hz, None, None
            for history in (self._recent, self._trace, self._with_signal, self._listed):
                history.clear()

    def snapshot(self) -> Snapshot:
        """Returns all that the views show."""
        with self._lock:
            now_s, tables = self._clock.monotonic_s(), self._source.tables
            is_linked = bool(self._recent) and now_s - self._recent[-1][0] < _STALE_S and self.link != "reconnecting"
            recent = [fix for _, fix in self._recent] if is_linked else []
            heard = [fix for fix in recent if fix.signal]
            span_s = self._recent[-1][0] - self._recent[0][0] if is_linked else 0.0
            signal, shown = self._choose(recent[-1].signal) if is_linked else ("waiting", None)
            age_s = 0.0 if signal == "doubtful" else now_s - self._valid_at_s
            is_held = now_s - self._valid_at_s < self._hold_s or (signal == "good" and shown is self._latest)
            return Snapshot(
                unix_time_s=self._clock.unix_s(),
                station=self._station,
                source=self._source.name,
                link=self.link,
                signal=signal,
                level_percent=(heard or recent)[-1].level_percent if recent else None,
                tuned_hz=self._tuned_hz,
                frequency=format_hertz(float(f"{shown.fix.frequency_hz:.9g}") if shown else self._tuned_hz),
                heading_deg=None if shown and shown.station.lacks_heading else self._station.heading_deg,
                needle=_needle(shown, age_s) if shown else None,
                last_valid=self._last_valid,
                for_pollers=self._last_valid if is_linked and is_held else None,
                fixes=self._fixes,
                lost=self._lost,
                rate_hz=(len(recent) - 1) / span_s if span_s > _LEAST_RATE_SPAN_S else 0,
                valid_share=sum(fix.valid for fix in heard) / len(heard) if heard else 0,
                spec_noise_deg=tables.array.receiver.phase_noise_deg,
                noise_deg=heard[-1].noise_deg if heard else None,
                advice=self._advice(now_s, bool(heard)) if is_linked else None,
                residuals_deg=self._residuals_deg(shown.fix) if shown else [],
                trace=[
                    (round(now_s - at_s, 2), front, back)
                    for at_s, front, back in self._trace
                    if now_s - at_s <= TRACE_S
                ],
                band=self._band_view() if self._source.scans_band else None,
                valid_age_s=round(now_s - self._valid_at_s, 1) if self._last_valid else None,
            )

    def _choose(self, has_signal: bool) -> tuple[SignalState, Sighting | None]:
        """Returns the signal's state and the sighting to show. In silence, that is the last valid one."""
        if not has_signal:
            return "no signal", self._last_valid
        if self._latest and self._latest.fix.signal and not self._latest.fix.valid:
            return "doubtful", self._latest
        return "good" if self._last_valid else "waiting", self._last_valid

    def _advice(self, now_s: float, is_heard: bool) -> str | None:
        if not self._source.measures_noise:
            return advise(self._with_signal, self._source.tables) if is_heard else None
        doubt = self._scan and self._scan.block.doubt
        return f"{doubt[0].upper()}{doubt[1:]}." if doubt and now_s - self._valid_at_s > _PAUSE_S else None

    def _band_view(self) -> BandView:
        waterfall = self._waterfall
        return BandView(waterfall.band_hz, waterfall.levels_db, waterfall.bearings_deg, self._scan, self._has_target)

    def _residuals_deg(self, fix: Fix) -> list[tuple[str, float]]:
        tables = self._source.tables
        if fix.phases_rad is None or len(fix.phases_rad) != len(tables.pairs):
            return []
        left_rad = tables.response.residuals_rad(fix.phases_rad, fix.direction, fix.frequency_hz, self._tuned_hz)
        return [
            (f"{i}-{j}", round(value, 1))
            for (i, j), value in zip(tables.pairs, np.degrees(left_rad).tolist(), strict=True)
        ]


def _dial_deg(sighting: Sighting) -> tuple[float, float | None]:
    """Returns the bearing and its mirror: from north, or from the nose while there is no heading."""
    bearing_deg, mirror_deg = (
        None if angle_deg is None else round(sighting.station.true_deg(angle_deg), 2) % 360
        for angle_deg in (sighting.relative_deg, sighting.mirror_deg)
    )
    return bearing_deg or 0.0, mirror_deg


def _needle(sighting: Sighting, age_s: float) -> Needle:
    fix, sigma_deg = sighting.fix, sighting.sigma_deg
    return Needle(
        *_dial_deg(sighting), sighting.elevation_deg, sigma_deg, fix.sigma_deg, fix.confidence, round(age_s, 1)
    )

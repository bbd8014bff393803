"""A receiver's I/Q as a source of fixes: one for each block, of the transmitter that is followed."""

import math
from dataclasses import fields

import numpy as np

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.errors import Warn
from gonio.estimate.bearings import column_names
from gonio.fix import Fix
from gonio.iq.recording import Recording
from gonio.iq.scanner import Scanner
from gonio.iq.sources import FULL_LEVEL_DB, Block, SourceRow
from gonio.solvable import Tables
from gonio.sources.base import BandScan, Event, FixSource, Target
from gonio.sources.scan_thread import Pace, ScannedBlock, ScanThread

_SAME_TALKER_DEG = 25  # how far a followed sound may move from one block to the next; a guess
_SAME_CHANNEL_HZ = 3e3  # how far a cheap transmitter's carrier drifts
_FIX_FIELDS = {one.name for one in fields(Fix)} - {"time_s"}


class IqSource(FixSource):
    """Scans a recording or a live receiver in a thread of its own. `channel_hz` is the one that it listens to."""

    scans_band = measures_noise = True

    def __init__(
        self,
        tables: Tables,
        scanner: Scanner,
        recording: Recording,
        pace: Pace,
        warn: Warn,
        clock: Clock = SYSTEM_CLOCK,
        channel_hz: float | None = None,
    ) -> None:
        self.name = self.identity = recording.name
        self.tables, self.link = tables, "connected" if pace == "live" else "replaying"
        self._is_undated, self._clock = pace == "live" and not recording.is_live, clock
        self._has_channel = channel_hz is not None
        self._thread = ScanThread(scanner, recording, pace, warn, clock)
        self._target: Target | None = None
        self._tuned_hz, self._started_s, self._seq = channel_hz or tables.frequency_hz, clock.unix_s(), -1

    def read(self, timeout_s: float) -> list[Event]:
        found = self._thread.take(timeout_s)
        if not isinstance(found, ScannedBlock):
            return [found] if found else []
        row = self._choose(found.block.rows)
        return [BandScan(found.block, row), self._fix(found.block, row, found.dropped_before)]

    def follow(self, target: Target | None) -> None:
        self._target = target

    def close(self) -> None:
        self._thread.stop()

    def _choose(self, rows: list[SourceRow]) -> SourceRow | None:
        """Returns the target's row, or with no target the strongest. A target's azimuth follows its rows."""
        if not (target := self._target):
            return max(rows, key=lambda row: (row["valid"], row["snr_db"]), default=None)

        def turn_deg(row: SourceRow) -> float:
            return abs((row["az_deg"] - target.az_deg + 180) % 360 - 180)

        def is_near(row: SourceRow) -> bool:
            if self.tables.array.signal.is_sound:
                return turn_deg(row) < _SAME_TALKER_DEG
            return abs(row["frequency_hz"] - target.frequency_hz) <= max(row["bandwidth_hz"] / 2, _SAME_CHANNEL_HZ)

        row = min(filter(is_near, rows), key=turn_deg, default=None)
        if row and row["valid"]:
            self._target = Target(target.frequency_hz, row["az_deg"])
        return row

    def _fix(self, block: Block, row: SourceRow | None, lost: int) -> Fix:
        values: SourceRow = dict.fromkeys((*column_names(self.tables.array), "snr_db"), math.nan)
        values |= {"valid": False, "confidence": 0.0, "frequency_hz": self._tuned_hz, "level_percent": 0}
        if row:
            # Mapping programs match stations by frequency, so one transmitter keeps one figure.
            has_moved = abs(row["frequency_hz"] - self._tuned_hz) > row["bandwidth_hz"] / 2
            if has_moved and not (self._has_channel or self.tables.array.signal.is_sound):
                self._tuned_hz = float(round(row["frequency_hz"], -3) or row["frequency_hz"])
            values |= {name: value for name, value in row.items() if name in _FIX_FIELDS}
            values["level_percent"] = int(np.clip(100 * row["snr_db"] / FULL_LEVEL_DB, 1, 100))
        self._seq += 1 + lost
        middle_s = self._start_of(block) + (row or {}).get("middle_s", block.duration_s / 2)
        return Fix(self._seq, block.time_s, middle_s, signal=bool(row), lost=lost, tuned_hz=self._tuned_hz, **values)

    def _start_of(self, block: Block) -> float:
        if self._is_undated:
            return self._clock.unix_s() - block.duration_s
        return block.unix_time_s or self._started_s + block.time_s

"""A receiver's I/Q as a source of fixes: one for each block, of the transmitter that is followed."""

import math
from collections import deque
from dataclasses import fields

import numpy as np

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.errors import DataError, GonioError, LinkLost, Warn
from gonio.estimate.bearings import column_names
from gonio.fix import Fix
from gonio.iq.recording import Recording, Tuner
from gonio.iq.scanner import USUAL_CHANNEL_HZ, Scanner, channel_band_hz
from gonio.iq.sources import FULL_LEVEL_DB, Block, SourceRow
from gonio.solvable import Tables
from gonio.sources.base import POLL_S, TUNING_PATIENCE_S, BandScan, End, Event, FixSource, LinkChange, Target, Tuning
from gonio.sources.scan_thread import Pace, ScannedBlock, ScanThread
from gonio.units import format_hertz

_SAME_TALKER_DEG = 25  # how far a followed sound may move from one block to the next; a guess
_SAME_CHANNEL_HZ = 3e3  # how far a cheap transmitter's carrier drifts
_BLOCKS_ON_THE_WAY = 3  # one that is queued, one that waits to be, and one in hand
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
        self._has_channel = self._was_given_channel = channel_hz is not None
        self._thread = ScanThread(scanner, recording, pace, warn, clock)
        self._scanner, self._tuner = scanner, recording.tuner
        self.settings = frozenset({"frequency_hz", "gain_db", "squelch_percent"} if self._tuner else ())
        self._squelch_percent = self._stale_blocks = 0
        self._put_by: deque[ScannedBlock | LinkChange | End] = deque()
        self._is_lost = False
        self._target: Target | None = None
        self._tuned_hz, self._started_s, self._seq = channel_hz or tables.frequency_hz, clock.unix_s(), -1

    def read(self, timeout_s: float) -> list[Event]:
        found = self._put_by.popleft() if self._put_by else self._take(timeout_s)
        if not isinstance(found, ScannedBlock):
            return [found] if found else []
        row = self._choose([row for row in found.block.rows if _level_percent(row) >= self._squelch_percent])
        return [BandScan(found.block, row), self._fix(found.block, row, found.dropped_before)]

    @property
    def tuning(self) -> Tuning:
        return Tuning(self._tuned_hz, self._tuner.gain_db if self._tuner else None, self._squelch_percent)

    def tune(self, tuning: Tuning) -> None:
        """Returns once a block has come with the new settings."""
        if not self._tuner:
            return super().tune(tuning)
        if tuning.frequency_hz is not None or tuning.gain_db is not None:
            if self._is_lost:
                raise LinkLost(f"{self.name} has gone, so it cannot be set now")
            self._tuner.ask(self._band_at(tuning.frequency_hz) if tuning.frequency_hz else None, tuning.gain_db)
            self._wait_for(self._tuner)
        if tuning.frequency_hz:
            self._tuned_hz, self._has_channel, self._target = tuning.frequency_hz, True, None
        if tuning.squelch_percent is not None:
            self._squelch_percent = tuning.squelch_percent

    def use_tables(self, tables: Tables) -> None:
        self._scanner.successor = tables.scanner(*self._scanner.made_with)
        self.tables, self._stale_blocks = tables, _BLOCKS_ON_THE_WAY

    def follow(self, target: Target | None) -> None:
        self._target = target

    def close(self) -> None:
        self._thread.stop()

    def _take(self, timeout_s: float) -> ScannedBlock | LinkChange | End | None:
        """A block from before new settings or new tables is left out."""
        found = self._thread.take(timeout_s)
        if isinstance(found, LinkChange):
            self._is_lost = found.link == "reconnecting"
        if not isinstance(found, ScannedBlock):
            return found
        is_stale = self._stale_blocks or (self._tuner and found.block.tuning != self._tuner.number)
        self._stale_blocks = max(self._stale_blocks - 1, 0)
        return None if is_stale else found

    def _band_at(self, frequency_hz: float) -> tuple[float, float]:
        """Returns a channel as wide as the one that --listen gave."""
        if frequency_hz >= self.tables.model.highest_hz:
            raise DataError(f"this array is for up to {format_hertz(self.tables.frequency_hz)}")
        first_hz = self._scanner.options.band_hz if self._was_given_channel else None
        return channel_band_hz(frequency_hz, first_hz[1] - first_hz[0] if first_hz else USUAL_CHANNEL_HZ)

    def _wait_for(self, tuner: Tuner) -> None:
        self._put_by = deque(one for one in self._put_by if not isinstance(one, ScannedBlock))
        until_s = SYSTEM_CLOCK.monotonic_s() + TUNING_PATIENCE_S + 2 * self._scanner.options.block_s
        while not tuner.failure:
            if found := self._take(POLL_S):
                self._put_by.append(found)
            if isinstance(found, ScannedBlock) and not tuner.failure:
                return
            if not tuner.failure and (self._is_lost or SYSTEM_CLOCK.monotonic_s() > until_s):
                tuner.take_back(f"{self.name} has sent nothing with the new settings, so it keeps the old ones")
        raise GonioError(tuner.failure)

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
            values["level_percent"] = _level_percent(row)
        self._seq += 1 + lost
        middle_s = self._start_of(block) + (row or {}).get("middle_s", block.duration_s / 2)
        return Fix(self._seq, block.time_s, middle_s, signal=bool(row), lost=lost, tuned_hz=self._tuned_hz, **values)

    def _start_of(self, block: Block) -> float:
        if self._is_undated:
            return self._clock.unix_s() - block.duration_s
        return block.unix_time_s or self._started_s + block.time_s


def _level_percent(row: SourceRow) -> int:
    return int(np.clip(100 * np.nan_to_num(row["snr_db"]) / FULL_LEVEL_DB, 1, 100))

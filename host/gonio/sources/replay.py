"""A recording, played as if it were a board."""

import math
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.errors import Warn, once
from gonio.estimate.calibration import coverage_warning
from gonio.files.phases import PhaseRows
from gonio.files.recording import has_measured_noise
from gonio.fix import Fix, Pose, lost_between
from gonio.numerics import Floats
from gonio.readers.phases import stream_phases
from gonio.solvable import Tables
from gonio.sources.base import End, Event, FixSource

_USUAL_PERIOD_S = 0.01  # for a file with no times
_LONGEST_PAUSE_S = 2.0


class ReplaySource(FixSource):
    """With a `pace`, it keeps the recording's own timing by that clock. Without, it runs at full speed."""

    link = "replaying"

    def __init__(
        self, path: Path, tables: Tables, antennas: Sequence[int] | None, pace: Clock | None, warn: Warn
    ) -> None:
        self.name, self.identity, self.tables = str(path), str(path.resolve()), tables
        self._path, self._antennas, self._pace, self._warn = path, antennas, pace, warn
        self._warn_of_coverage, self.measures_noise = once(warn), has_measured_noise(path)
        self.fixes = self._fixes()
        """Those that have not been read."""
        self._next: Fix | None = None
        self._due_s, self._latest_s = -math.inf, math.inf

    def read(self, timeout_s: float) -> list[Event]:
        if not (fix := self._next or next(self.fixes, None)):
            return [End()]
        self._next = None if self._wait_for(fix, timeout_s) else fix
        return [] if self._next else [fix]

    def close(self) -> None:
        self.fixes.close()

    def _wait_for(self, fix: Fix, timeout_s: float) -> bool:
        """Returns whether the fix is due by the end of the wait."""
        if not self._pace:
            return True
        now_s, pause_s = self._pace.monotonic_s(), min(max(fix.time_s - self._latest_s, 0), _LONGEST_PAUSE_S)
        self._due_s = now_s if math.isinf(self._due_s) else self._due_s + pause_s
        self._latest_s = fix.time_s
        self._pace.sleep(min(self._due_s - now_s, timeout_s))
        return self._due_s - now_s <= timeout_s

    def _fixes(self) -> Generator[Fix, None, None]:
        started_s, last_seq, time_s, now_s = math.nan, None, -_USUAL_PERIOD_S, SYSTEM_CLOCK.unix_s()
        for rows in stream_phases(self._path, self.tables.array, self._warn, self._antennas, timed=True):
            for index, values in enumerate(self._solve(rows)):
                seq = _given(rows.seq, index, 0 if last_seq is None else last_seq + 1)
                unix_time_s = _given(rows.unix_time_s, index, math.nan)
                started_s = unix_time_s if math.isnan(started_s) else started_s
                time_s = time_s + _USUAL_PERIOD_S if math.isnan(unix_time_s) else unix_time_s - started_s
                lost = 0 if last_seq is None else lost_between(last_seq, int(seq))
                last_seq = int(seq)
                yield Fix(
                    last_seq,
                    _given(rows.time_s, index, time_s),
                    (now_s if math.isnan(started_s) else started_s) + time_s,
                    lost=lost,
                    level_percent=int(_given(rows.level_percent, index, 100)),
                    onset=bool(_given(rows.onset, index, 0)),
                    board_average=int(_given(rows.board_average, index, 1)),
                    phases_rad=rows.phases_rad[index] if values["signal"] or not self.measures_noise else None,
                    pose=_pose(rows, index),
                    **values,
                )

    def _solve(self, rows: PhaseRows) -> Iterator[dict[str, Any]]:
        tables = self.tables
        self._warn_of_coverage(coverage_warning(tables, rows.frequency_hz))
        if rows.data_noise_deg is not None and rows.frequency_hz is not None:
            yield from self._solve_measured(rows, rows.frequency_hz, rows.data_noise_deg)
            return
        is_unsolved = np.zeros(len(rows.phases_rad), bool)
        if rows.signal is not None and not tables.solves_noise:
            is_unsolved = ~rows.signal
        phases_rad = np.where(is_unsolved[:, None], np.nan, rows.phases_rad)
        bearings = tables.solver("fixed" if tables.fits_board else "float").solve(phases_rad, rows.frequency_hz)
        bearings.confidence[is_unsolved] = 0
        rows.squelch(bearings, tables)
        for index, values in enumerate(bearings.rows()):
            tuned_hz = _given(rows.frequency_hz, index, tables.frequency_hz)
            signal = bool(_given(rows.signal, index, math.isfinite(values["ux"])))
            yield {"frequency_hz": tuned_hz, "tuned_hz": tuned_hz, "signal": signal} | values

    def _solve_measured(self, rows: PhaseRows, hertz: Floats, noises_deg: Floats) -> Iterator[dict[str, Any]]:
        for index, values in enumerate(
            self.tables.measured_solver.solve_recorded(rows.phases_rad, hertz, noises_deg).rows()
        ):
            yield values | {
                "frequency_hz": float(hertz[index]),
                "tuned_hz": _given(rows.tuned_hz, index, float(hertz[index])),
                "snr_db": _given(rows.snr_db, index, math.nan),
                "signal": bool(np.isfinite(noises_deg[index])),
            }


def _pose(rows: PhaseRows, index: int) -> Pose | None:
    columns = (rows.lat_deg, rows.lon_deg, rows.heading_deg, rows.heading_held)
    return None if rows.lat_deg is None else Pose.of(*[_given(column, index, math.nan) for column in columns])


def _given(column: NDArray[Any] | None, index: int, default: float) -> float:
    return default if column is None or np.isnan(column[index]) else float(column[index])

"""A recording, played as if it were a board."""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import Warn, once
from gonio.estimate.calibration import coverage_warning
from gonio.files.phases import PhaseRows, stream_phases
from gonio.link.fix import Fix, lost_between
from gonio.position.track import Pose
from gonio.solvable import Tables

_USUAL_PERIOD_S = 0.01  # for a file with no times
_LONGEST_PAUSE_S = 2.0


class Replay:
    """`paced` keeps the recording's own timing."""

    state = "replaying"

    def __init__(self, path: Path, tables: Tables, paced: bool, antennas: Sequence[int] | None, warn: Warn) -> None:
        self.name, self.identity, self.tables = str(path), str(path.resolve()), tables
        self._path, self._paced, self._warn = path, paced, warn
        self._antennas = antennas
        self._warn_of_coverage = once(warn)

    def events(self) -> Generator[Fix | None, None, None]:
        due, latest_s = time.monotonic(), math.inf
        for fix in self._fixes():
            due += min(max(fix.time_s - latest_s, 0), _LONGEST_PAUSE_S)
            latest_s = fix.time_s
            if self._paced:
                time.sleep(max(due - time.monotonic(), 0))
            yield fix

    def _fixes(self) -> Iterator[Fix]:
        started_s, last_seq, time_s, now_s = math.nan, None, -_USUAL_PERIOD_S, time.time()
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
                    phases_rad=rows.phases_rad[index],
                    pose=_pose(rows, index),
                    **values,
                )

    def _solve(self, rows: PhaseRows) -> Iterator[dict[str, Any]]:
        tables = self.tables
        self._warn_of_coverage(coverage_warning(tables, rows.frequency_hz))
        is_unsolved = np.zeros(len(rows.phases_rad), bool)
        if rows.signal is not None and not tables.solves_noise:
            is_unsolved = ~rows.signal
        phases_rad = np.where(is_unsolved[:, None], np.nan, rows.phases_rad)
        bearings = tables.solver("fixed" if tables.fits_board else "float").solve(phases_rad, rows.frequency_hz)
        bearings.confidence[is_unsolved] = 0
        rows.squelch(bearings, tables.array.receiver)
        for index, values in enumerate(bearings.rows()):
            tuned_hz = _given(rows.frequency_hz, index, tables.frequency_hz)
            signal = bool(_given(rows.signal, index, math.isfinite(values["ux"])))
            yield {"frequency_hz": tuned_hz, "tuned_hz": tuned_hz, "signal": signal} | values


def _pose(rows: PhaseRows, index: int) -> Pose | None:
    columns = (rows.lat_deg, rows.lon_deg, rows.heading_deg, rows.heading_held)
    return None if rows.lat_deg is None else Pose.of(*[_given(column, index, math.nan) for column in columns])


def _given(column: NDArray[Any] | None, index: int, default: float) -> float:
    return default if column is None or np.isnan(column[index]) else float(column[index])

"""Records a source's fixes as a series of files: hunt.csv, hunt-2.csv and so on. Each holds one set of tables."""

from itertools import count
from pathlib import Path

import numpy as np

from gonio.errors import Warn
from gonio.files.recording import FACTS, MEASURED, Recorder, is_sequel, suits
from gonio.fix import Fix
from gonio.tables.stored import StoredTables


def series_of(first: Path) -> list[Path]:
    """Returns the files that exist of the series which starts with that one, in order."""
    series = [first] if first.exists() else []
    for number in count(2):
        if not series or not (path := _numbered(first, number)).exists():
            break
        if is_sequel(path, first):
            series.append(path)
    return series


def _numbered(first: Path, number: int) -> Path:
    return first.with_stem(f"{first.stem}-{number}")


class RollingRecorder:
    """It writes nothing until it is started. With `resumes`, it goes on in the last file of the series."""

    def __init__(self, first: Path, warn: Warn, *, has_gps: bool, is_measured: bool, resumes: bool) -> None:
        self._first, self._kind, self._is_measured, self._warn = first, (has_gps, is_measured), is_measured, warn
        self.path = series[-1] if resumes and (series := series_of(first)) else None
        """The latest file, if there is one yet."""
        self._recorder: Recorder | None = None
        self._crc, self._wants_new_file = 0, False

    @property
    def is_running(self) -> bool:
        return self._recorder is not None

    def start(self, tables: StoredTables) -> None:
        """Goes on in the latest file if that suits the tables, and otherwise starts the next."""
        self.close()
        if self.path and self.path.exists() and not self._wants_new_file and suits(self.path, tables, *self._kind):
            self._recorder = Recorder(self.path, tables, *self._kind, resumes=True)
        else:
            later = (_numbered(self._first, number) for number in count(2))
            path = next(name for name in later if not name.exists()) if self.path else self._first
            self._recorder = Recorder(path, tables, *self._kind, follows=self.path and self._first)
            self.path = path
        self._crc, self._wants_new_file = tables.crc, False

    def roll(self, tables: StoredTables) -> None:
        """Ends the file, since what follows is another hunt."""
        self._wants_new_file = True
        if self.is_running:
            self.start(tables)

    def add(self, fix: Fix, tables: StoredTables) -> None:
        """Writes the fix's phases, while it is running. Other tables than the last fix's start a new file."""
        if self._recorder and tables.crc != self._crc:
            self.roll(tables)
            self._warn(f"the board has other tables now, so the recording goes on in {self.path}")
        if not self._recorder or (fix.phases_rad is None and not self._is_measured):
            return
        phases_deg = np.zeros(len(tables.array.pairs)) if fix.phases_rad is None else np.degrees(fix.phases_rad)
        facts = {name: getattr(fix, name) for name in FACTS + MEASURED} | (vars(fix.pose) if fix.pose else {})
        facts["snr_db"] = fix.snr_db if fix.signal else None
        hertz = fix.frequency_hz if self._is_measured else fix.tuned_hz or fix.frequency_hz
        self._recorder.add(fix.seq, fix.unix_time_s, hertz, phases_deg.tolist(), fix.signal, facts)

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()
        self._recorder = None

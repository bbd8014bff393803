"""Records a source's fixes, each under the tables that it was made with."""

from itertools import count
from pathlib import Path

import numpy as np

from gonio.errors import Warn
from gonio.files.recording import FACTS, MEASURED, Recorder
from gonio.fix import Fix
from gonio.tables.stored import StoredTables


class RollingRecorder:
    """A recording holds one set of tables, so a board that comes back with others gets a new file."""

    def __init__(self, path: Path, tables: StoredTables, warn: Warn, *, has_gps: bool, is_measured: bool) -> None:
        self._path, self._kind, self._is_measured, self._warn = path, (has_gps, is_measured), is_measured, warn
        self._recorder, self._crc = Recorder(path, tables, *self._kind), tables.crc

    def add(self, fix: Fix, tables: StoredTables) -> None:
        """Writes the fix's phases. Other tables than the last fix's start a new file."""
        if tables.crc != self._crc:
            names = (self._path.with_stem(f"{self._path.stem}-{number}") for number in count(2))
            path = next(name for name in names if not name.exists())
            self.close()
            self._recorder, self._crc = Recorder(path, tables, *self._kind), tables.crc
            self._warn(f"the board has other tables now, so the recording goes on in {path}")
        if fix.phases_rad is None and not self._is_measured:
            return
        phases_deg = np.zeros(len(tables.array.pairs)) if fix.phases_rad is None else np.degrees(fix.phases_rad)
        facts = {name: getattr(fix, name) for name in FACTS + MEASURED} | (vars(fix.pose) if fix.pose else {})
        facts["snr_db"] = fix.snr_db if fix.signal else None
        hertz = fix.frequency_hz if self._is_measured else fix.tuned_hz or fix.frequency_hz
        self._recorder.add(fix.seq, fix.unix_time_s, hertz, phases_deg.tolist(), fix.signal, facts)

    def close(self) -> None:
        self._recorder.close()

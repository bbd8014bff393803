"""Records a board's fixes, each under the tables that it was made with."""

from itertools import count
from pathlib import Path

import numpy as np

from gonio.errors import Warn
from gonio.files.recording import Recorder
from gonio.fix import Fix
from gonio.tables.stored import StoredTables


class RollingRecorder:
    """A recording holds one set of tables, so a board that comes back with others gets a new file."""

    def __init__(self, path: Path, tables: StoredTables, has_gps: bool, warn: Warn) -> None:
        self._path, self._has_gps, self._warn = path, has_gps, warn
        self._recorder, self._crc = Recorder(path, tables, has_gps), tables.crc

    def add(self, fix: Fix, tables: StoredTables) -> None:
        """Writes the fix's phases. Other tables than the last fix's start a new file."""
        if tables.crc != self._crc:
            names = (self._path.with_stem(f"{self._path.stem}-{number}") for number in count(2))
            path = next(name for name in names if not name.exists())
            self.close()
            self._recorder, self._crc = Recorder(path, tables, self._has_gps), tables.crc
            self._warn(f"the board has other tables now, so the recording goes on in {path}")
        if fix.phases_rad is not None:
            facts = {"time_s": fix.time_s, "level_percent": fix.level_percent, "onset": fix.onset}
            facts |= {"board_average": fix.board_average} | (vars(fix.pose) if fix.pose else {})
            hertz = fix.tuned_hz or fix.frequency_hz
            self._recorder.add(fix.seq, fix.unix_time_s, hertz, np.degrees(fix.phases_rad).tolist(), fix.signal, facts)

    def close(self) -> None:
        self._recorder.close()

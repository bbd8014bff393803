"""Phases to bearings, on either engine."""

import numpy as np
from numpy.typing import ArrayLike

from gonio.arrays import Floats
from gonio.errors import DataError
from gonio.estimate.bearings import Bearings
from gonio.estimate.fixed_engine import FixedEngine
from gonio.estimate.float_engine import FloatEngine
from gonio.estimate.inputs import pair_phases_rad, per_row
from gonio.tables.stored import StoredTables

ENGINES = ("float", "fixed")


class Solver:
    def __init__(self, tables: StoredTables, engine: str = "float") -> None:
        if engine not in ENGINES:
            raise DataError(f"engine must be 'float' or 'fixed', not {engine!r}")
        self._array = tables.array
        self._engine = FloatEngine(tables) if engine == "float" else FixedEngine(tables)
        # Above the design frequency, the field stays unambiguous only while the guard lasts.
        self.highest_hz = self._array.signal.frequency_hz * max(1 / tables.model.field.fill.max(), 1 + 1e-6)

    def solve(self, phases: ArrayLike, frequency_hz: ArrayLike | None = None) -> Bearings:
        phases_rad = pair_phases_rad(self._array, phases)
        if frequency_hz is None or self._array.axes == 3:
            return self._engine.solve(phases_rad, 1.0)
        hertz = per_row("frequency_hz", frequency_hz, len(phases_rad))
        design_hz = self._array.signal.frequency_hz
        usable = (hertz > design_hz / 1e6) & (hertz < design_hz * 1e3)
        stretch: Floats = design_hz / np.where(usable, hertz, design_hz)
        if not usable.all():
            phases_rad = np.where(usable[:, None], phases_rad, np.nan)
        bearings = self._engine.solve(phases_rad, stretch)
        aliased = usable & (hertz > self.highest_hz)
        bearings.valid[aliased] = False
        bearings.confidence[aliased] *= 0
        return bearings

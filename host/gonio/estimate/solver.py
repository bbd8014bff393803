"""Phases to bearings, on either engine."""

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import DataError
from gonio.estimate.bearings import Bearings
from gonio.estimate.fixed_engine import FixedEngine
from gonio.estimate.float_engine import FloatEngine
from gonio.estimate.inputs import per_row
from gonio.numerics import Floats
from gonio.tables.stored import StoredTables

ENGINES = ("float", "fixed")


class Solver:
    def __init__(self, tables: StoredTables, engine: str = "float") -> None:
        if engine not in ENGINES:
            raise DataError(f"engine must be 'float' or 'fixed', not {engine!r}")
        self._array, self._float = tables.array, FloatEngine(tables)
        self._fixed = FixedEngine(tables) if engine == "fixed" else None
        self.highest_hz = tables.model.highest_hz

    def solve(
        self, phases_rad: Floats, frequency_hz: ArrayLike | None = None, noise_deg: Floats | float | None = None
    ) -> Bearings:
        """From (rows, pairs). The frequency and the noise are each one number, or one per row."""
        if frequency_hz is None:
            return self._with_noise(phases_rad, 0.0, noise_deg)
        hertz = per_row("frequency_hz", frequency_hz, len(phases_rad))
        design_hz = self._array.signal.frequency_hz
        usable = (hertz > design_hz / 1e6) & (hertz < design_hz * 1e3)
        detuning = np.where(usable, hertz, design_hz) / design_hz - 1
        if not usable.all():
            phases_rad = np.where(usable[:, None], phases_rad, np.nan)
        is_one = len(detuning) > 0 and (detuning == detuning[0]).all()
        bearings = self._with_noise(phases_rad, float(detuning[0]) if is_one else detuning, noise_deg)
        aliased = usable & (hertz > self.highest_hz)
        bearings.valid[aliased] = False
        bearings.confidence[aliased] *= 0
        return bearings

    def _with_noise(self, phases_rad: Floats, detuning: Floats | float, noise_deg: Floats | float | None) -> Bearings:
        """The kernel knows only the spec's noise, so rows with another go to the float engine."""
        if noise_deg is None:
            return (self._fixed or self._float).solve(phases_rad, detuning)
        receiver = self._array.receiver
        noises_deg = np.broadcast_to(noise_deg, len(phases_rad))
        is_other = noises_deg != receiver.phase_noise_deg
        scales = np.where(is_other, receiver.error_scale(noises_deg), 1.0)
        if self._fixed:
            bearings = self._fixed.solve(np.where(is_other[:, None], np.nan, phases_rad), detuning)
            detunings = np.broadcast_to(detuning, len(scales))[is_other]
            bearings.put(is_other, self._float.solve(phases_rad[is_other], detunings, scales[is_other]))
        else:
            bearings = self._float.solve(phases_rad, detuning, scales)
        bearings.noise_deg = noises_deg
        return bearings

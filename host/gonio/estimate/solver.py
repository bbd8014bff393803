"""Phases to bearings, on either engine."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import DataError
from gonio.estimate.bearings import Bearings
from gonio.estimate.fixed_engine import FixedEngine
from gonio.estimate.float_engine import FloatEngine
from gonio.estimate.inputs import per_row
from gonio.estimate.noise import RANDOM_DEG
from gonio.estimate.pattern_engine import PatternEngine, pattern_engine
from gonio.numerics import TAU, Floats
from gonio.tables.array import Receiver
from gonio.tables.model import Model
from gonio.tables.stored import StoredTables
from gonio_core.drift import MOST_DRIFT_DEG

ENGINES = ("float", "fixed")
_NOISE_STEP = 1.15


class Solver:
    def __init__(self, tables: StoredTables, engine: str = "float") -> None:
        if engine not in ENGINES:
            raise DataError(f"engine must be 'float' or 'fixed', not {engine!r}")
        self._array, self._offsets, self._response = tables.array, tables.offsets, tables.response
        self._pattern = pattern_engine(tables)
        self._float = FloatEngine(tables.model, tables.offsets)
        self._engine_at = cache(self._make_engine)
        self._fixed = FixedEngine(tables) if engine == "fixed" else None
        self.highest_hz = tables.model.highest_hz

    def solve(
        self, phases_rad: Floats, frequency_hz: ArrayLike | None = None, noise_deg: Floats | float | None = None
    ) -> Bearings:
        """From (rows, pairs). The frequency and the noise are each one number, or one per row."""
        design_hz = self._array.signal.frequency_hz
        if frequency_hz is None:
            return self._with_drift(phases_rad, 0.0, noise_deg)
        hertz = per_row("frequency_hz", frequency_hz, len(phases_rad))
        usable = (hertz > design_hz / 1e6) & (hertz < design_hz * 1e3)
        detuning = np.where(usable, hertz, design_hz) / design_hz - 1
        if not usable.all():
            phases_rad = np.where(usable[:, None], phases_rad, np.nan)
        is_one = len(detuning) > 0 and (detuning == detuning[0]).all()
        bearings = self._with_drift(phases_rad, float(detuning[0]) if is_one else detuning, noise_deg)
        aliased = usable & (hertz > self.highest_hz)
        if aliased.any():
            bearings.valid[aliased] = False
            bearings.confidence[aliased] *= 0
        return bearings

    def _with_drift(self, phases_rad: Floats, detuning: Floats | float, noise_deg: Floats | float | None) -> Bearings:
        """Away from the calibration's frequencies, its drift joins the noise. A pattern's engine adds that itself."""
        drift_deg = self._response.drift_deg(self._array.signal.frequency_hz * (1 + detuning))
        if not drift_deg.any():
            return self._with_noise(phases_rad, detuning, noise_deg)
        if not self._pattern:
            own_deg = self._array.receiver.phase_noise_deg if noise_deg is None else noise_deg
            noise_deg = np.hypot(own_deg, np.minimum(drift_deg, MOST_DRIFT_DEG))
        bearings = self._with_noise(phases_rad, detuning, noise_deg)
        is_calibrated = drift_deg <= MOST_DRIFT_DEG
        bearings.valid &= is_calibrated
        bearings.confidence *= is_calibrated
        return bearings

    def _by_pattern(
        self, engine: PatternEngine, phases_rad: Floats, detuning: Floats | float, noise_deg: Floats | float | None
    ) -> Bearings:
        spec_deg, hertz = self._array.receiver.phase_noise_deg, self._array.signal.frequency_hz * (1 + detuning)
        noise_deg = spec_deg if noise_deg is None else noise_deg
        bearings = engine.solve(phases_rad / TAU - self._response.offset_turns(hertz), hertz, noise_deg)
        bearings.noise_deg = np.broadcast_to(noise_deg, len(bearings))
        is_usual = bearings.noise_deg == spec_deg
        if self._fixed and is_usual.any():
            bearings.put(
                is_usual, self._fixed.solve(phases_rad[is_usual], np.broadcast_to(detuning, len(bearings))[is_usual])
            )
        is_random = (bearings.noise_deg >= RANDOM_DEG) & ~is_usual
        bearings.valid &= ~is_random
        bearings.confidence *= ~is_random
        return bearings

    def _with_noise(self, phases_rad: Floats, detuning: Floats | float, noise_deg: Floats | float | None) -> Bearings:
        """The kernel knows only the spec's noise, so rows with another go to the float engine."""
        if self._pattern:
            return self._by_pattern(self._pattern, phases_rad, detuning, noise_deg)
        usual = self._fixed or self._float
        is_usual = np.broadcast_to(noise_deg == self._array.receiver.phase_noise_deg, len(phases_rad))
        if noise_deg is None or is_usual.all():
            return usual.solve(phases_rad, detuning)
        noises_deg, detunings = (np.broadcast_to(values, len(phases_rad)) for values in (noise_deg, detuning))
        bearings = Bearings.empty(self._array, len(phases_rad))
        if is_usual.any():
            bearings.put(is_usual, usual.solve(phases_rad[is_usual], detunings[is_usual]))
        is_random = (noises_deg >= RANDOM_DEG) & ~is_usual
        if is_random.any():
            bearings.put(is_random, self._guess(phases_rad[is_random], detunings[is_random], noises_deg[is_random]))
        steps, is_left = self._steps(noises_deg), ~is_usual & ~is_random
        for step in np.unique(steps[is_left]).tolist():
            rows = (steps == step) & is_left
            engine, receiver = self._engine_at(step)
            bearings.put(rows, engine.solve(phases_rad[rows], detunings[rows], receiver.error_scale(noises_deg[rows])))
        bearings.noise_deg = noises_deg
        return bearings

    def _guess(self, phases_rad: Floats, detunings: Floats, noises_deg: Floats) -> Bearings:
        """Among random phases every wrap is a rival, and none is worth the time that weighing them all would take."""
        bearings = self._float.solve(phases_rad, detunings)
        bearings.scale_sigmas(self._array.receiver.error_scale(noises_deg))
        for column in (bearings.az_sigma_deg, bearings.el_sigma_deg, bearings.sigma_deg):
            if column is not None:
                column.clip(0, 180, out=column)
        bearings.confidence *= 0
        bearings.valid[:] = False
        return bearings

    def _steps(self, noises_deg: Floats) -> Floats:
        """Noise belongs to a switched receiver's pairs and an echo to its antennas, so each mix has its own weights."""
        receiver = self._array.receiver
        if receiver.simultaneous or receiver.echo_db is None:
            return np.zeros(len(noises_deg))
        return np.asarray(np.rint(np.log(noises_deg / receiver.phase_noise_deg) / np.log(_NOISE_STEP)))

    def _make_engine(self, step: float) -> tuple[FloatEngine, Receiver]:
        receiver = self._array.receiver
        if not step:
            return self._float, receiver
        receiver = replace(receiver, phase_noise_deg=receiver.phase_noise_deg * _NOISE_STEP**step)
        return FloatEngine(Model(replace(self._array, receiver=receiver)), self._offsets), receiver

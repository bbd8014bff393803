"""Solves fixes again, where the noise that they show is not the spec's.

What it does depends only on the fixes and their own times, so that a replay gives the rows of the live run.
"""

import math
from dataclasses import replace

import numpy as np

from gonio.clock import Clock
from gonio.errors import Warn, once
from gonio.estimate.fixed_engine import phase_words
from gonio.estimate.noise import LEAST_FIXES, Noise, NoiseMeter, noise_warning
from gonio.fix import Fix
from gonio.numerics import TAU, Floats
from gonio.sources.base import FixSource
from gonio_core.fixed import TURN

WARM_UP_FIXES = 64
_WARM_UP_S = 0.7  # by the fixes' own times
_PATIENCE_S = 1.5  # by the clock, for a source that falls silent
_STRIDE = 16  # fixes between two measurements
_SETTINGS_PER_NEPER = 20  # of frequency: a file's may wander by a few percent and keep its noise


class NoiseStage:
    """It holds back up to `warm_up` of the first fixes, until it has measured their noise."""

    def __init__(self, source: FixSource, noise: Noise, warm_up: int, warn: Warn, clock: Clock) -> None:
        self._source, self._noise, self._warn, self._clock = source, noise, once(warn), clock
        self._use_the_sources_tables()
        self._warm_up = warm_up if self._meter.listens else 0
        self._held: list[Fix] = []
        self._held_at_s = math.inf

    def push(self, fixes: list[Fix]) -> list[Fix]:
        if self._source.tables is not self._tables and self._source.tables.crc != self._tables.crc:
            self._use_the_sources_tables()
        if not fixes and self._clock.monotonic_s() - self._held_at_s > _PATIENCE_S:
            return self.flush()
        return [ready for fix in fixes for ready in self._push_one(fix)]

    def flush(self) -> list[Fix]:
        held, self._held = self._held, []
        if held:
            self._warm_up = 0
            if len(self._unmeasured) >= LEAST_FIXES:
                self._measure(held[-1])
        return [self._solved_again(fix) for fix in held]

    def _use_the_sources_tables(self) -> None:
        self._tables = self._source.tables
        self._meter = NoiseMeter(self._tables, self._noise)
        self._setting: tuple[object, ...] = ()

    def _push_one(self, fix: Fix) -> list[Fix]:
        ready = self.flush() if self._held and not _warms_up_with(fix, self._held[0]) else []
        self._collect(fix)
        if self._warm_up:
            self._held.append(fix)
            self._held_at_s = min(self._held_at_s, self._clock.monotonic_s())
            return self.flush() if len(self._held) >= self._warm_up else []
        if len(self._unmeasured) >= _STRIDE:
            self._measure(fix)
        return [*ready, self._solved_again(fix)]

    def _collect(self, fix: Fix) -> None:
        if _setting(fix) != self._setting:
            self._setting, self._noise_deg = _setting(fix), self._meter.usual_deg
            self._unmeasured: list[Floats] = []
            self._meter.forget()
        if self._meter.listens and fix.signal and fix.phases_rad is not None:
            self._unmeasured.append(_as_on_the_wire(fix.phases_rad))

    def _measure(self, fix: Fix) -> None:
        spec_deg = self._tables.array.receiver.phase_noise_deg
        hertz = fix.tuned_hz or self._tables.frequency_hz
        self._noise_deg = self._meter.latest(np.array(self._unmeasured), hertz, fix.board_average)
        self._unmeasured = []
        if self._noise is None and self._noise_deg != spec_deg:
            self._warn(noise_warning(self._noise_deg, spec_deg, fix.board_average))

    def _solved_again(self, fix: Fix) -> Fix:
        tables = self._tables
        # A pattern's kernel allows for drift with frequency, and the others do not.
        has_drift = not tables.patterns and tables.response.drift_deg(fix.tuned_hz or tables.frequency_hz) > 0
        if (self._noise_deg == tables.array.receiver.phase_noise_deg and not has_drift) or fix.phases_rad is None:
            return fix
        if not fix.signal:
            return replace(fix, noise_deg=self._noise_deg)
        found = self._tables.solver().solve(_as_on_the_wire(fix.phases_rad)[None], fix.tuned_hz, self._noise_deg)
        return replace(fix, **next(found.rows()))


def _setting(fix: Fix) -> tuple[object, ...]:
    """A board that is retuned, or told to average, has another noise."""
    band = round(_SETTINGS_PER_NEPER * np.log(fix.tuned_hz)) if fix.tuned_hz and fix.tuned_hz > 0 else None
    return band, fix.board_average


def _warms_up_with(fix: Fix, first: Fix) -> bool:
    return 0 <= fix.time_s - first.time_s < _WARM_UP_S and _setting(fix) == _setting(first)


def _as_on_the_wire(phases_rad: Floats) -> Floats:
    """A recording rounds the board's words to a ten-thousandth of a degree, and this undoes that."""
    return phase_words(phases_rad) * TAU / TURN if np.isfinite(phases_rad).all() else phases_rad

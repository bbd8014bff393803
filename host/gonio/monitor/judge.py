"""Judges a stream's fixes again, where the noise that they show is not the spec's.

What it does depends only on the fixes and their own times, so that a replay gives the rows of the live run.
"""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from gonio.errors import Warn, once
from gonio.estimate.fixed_engine import phase_words
from gonio.estimate.noise import LEAST_FIXES, Noise, NoiseMeter, noise_warning
from gonio.link.fix import Fix
from gonio.monitor.state import FixSource
from gonio.numerics import TAU, Floats
from gonio_core.fixed import TURN

WARM_UP_FIXES = 64
_WARM_UP_S = 0.7
_PATIENCE_S = 1.5
_STRIDE = 16  # fixes between two measurements


class Judged:
    """A source of fixes. It holds back up to `warm_up` of the first, until it has measured their noise."""

    def __init__(self, source: FixSource, noise: Noise, warm_up: int, warn: Warn) -> None:
        self._source, self._noise, self._warm_up, self._warn = source, noise, warm_up, once(warn)
        self.name, self.identity, self.tables = source.name, source.identity, source.tables
        self._meter = NoiseMeter(source.tables, noise)
        self._setting: tuple[object, ...] = ()
        self._unmeasured: list[Floats] = []
        self._noise_deg = self._meter.usual_deg

    @property
    def state(self) -> str:
        return self._source.state

    def events(self) -> Generator[Fix | None, None, None]:
        with closing(self._source.events()) as events:
            if self._meter.listens:
                yield from self._warmed_up(events)
            for fix in events:
                self._follow_source()
                if fix:
                    self._take(fix)
                    if len(self._unmeasured) >= _STRIDE:
                        self._measure(fix)
                yield fix and self._judged(fix)

    def _warmed_up(self, events: Iterator[Fix | None]) -> Iterator[Fix | None]:
        held: list[Fix] = []
        late, deadline = None, np.inf
        for fix in events:
            if fix and held and not (0 <= fix.time_s - held[0].time_s < _WARM_UP_S and _same_setting(fix, held[0])):
                late = fix
                break
            if fix:
                held.append(fix)
                self._take(fix)
                deadline = min(deadline, time.monotonic() + _PATIENCE_S)
            if len(held) >= self._warm_up or (not fix and time.monotonic() > deadline):
                break
            yield None
        if len(self._unmeasured) >= LEAST_FIXES:
            self._measure(held[-1])
        yield from map(self._judged, held)
        if late:
            self._follow_source()
            self._take(late)
            yield self._judged(late)

    def _follow_source(self) -> None:
        self.name = self._source.name
        if self._source.tables.crc != self.tables.crc:
            self.tables, self._setting = self._source.tables, ()
            self._meter = NoiseMeter(self.tables, self._noise)

    def _take(self, fix: Fix) -> None:
        if _setting(fix) != self._setting:
            self._setting, self._unmeasured, self._noise_deg = _setting(fix), [], self._meter.usual_deg
            self._meter.forget()
        if self._meter.listens and fix.signal and fix.phases_rad is not None:
            self._unmeasured.append(_as_on_the_wire(fix.phases_rad))

    def _measure(self, fix: Fix) -> None:
        spec_deg = self.tables.array.receiver.phase_noise_deg
        hertz = fix.tuned_hz or self.tables.frequency_hz
        self._noise_deg = self._meter.latest(np.array(self._unmeasured), hertz, fix.board_average)
        self._unmeasured = []
        if self._noise is None and self._noise_deg != spec_deg:
            self._warn(noise_warning(self._noise_deg, spec_deg, fix.board_average))

    def _judged(self, fix: Fix) -> Fix:
        if self._noise_deg == self.tables.array.receiver.phase_noise_deg or fix.phases_rad is None:
            return fix
        if not fix.signal:
            return replace(fix, noise_deg=self._noise_deg)
        found = self.tables.solver().solve(_as_on_the_wire(fix.phases_rad)[None], fix.tuned_hz, self._noise_deg)
        return replace(fix, **next(found.rows()))


def _setting(fix: Fix) -> tuple[object, ...]:
    """A board that is retuned, or told to average, has another noise. A file's frequency may wander a little."""
    return round(20 * np.log(fix.tuned_hz)) if fix.tuned_hz and fix.tuned_hz > 0 else None, fix.board_average


def _same_setting(first: Fix, second: Fix) -> bool:
    return _setting(first) == _setting(second)


def _as_on_the_wire(phases_rad: Floats) -> Floats:
    """A recording rounds the board's words to a ten-thousandth of a degree, and this undoes that."""
    return phase_words(phases_rad) * TAU / TURN if np.isfinite(phases_rad).all() else phases_rad

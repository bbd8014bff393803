"""A session with no board and no real time: a clock that only sleeping advances, and a source that is a list."""

from itertools import chain

import numpy as np

from gonio.clock import Clock, SimulatedClock
from gonio.fix import Fix
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.sources.base import End, FixSource

START_S = 1.8e9


class SteppedClock(SimulatedClock):
    def __init__(self):
        super().__init__(START_S)


class ListedSource(FixSource):
    """Each read gives the next event, and a fix comes at its own time. With none left, it is silent."""

    name = identity = "the list"

    def __init__(self, tables, events=(), clock=None):
        self.tables, self.events, self.clock, self.tunings = tables, list(events), clock or SteppedClock(), []

    def read(self, timeout_s):
        event = self.events.pop(0) if self.events else None
        self.clock.sleep(event.time_s - self.clock.now_s if isinstance(event, Fix) else 0 if event else timeout_s)
        return [event] if event else []

    def tune(self, tuning):
        self.tunings.append(tuning)

    def close(self):
        pass


def fixes_of(tables, phases_rad, first=0, period_s=0.01, **changes):
    """As a board would send them. A row with NaN has no signal."""
    fixes, phases_rad = [], np.atleast_2d(phases_rad)
    for seq, (phases, row) in enumerate(zip(phases_rad, tables.solve(phases_rad).rows(), strict=True), first):
        facts = {"frequency_hz": tables.frequency_hz, "tuned_hz": tables.frequency_hz, "phases_rad": phases}
        facts |= row | {"signal": bool(np.isfinite(phases).all())} | changes
        fixes.append(Fix(seq, seq * period_s, START_S + seq * period_s, **facts))
    return fixes


def session_of(source, station=None, warn=print, **options):
    return Session(source, MonitorOptions(station or Station(), **options), warn, getattr(source, "clock", Clock()))


def play(session, events=()):
    """Adds the events to its source, and returns the sightings that come of all that it has."""
    session.source.events += events
    return [sighting for _ in range(len(session.source.events)) for sighting in session.step()]


def sightings_of(source, **options):
    if isinstance(source, ListedSource):
        source.events.append(End())
    return list(chain.from_iterable(session_of(source, **options).steps()))

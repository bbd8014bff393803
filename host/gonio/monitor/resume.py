"""Picks a hunt up from its recording."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import Warn
from gonio.estimate.noise import Noise
from gonio.files.recording import embedded_tables, latest_rows
from gonio.fix import Fix
from gonio.monitor.hunt import Hunt
from gonio.monitor.outputs.record import series_of
from gonio.monitor.stages.noise import WARM_UP_FIXES, NoiseStage
from gonio.monitor.station import Station
from gonio.solvable import Tables, load
from gonio.sources.replay import ReplaySource

_STEP_S = 0.2  # between the rows that are solved again, so that an hour's take a few seconds
_LONGEST_BREAK_S = 60.0  # the map ages no more than this while the monitor is down


def resumed_tables(given: Tables, first: Path) -> Tables:
    """Returns the tables that the hunt ended with if it began with the given ones, since it may have calibrated."""
    held = [Tables.from_bytes(data, str(path)) for path in series_of(first) if (data := embedded_tables(path))]
    return held[-1] if any(one.crc == given.crc for one in held) else given


def restore(hunt: Hunt, path: Path, station: Station, noise: Noise, window_s: float, now_s: float, warn: Warn) -> int:
    """Puts the recording's latest bearings and track on the map, and returns how many. `now_s` is a Unix time."""
    if not (rows := latest_rows(path, window_s, _STEP_S, warn)):
        return 0
    with tempfile.TemporaryDirectory() as folder:
        (thinned := Path(folder, path.name)).write_bytes(rows)
        with closing(ReplaySource(thinned, load(path), None, None, warn)) as source:
            sightings = [station.sight(fix, source.tables.array.axes) for fix in _judged(source, noise)]
    last_s = max(one.fix.unix_time_s for one in sightings)
    break_s = min(max(now_s - last_s, 0), _LONGEST_BREAK_S)
    for sighting in sightings:
        hunt.move("", sighting.station)
        if line := sighting.line_of_bearing:
            hunt.add("", line, break_s + last_s - sighting.fix.unix_time_s)
    return sum(one.is_mappable for one in sightings)


def _judged(source: ReplaySource, noise: Noise) -> Iterator[Fix]:
    """Yields the fixes with the noise that the live run would have judged them by."""
    if source.measures_noise and not noise:
        yield from source.fixes
        return
    stage = NoiseStage(source, noise, WARM_UP_FIXES, lambda _: None, SYSTEM_CLOCK)
    for fix in source.fixes:
        yield from stage.push([fix])
    yield from stage.flush()

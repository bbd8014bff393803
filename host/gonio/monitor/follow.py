"""From a source's fixes to sightings: recorded, counted and averaged on the way."""

from collections.abc import Generator
from contextlib import closing

import numpy as np

from gonio.errors import BoardError
from gonio.files.recording import Recorder
from gonio.link.fix import Fix
from gonio.monitor.averaging import average
from gonio.monitor.state import LiveState
from gonio.monitor.station import Sighting


def follow(state: LiveState, block_size: int, recorder: Recorder | None) -> Generator[Sighting | None, None, None]:
    """Yields None whenever there is nothing new, so that a view can be redrawn."""
    source, array = state.source, state.source.tables.array
    block: list[Fix] = []
    with closing(source.events()) as events:
        for fix in events:
            if (source.tables.array.axes, source.tables.pairs) != (array.axes, array.pairs):
                raise BoardError(f"the board on {source.name} now has another array's tables; start again")
            if source.state == "reconnecting":
                block.clear()
            if fix:
                state.count(fix)
                block.append(fix)
                if recorder and fix.phases_rad is not None:
                    phases_deg = np.degrees(fix.phases_rad).tolist()
                    recorder.add(fix.seq, fix.unix_time_s, fix.tuned_hz or fix.frequency_hz, phases_deg, fix.signal)
            if len(block) < block_size:
                yield None
                continue
            mean, averaged = average(block)
            block.clear()
            sighting = state.station.sight(mean, array.axes, averaged, block_size)
            state.show(sighting)
            yield sighting

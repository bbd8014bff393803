"""From a source's fixes to sightings: recorded, counted and joined on the way."""

from collections.abc import Generator
from contextlib import closing

from gonio.errors import BoardError
from gonio.link.fix import Fix
from gonio.monitor.averaging import average
from gonio.monitor.blocks import Blocks, Bursts
from gonio.monitor.record import Recordings
from gonio.monitor.state import LiveState
from gonio.monitor.station import Sighting


def follow(state: LiveState, blocks: Blocks, recordings: Recordings | None) -> Generator[Sighting | None, None, None]:
    """Yields None whenever there is nothing new, so that a view can be redrawn."""
    source, array = state.source, state.source.tables.array

    def sight(block: list[Fix]) -> Sighting | None:
        if not block:
            return None
        mean, averaged = average(block, source.tables.array.receiver)
        sighting = state.mount.sight(mean, array.axes, averaged, sum(fix.signal for fix in block) or 1)
        state.show(sighting)
        return sighting

    with closing(source.events()) as events:
        for fix in events:
            if (source.tables.array.axes, source.tables.pairs) != (array.axes, array.pairs):
                raise BoardError(f"the board on {source.name} now has another array's tables; start again")
            if fix is None:
                yield sight(blocks.end()) if source.state == "reconnecting" else None
                continue
            state.count(fix)
            if recordings:
                recordings.add(fix, source.tables)
            sighting = sight(blocks.add(fix))
            if isinstance(blocks, Bursts) and fix.valid and not sighting:  # the live views need not wait for its end
                sight([fix])
            yield sighting
    yield sight(blocks.end())

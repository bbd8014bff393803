"""Keeps the dial on the terminal up to date."""

import sys
import time
from collections.abc import Iterator

from gonio.monitor.state import LiveState
from gonio.monitor.station import Sighting

_REDRAW_S = 0.1


def show(state: LiveState, events: Iterator[Sighting | None], count: int | None) -> None:
    from rich.live import Live

    from gonio.monitor.terminal import live_view

    shown, drawn_at, encoding = 0, 0.0, sys.stdout.encoding
    with Live(live_view(state.snapshot(), encoding), auto_refresh=False) as live:
        for sighting in events:
            shown += sighting is not None
            if shown == count or time.monotonic() - drawn_at > _REDRAW_S:
                live.update(live_view(state.snapshot(), encoding), refresh=True)
                drawn_at = time.monotonic()
            if shown == count:
                return

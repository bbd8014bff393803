"""Shows a session: as a dial on the terminal, and on a page."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from gonio.clock import SYSTEM_CLOCK
from gonio.monitor.session import Session

_REDRAW_S = 0.1


def show_dial(session: Session) -> None:
    """Runs the session to its end."""
    from rich.live import Live

    from gonio.monitor.outputs.terminal import live_view

    drawn_at_s, encoding = -math.inf, sys.stdout.encoding  # while it is live, rich's stand-in for stdout has none
    with Live(live_view(session.snapshot(), encoding), auto_refresh=False) as live:
        for _ in session.steps():
            if SYSTEM_CLOCK.monotonic_s() - drawn_at_s > _REDRAW_S:
                live.update(live_view(session.snapshot(), encoding), refresh=True)
                drawn_at_s = SYSTEM_CLOCK.monotonic_s()
        live.update(live_view(session.snapshot(), encoding))


@contextmanager
def page_of(session: Session, options: Namespace) -> Iterator[None]:
    """Serves the session's page, if `--web` asks for it."""
    if not options.web:
        yield
        return
    from gonio.cli.serving import serving
    from gonio.web.routes import monitor_routes

    with serving(partial(monitor_routes, session), options, has_controls=True):
        yield

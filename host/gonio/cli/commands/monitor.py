"""gonio monitor"""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice

from gonio.api import load
from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.files.recording import embedded_tables
from gonio.link.board import Settings
from gonio.link.stream import Stream
from gonio.monitor.blocks import Bursts, Counted
from gonio.monitor.follow import follow
from gonio.monitor.judge import WARM_UP_FIXES, Judged
from gonio.monitor.record import Recordings
from gonio.monitor.replay import Replay
from gonio.monitor.rows import RowWriter
from gonio.monitor.state import FixSource, LiveState
from gonio.monitor.station import Sighting, Station, usual_name

_REDRAW_S = 0.1


def run(options: Namespace) -> None:
    name = "gonio" if options.station is None else options.station
    upright = options.mount == "upright"
    station = Station(name, options.heading, upright, options.position, options.range_km, options.callsign)
    if options.format in ("aprs", "kraken"):
        station.require_position(f"--format {options.format}")
    if options.heading is None and (options.format == "aprs" or options.position):
        warn("no --heading is given, so the station is taken to face north")
    is_live = options.format is None and sys.stdout.isatty()
    source = _replay(options, is_live) if options.replay else _board(options)
    wanted_fixes = (options.count or WARM_UP_FIXES) * options.average
    source = Judged(source, options.noise, min(wanted_fixes, WARM_UP_FIXES), warn)
    if options.station is None:
        station = replace(station, name=usual_name(source.identity, options.position))
    array = source.tables.array
    station.require_suits(array.axes)
    _warn_of_mirror(options, station, array.axes)
    state = LiveState(source, station, options.hold)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        if options.web:
            from gonio.monitor.web import serve

            note(f"The live page is at {cleanup.enter_context(serve(state, *options.web))}")
        if not (options.replay or source.tables.offsets.range_hz[1]):
            warn("this board is not calibrated, so unequal cables give wrong bearings; run `gonio calibrate --port`")
        recordings = None
        if options.record:
            recordings = cleanup.enter_context(closing(Recordings(options.record, source.tables, warn)))
        blocks = Bursts() if options.bursts else Counted(options.average)
        events: Iterator[Sighting | None] = cleanup.enter_context(closing(follow(state, blocks, recordings)))
        if options.valid_only:
            events = (sighting if sighting and sighting.fix.valid else None for sighting in events)
        if is_live:
            _show(state, events, options.count)
            return
        raw_pairs = array.pairs if options.raw else ()
        is_joined = options.bursts or options.average > 1
        writer = RowWriter(sys.stdout, options.format or "csv", station, array, is_joined, raw_pairs)
        for sighting in islice(filter(None, events), options.count):
            writer.write(sighting)
        if state.lost:
            warn(f"{state.lost:,} fixes were lost on the way")


def _warn_of_mirror(options: Namespace, station: Station, axes: int) -> None:
    carriers = [f"--format {options.format}"] * (options.format in ("agrelo", "aprs", "kraken"))
    carriers += ["doa.xml", "DOA_value.html"] * bool(options.web and options.position)
    if carriers and station.has_mirror(axes):
        warn(
            f"this array cannot tell front from back, and {' and '.join(carriers)} cannot carry the mirror bearing: "
            "a source behind it is drawn in front"
        )


def _board(options: Namespace) -> FixSource:
    if options.tables:
        raise GonioError("--tables is for --replay: a board is asked for its own")
    needs_phases = options.raw or options.record or options.web or options.noise != "spec"
    settings = Settings(options.frequency, None, options.rate, options.squelch, raw=True if needs_phases else None)
    return Stream(options.port, settings, warn)


def _replay(options: Namespace, is_live: bool) -> FixSource:
    for name in ("port", "record", "frequency", "rate", "squelch"):
        if getattr(options, name) is not None:
            raise GonioError(f"--replay uses no board, so leave out --{name}")
    if not options.tables and embedded_tables(options.replay) is None:
        raise GonioError(f"{options.replay} is not a recording, so it needs --tables")
    return Replay(options.replay, load(options.tables or options.replay), is_live or bool(options.web), warn)


def _show(state: LiveState, events: Iterator[Sighting | None], count: int | None) -> None:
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

"""gonio monitor"""

import sys
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from gonio.api import load
from gonio.cli.live_view import show
from gonio.cli.messages import note, warn
from gonio.cli.recordings import opened, scanner_for
from gonio.errors import GonioError
from gonio.files.recording import embedded_tables, has_poses
from gonio.iq.faults import Faults
from gonio.iq.readers.opening import require_rate
from gonio.link.board import Settings
from gonio.link.stream import Stream
from gonio.monitor.blocks import Bursts, Counted
from gonio.monitor.follow import follow
from gonio.monitor.judge import WARM_UP_FIXES, Judged
from gonio.monitor.placed import Gps, LoggedGps, Placed
from gonio.monitor.receiver import Receiver
from gonio.monitor.record import Recordings
from gonio.monitor.replay import Replay
from gonio.monitor.rows import RowWriter
from gonio.monitor.state import FixSource, LiveState
from gonio.monitor.station import Sighting, Station, usual_name
from gonio.position.gps import is_log, listening
from gonio.position.hunt import Hunt

_BLOCK_S = 0.25


def run(options: Namespace) -> None:
    station = _station(options)
    is_live = options.format is None and sys.stdout.isatty()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        gps = _gps(options, cleanup)
        origin = _origin(options, is_live or bool(options.web), getattr(gps, "ports", ()), cleanup)
        source, array = origin, origin.tables.array
        if not options.iq:
            wanted_fixes = (options.count or WARM_UP_FIXES) * options.average
            source = Judged(source, options.noise, min(wanted_fixes, WARM_UP_FIXES), warn)
        if gps:
            source = Placed(
                source, gps, options.nose or 0.0, options.heading is not None, isinstance(origin, Stream), warn
            )
        if options.station is None:
            station = replace(station, name=usual_name(source.identity, options.position))
        station.require_suits(array.axes)
        _warn_of_mirror(options, station, array.axes)
        hunt = Hunt(window_s=options.window) if options.web and station.has_gps else None
        state = LiveState(source, station, options.hold, hunt)
        if options.web:
            from gonio.monitor.server import serve
            from gonio.monitor.web import MonitorSite

            site = MonitorSite(state, origin if isinstance(origin, Receiver) else None)
            note(f"The live page is at {cleanup.enter_context(serve(site, options.web, options.tiles))}")
        if isinstance(origin, Stream) and not source.tables.offsets.range_hz[1]:
            warn("this board is not calibrated, so unequal cables give wrong bearings; run `gonio calibrate --port`")
        recordings = None
        if options.record:
            recordings = cleanup.enter_context(closing(Recordings(options.record, source.tables, bool(gps), warn)))
        blocks = Bursts() if options.bursts else Counted(options.average)
        events: Iterator[Sighting | None] = cleanup.enter_context(closing(follow(state, blocks, recordings)))
        if options.valid_only:
            events = (sighting if sighting and sighting.fix.valid else None for sighting in events)
        if is_live:
            show(state, events, options.count)
            return
        is_joined = options.bursts or options.average > 1
        writer = RowWriter(sys.stdout, options.format or "csv", array, is_joined, array.pairs if options.raw else ())
        for sighting in islice(filter(None, events), options.count):
            writer.write(sighting)
        if state.lost:
            warn(f"{state.lost:,} {'blocks were dropped' if options.iq else 'fixes were lost'} on the way")


def _station(options: Namespace) -> Station:
    if options.gps and options.position:
        raise GonioError("--gps gives the position, so leave out --position")
    if options.nose is not None and (options.heading is not None or not options.gps):
        raise GonioError("--nose is for a heading that comes from --gps; --heading is for a station that stands still")
    has_gps = bool(options.gps) or bool(options.replay and options.replay.is_file() and has_poses(options.replay))
    name, upright = "gonio" if options.station is None else options.station, options.mount == "upright"
    station = Station(name, options.heading, upright, options.position, options.range_km, options.callsign, has_gps)
    if options.format in ("aprs", "kraken"):
        station.require_place(f"--format {options.format}")
    if options.heading is None and options.position:
        warn("no --heading is given, so the station is taken to face north")
    if options.heading is not None and has_gps:
        warn("--heading takes the place of the GPS's heading, and stays as the station turns; see --nose")
    return station


def _gps(options: Namespace, cleanup: ExitStack) -> Gps | None:
    if not options.gps:
        return None
    if is_log(options.gps):
        return LoggedGps(Path(options.gps), warn)
    if options.replay:
        raise GonioError("--replay plays bearings from the past, so --gps must be a log")
    return cleanup.enter_context(listening(options.gps, warn))


def _origin(options: Namespace, is_watched: bool, gps_ports: Collection[str], cleanup: ExitStack) -> FixSource:
    if options.iq:
        return _receiver(options, is_watched, cleanup)
    _refuse(options, ("sample_rate", "block", "band", "sources", "channels", "raw_format"), "only --iq has samples")
    return _replay(options, is_watched) if options.replay else _board(options, gps_ports)


def _refuse(options: Namespace, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        if getattr(options, name) is not None and getattr(options, name) is not False:
            raise GonioError(f"{cause}, so leave out --{name.replace('_', '-')}")


def _receiver(options: Namespace, is_watched: bool, cleanup: ExitStack) -> Receiver:
    _refuse(options, ("port", "replay", "record", "raw", "rate", "squelch"), "--iq uses no board")
    if not options.tables:
        raise GonioError("--iq needs the array's --tables")
    tables, faults = load(options.tables), Faults(warn, options.antennas)
    recording = cleanup.enter_context(opened(options.iq, tables, options, faults))
    require_rate(recording)
    is_live = options.iq[0].startswith("tcp://") or (recording.length is None and not Path(options.iq[0]).is_file())
    return Receiver(tables, scanner_for(tables, options, faults, _BLOCK_S), recording, is_live, is_watched, warn)


def _warn_of_mirror(options: Namespace, station: Station, axes: int) -> None:
    carriers = [f"--format {options.format}"] * (options.format in ("agrelo", "aprs", "kraken"))
    carriers += ["doa.xml", "DOA_value.html"] * bool(options.web and (options.position or station.has_gps))
    if carriers and station.has_mirror(axes):
        warn(
            f"this array cannot tell front from back, and {' and '.join(carriers)} cannot carry the mirror bearing: "
            "a source behind it is drawn in front"
        )


def _board(options: Namespace, gps_ports: Collection[str]) -> FixSource:
    if options.tables:
        raise GonioError("--tables is for --replay and --iq: a board is asked for its own")
    _refuse(options, ("antennas",), "a board reads its own antennas")
    needs_phases = options.raw or options.record or options.web or options.noise != "spec"
    settings = Settings(options.frequency, None, options.rate, options.squelch, raw=True if needs_phases else None)
    return Stream(options.port, settings, warn, gps_ports)


def _replay(options: Namespace, is_watched: bool) -> FixSource:
    _refuse(options, ("port", "record", "frequency", "rate", "squelch"), "--replay uses no board")
    if not options.tables and embedded_tables(options.replay) is None:
        raise GonioError(f"{options.replay} is not a recording, so it needs --tables")
    return Replay(options.replay, load(options.tables or options.replay), is_watched, options.antennas, warn)

"""gonio monitor"""

import os
import sys
from argparse import Namespace
from collections.abc import Collection
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

from gonio.api import Tables, load
from gonio.cli.gps_option import open_gps
from gonio.cli.live_view import page_of, show_dial
from gonio.cli.messages import note, warn
from gonio.cli.recordings import opened, scanner_for, switch_board
from gonio.clock import SYSTEM_CLOCK
from gonio.errors import DISK_FULL, GonioError
from gonio.files.recording import embedded_tables, has_poses
from gonio.gps.live import is_log
from gonio.iq.diagnostics import Diagnostics
from gonio.link.board import Settings
from gonio.monitor.outputs.rows import RowWriter
from gonio.monitor.resume import resumed_tables
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.stages.pose import Gps
from gonio.monitor.station import Station, usual_name
from gonio.readers.opening import require_rate
from gonio.sources.base import FixSource
from gonio.sources.board import BoardSource
from gonio.sources.iq import IqSource
from gonio.sources.replay import ReplaySource
from gonio.sources.scan_thread import Pace

_BLOCK_S = 0.25
_OF_SAMPLES = ("sample_rate", "block", "band", "sources", "channels", "raw_format", "listen", "gain")


def run(options: Namespace) -> None:
    station = _station(options)
    if options.resume and not options.record:
        raise GonioError("--resume goes on in a recording, so it needs --record")
    has_dial = options.format is None and sys.stdout.isatty()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        gps = _gps(options, cleanup)
        source = _source(options, has_dial or bool(options.web), getattr(gps, "ports", ()), cleanup)
        cleanup.enter_context(closing(source))
        if options.station is None:
            station = replace(station, name=usual_name(source.identity, options.position))
        station.require_suits(source.tables.array.axes)
        _warn_of_mirror(options, station, source.tables.array.axes)
        session = cleanup.enter_context(closing(Session(source, _chosen(options, station, gps), warn, tell=note)))
        cleanup.enter_context(page_of(session, options))
        if isinstance(source, BoardSource) and not source.tables.offsets.range_hz[1]:
            warn("this board is not calibrated, so unequal cables give wrong bearings; run `gonio calibrate --port`")
        if has_dial:
            show_dial(session)
        else:
            _print_rows(session, options)


def _chosen(options: Namespace, station: Station, gps: Gps | None) -> MonitorOptions:
    return MonitorOptions(
        station,
        **{name: getattr(options, name) for name in ("noise", "average", "bursts", "valid_only", "count", "record")},
        resume=options.resume,
        foxes=tuple(options.fox or ()),
        hold_s=options.hold,
        gps=gps,
        nose_deg=options.nose or 0.0,
        transmitters=options.transmitters,
        map_window_s=options.window if options.web and station.has_gps else None,
    )


def _print_rows(session: Session, options: Namespace) -> None:
    array, is_averaged = session.source.tables.array, options.bursts or options.average > 1
    writer = RowWriter(sys.stdout, options.format or "csv", array, is_averaged, array.pairs if options.raw else ())
    for sighting in chain.from_iterable(session.steps()):
        try:
            writer.write(sighting)
        except OSError as error:
            if not (options.web and error.errno in DISK_FULL):
                raise
            session.announce("the disk is full, so no more rows are printed; the hunt goes on", is_warning=True)
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if lost := session.snapshot().lost:
        warn(f"{lost:,} {'blocks were dropped' if options.iq else 'fixes were lost'} on the way")


def _station(options: Namespace) -> Station:
    if options.gps and options.position:
        raise GonioError("--gps gives the position, so leave out --position")
    if options.nose is not None and (options.heading is not None or not options.gps):
        raise GonioError("--nose is for a heading that comes from --gps; --heading is for a station that stands still")
    has_gps = bool(options.gps) or bool(options.replay and has_poses(options.replay))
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
    if options.replay and not is_log(options.gps):
        raise GonioError("--replay plays bearings from the past, so --gps must be a log")
    return open_gps(options.gps, cleanup)


def _source(options: Namespace, is_watched: bool, gps_ports: Collection[str], cleanup: ExitStack) -> FixSource:
    if options.iq:
        return _receiver(options, is_watched, gps_ports, cleanup)
    _refuse(options, _OF_SAMPLES, "only --iq has samples")
    return _replay(options, is_watched) if options.replay else _board(options, gps_ports)


def _refuse(options: Namespace, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        if getattr(options, name) is not None and getattr(options, name) is not False:
            raise GonioError(f"{cause}, so leave out --{name.replace('_', '-')}")


def _receiver(options: Namespace, is_watched: bool, gps_ports: Collection[str], cleanup: ExitStack) -> FixSource:
    _refuse(options, ("replay", "rate", "squelch"), "--iq uses no detector")
    tables, diagnostics = (
        load(options.tables) if options.tables else _boards_tables(options, gps_ports),
        Diagnostics(warn, options.antennas),
    )
    if options.resume and (resumed := resumed_tables(tables, options.record)).crc != tables.crc:
        note("The hunt goes on with the calibration that it made.")
        tables = resumed
    recording = cleanup.enter_context(opened(options.iq, tables, options, diagnostics, gps_ports))
    require_rate(recording)
    will_not_wait = recording.is_live or (recording.length is None and not Path(options.iq[0]).is_file())
    pace: Pace = "live" if will_not_wait else "as recorded" if is_watched else "full speed"
    if tables.cycle and not tables.offsets.range_hz[1]:
        warn("these tables are not calibrated, so unequal cables give wrong bearings; see `gonio calibrate`")
    if tables.array.signal.is_sound:
        _refuse(options, ("record", "raw"), "a sound has phases of its own at each frequency")
    scanner = scanner_for(tables, options, diagnostics, _BLOCK_S)
    return IqSource(tables, scanner, recording, pace, warn, channel_hz=options.listen and options.listen[0])


def _boards_tables(options: Namespace, gps_ports: Collection[str]) -> Tables:
    with switch_board(options.iq, None, options, gps_ports) as board:
        if not board:
            raise GonioError("--iq needs the array's --tables")
        return board.tables


def _warn_of_mirror(options: Namespace, station: Station, axes: int) -> None:
    carriers = [f"--format {options.format}"] if options.format in ("agrelo", "aprs", "kraken") else []
    if options.web and (options.position or station.has_gps):
        carriers += ["doa.xml", "DOA_value.html"]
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
    return BoardSource(options.port, settings, warn, gps_ports)


def _replay(options: Namespace, is_watched: bool) -> FixSource:
    _refuse(options, ("port", "record", "frequency", "rate", "squelch"), "--replay uses no board")
    if not options.tables and embedded_tables(options.replay) is None:
        raise GonioError(f"{options.replay} is not a recording, so it needs --tables")
    pace = SYSTEM_CLOCK if is_watched else None
    return ReplaySource(options.replay, load(options.tables or options.replay), options.antennas, pace, warn)

"""gonio calibrate --beacon: the phases and poses of a turn, live or from a file."""

import math
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from gonio.cli.calibrate_files import frequencies_hz, is_iq, read_recording
from gonio.cli.gps_option import open_gps
from gonio.cli.messages import note, warn
from gonio.errors import DataError, GonioError
from gonio.estimate.turn import Drive
from gonio.fix import Pose
from gonio.gps.live import is_log
from gonio.link.board import Settings
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.monitor.turn import Turn, pose_columns
from gonio.numerics import LatLon
from gonio.readers.phases import read_phases
from gonio.solvable import Tables
from gonio.sources.board import BoardSource
from gonio.tables.array import Array

_RATE_HZ = 50
_INSTRUCTIONS = "Drive a slow circle to the left, and one to the right. Ctrl-C ends early, with what there is."


class _Progress:
    """Shows the coverage each time that it grows."""

    def __init__(self, array: Array, beacon: LatLon) -> None:
        self.turn, self._shown = Turn(array, beacon), ""
        note(_INSTRUCTIONS)

    def is_enough(self) -> bool:
        if (text := str(self.turn.coverage)) != self._shown:
            is_redrawn = sys.stderr.isatty() and self._shown
            print(("\x1b[A\r" if is_redrawn else "") + text, file=sys.stderr, flush=True)
            self._shown = text
        return self.turn.is_enough


def drive_on_board(options: Namespace, check: Callable[[Tables, str], None]) -> tuple[Tables, Drive, str]:
    """Returns the board's tables, the turn, and the board's port. `check` may refuse those before the turn."""
    if not options.gps:
        raise GonioError("--beacon takes the azimuths from a GPS, so a board needs --gps too")
    with ExitStack() as cleanup:
        gps = open_gps(options.gps, cleanup)
        settings = Settings(options.frequency, average=1, rate_hz=_RATE_HZ, raw=True)
        source = cleanup.enter_context(
            closing(BoardSource(options.port or None, settings, lambda _: None, getattr(gps, "ports", ())))
        )
        check(source.tables, source.name)
        tables, progress = source.tables, _Progress(source.tables.array, options.beacon)
        chosen = MonitorOptions(Station(has_gps=True), "spec", gps=gps, nose_deg=options.nose or 0.0)
        with suppress(KeyboardInterrupt):
            for sighting in chain.from_iterable(Session(source, chosen, warn).steps()):
                progress.turn.add(sighting.fix)
                if progress.is_enough():
                    break
    return tables, progress.turn.drive(), source.name


def drive_in_file(tables: Tables, options: Namespace) -> Drive:
    """From a monitor's recording, a file of phases with places or times, or I/Q."""
    if is_iq(options):
        return _drive_in_iq(tables, options)
    path, *more = map(Path, options.known)
    if more:
        raise DataError(f"a turn is one file of phases, so leave out {more[0]}")
    rows = read_phases(path, tables.array, warn, options.antennas, posed=True)
    unknown = np.full(len(rows.phases_rad), np.nan)
    times_s = next((times for times in (rows.unix_time_s, rows.time_s) if times is not None), unknown)
    if options.gps:
        if not is_log(options.gps):
            raise GonioError(f"{path} is from the past, so --gps must be a log")
        if not np.isfinite(times_s).any():
            raise DataError(f"{path} has no unix_time_s, by which to match it to {options.gps}")
        gps = open_gps(options.gps, ExitStack())
        places, headings_deg = pose_columns(
            [gps.pose_at(time_s) if math.isfinite(time_s) else Pose() for time_s in times_s.tolist()]
        )
    elif rows.lat_deg is None or rows.lon_deg is None or rows.heading_deg is None:
        raise DataError(f"{path} has no lat_deg, lon_deg and heading_deg; record it with --gps, or give --gps LOG here")
    else:
        places = np.column_stack([rows.lat_deg, rows.lon_deg])
        headings_deg = np.where(rows.heading_held == 1, np.nan, rows.heading_deg)
    return Drive(
        rows.heard_rad, frequencies_hz(tables, rows, options), times_s, places, headings_deg + (options.nose or 0)
    )


def _drive_in_iq(tables: Tables, options: Namespace) -> Drive:
    if not options.gps:
        raise GonioError(f"{options.known[0]} holds no places, so --beacon needs --gps too")
    poses: dict[float, Pose] = {}
    waiting_s: deque[float] = deque()
    with ExitStack() as cleanup:
        gps = open_gps(options.gps, cleanup)
        progress = None if is_log(options.gps) else _Progress(tables.array, options.beacon)

        def is_enough(time_s: float) -> bool:
            """A live GPS forgets, so each block gets its pose as soon as the next report has come."""
            waiting_s.append(time_s)
            while waiting_s and waiting_s[0] <= gps.settled_s:
                poses[waiting_s[0]] = pose = gps.pose_at(waiting_s[0])
                waiting_s.popleft()
                if progress and progress.turn.add_pose(pose) and progress.is_enough():
                    return True
            return False

        found = read_recording(tables, options, is_enough)
    places, headings_deg = pose_columns([poses.get(time_s, Pose()) for time_s in found.times_s.tolist()])
    return Drive(found.phases_rad, found.frequency_hz, found.times_s, places, headings_deg + (options.nose or 0))

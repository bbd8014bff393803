"""gonio board"""

import sys
from argparse import ArgumentTypeError, Namespace
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from gonio.api import Tables, load
from gonio.cli.messages import note, warn
from gonio.cli.values import known_source
from gonio.errors import GonioError
from gonio.numerics import Floats
from gonio.readers.phases import read_phases
from gonio.units import format_hertz
from gonio.virtual.antennas import antennas_named
from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Faults, Source


def run(options: Namespace) -> None:
    tables = load(options.tables)
    if tables.cycle:
        raise GonioError(
            f"{options.tables} is for an SDR behind a switch; `gonio sdr` runs a virtual one, with its board"
        )
    given = {one.name: value for one in fields(Faults) if (value := getattr(options, one.name, None)) is not None}
    board = VirtualBoard(
        tables,
        _source(tables, options),
        Faults(**given),
        replay_rad=_replayed(tables, options) if options.replay else None,
        flash=options.flash,
        link=options.link,
        seed=options.seed,
        antennas=antennas_named(options.response, tables.array, warn) if options.response else None,
    )
    with suppress(KeyboardInterrupt), board:
        print(board.port, flush=True)
        if board.interpreter.note:
            warn(board.interpreter.note)
        note(f"A virtual board is running. Next: gonio flash {options.tables} --port {board.port}")
        for line in sys.stdin if options.interactive else ():
            _move_source(board, line, tables.array.axes > 1)
        while True:
            board.wait(1)


def _source(tables: Tables, options: Namespace) -> Source:
    named = [name for name in ("az", "el", "noise_deg", "sweep", "response") if getattr(options, name) is not None]
    if options.replay and named:
        raise GonioError(f"--replay takes the source's place, so leave out --{named[0].replace('_', '-')}")
    array = tables.array
    usual_deg = min(20.0, min(array.signal.max_angle_deg) / 2)  # inside any field of view
    band = array.signal.elevation_deg
    usual_el_deg = sum(band) / 2 if band else (0.0, 90 - 1.5 * usual_deg, usual_deg)[array.axes - 1]
    return Source(
        usual_deg if options.az is None else options.az,
        usual_el_deg if options.el is None else options.el,
        array.receiver.phase_noise_deg if options.noise_deg is None else options.noise_deg,
        options.frequency,
        not options.no_signal,
        options.sweep or 0.0,
        options.pulse,
    )


def _replayed(tables: Tables, options: Namespace) -> Floats:
    rows = read_phases(options.replay, tables.array, warn, options.antennas)
    if not np.isfinite(rows.phases_rad).all(axis=1).any():
        raise GonioError(f"no row of {options.replay} could be used")
    if rows.frequency_hz is not None and (np.abs(rows.frequency_hz / tables.frequency_hz - 1) > 1e-4).any():
        warn(
            f"{options.replay} has rows that are not at {format_hertz(tables.frequency_hz)}, and a board "
            "solves every row at the one frequency that `gonio set --frequency` gives it"
        )
    return rows.heard_rad


def _move_source(board: VirtualBoard, line: str, has_elevation: bool) -> None:
    try:
        if line.strip().lower() == "off":
            board.change(replace(board.source, present=False))
        elif line.strip():
            az_deg, el_deg, hertz = known_source(line, has_elevation)
            board.change(replace(board.source, az_deg=az_deg, el_deg=el_deg, frequency_hz=hertz, present=True))
    except ArgumentTypeError as error:
        warn(str(error))

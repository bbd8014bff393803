"""`gonio solve` on I/Q: the strongest source in each block, or as many as are asked for."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from gonio.cli.messages import warn
from gonio.cli.recordings import opened, scanner_for, with_progress
from gonio.errors import DataError
from gonio.estimate.bearings import column_names
from gonio.estimate.calibration import coverage_warning
from gonio.files.bearing_rows import csv_block, csv_row
from gonio.files.npy import is_npy
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Recording
from gonio.iq.snapshots import Moments, moments_of, solve_moments
from gonio.iq.sources import source_columns
from gonio.readers.npy import npy_moments
from gonio.solvable import Tables


def solve_recording(tables: Tables, options: Namespace) -> None:
    if options.keep:
        raise DataError(f"{options.phases} has no named columns, so leave out --keep")
    diagnostics, path = Diagnostics(warn, options.antennas), Path(options.phases)
    if is_npy(path) and not (options.sample_rate or tables.cycle):
        _solve_narrow(tables, npy_moments(path, tables.array, options.antennas, diagnostics), options, diagnostics)
        return
    with opened([options.phases], tables, options, diagnostics) as recording, with_progress(recording) as samples:
        if samples.has_rate:
            _solve_blocks(tables, samples, options, diagnostics)
        elif first := next(chunks := samples.chunks(), None):
            whole = moments_of((chunk.samples[None] for chunk in chain([first], chunks)), diagnostics)
            _solve_narrow(tables, iter([whole]), options, diagnostics)


def _solve_narrow(tables: Tables, batches: Iterator[Moments], options: Namespace, diagnostics: Diagnostics) -> None:
    if options.block or options.band or options.listen:
        raise DataError(f"--block, --band and --listen need the sample rate of {options.phases}; give --sample-rate")
    estimator, hertz = (
        tables.estimator(options.noise, (options.sources or 1) > 1),
        options.frequency or tables.frequency_hz,
    )
    diagnostics.say(coverage_warning(tables, hertz))
    header, solved = ",".join(column_names(tables.array)) + "\n", False
    for moments in batches:
        bearings = solve_moments(
            estimator, moments, np.full(len(moments.samples), hertz), options.sources, diagnostics.say
        )
        diagnostics.dead(estimator.dead)
        sys.stdout.write(header + csv_block(bearings))
        header, solved = "", solved or bool(np.isfinite(bearings.ux).any())
    if not solved:
        raise DataError(f"no block of {options.phases} could be used")


def _solve_blocks(tables: Tables, recording: Recording, options: Namespace, diagnostics: Diagnostics) -> None:
    names = list(dict.fromkeys([*column_names(tables.array), *source_columns(tables.array)]))
    header, each = ",".join(names) + "\n", options.sources or 1
    for block in scanner_for(tables, options, diagnostics).blocks(recording):
        found = sorted(block.rows, key=lambda row: (not row["valid"], -row["snr_db"]))
        if sum(row["valid"] for row in found) > each:
            diagnostics.say(f"{recording.name} holds more sources than are shown; `gonio scan` gives them all")
        rows = (found + [{"time_s": block.time_s, "valid": False}] * each)[:each]
        sys.stdout.write(header + "".join(csv_row({name: row.get(name) for name in names}) + "\n" for row in rows))
        header = ""

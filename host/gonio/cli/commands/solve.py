"""gonio solve"""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from gonio.api import Tables, load
from gonio.cli.messages import warn
from gonio.cli.solve_iq import solve_recording
from gonio.errors import DataError, Warn, once
from gonio.estimate.bearings import column_names
from gonio.estimate.calibration import coverage_warning
from gonio.estimate.noise import NoiseMeter, noise_warning
from gonio.files.bearing_rows import csv_block, text_cell, with_texts
from gonio.files.npy import is_npy
from gonio.files.phases import PhaseRows, stream_phase_file
from gonio.numerics import Floats
from gonio.readers.opening import holds_samples
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    tables = load(options.tables)
    if options.raw_format or holds_samples(options.phases) or (options.sample_rate and is_npy(Path(options.phases))):
        solve_recording(tables, options)
        return
    for name in ("sources", "sample_rate", "block", "band", "channels", "listen", "gain"):
        if getattr(options, name) is not None:
            raise DataError(f"--{name.replace('_', '-')} is for I/Q, and {options.phases} holds phases")
    solver, meter = tables.solver(options.engine), NoiseMeter(tables, options.noise)
    warn_of_noise, warn_of_coverage = once(warn), once(warn)
    count = solved = too_high = 0
    for rows in stream_phase_file(Path(options.phases), tables.array, warn, options.antennas, keep=options.keep):
        if rows.frequency_hz is not None and options.frequency:
            raise DataError(f"{options.phases} gives its own frequencies, so leave out --frequency")
        hertz = options.frequency or rows.frequency_hz
        warn_of_coverage(coverage_warning(tables, hertz))
        if rows.data_noise_deg is not None and rows.frequency_hz is not None and options.noise is None:
            bearings = tables.measured_solver.solve_recorded(rows.phases_rad, rows.frequency_hz, rows.data_noise_deg)
        else:
            noises_deg = _noises_deg(meter, rows, hertz, options, tables, warn_of_noise)
            bearings = solver.solve(rows.phases_rad, hertz, noises_deg)
            rows.squelch(bearings, tables)
        if not count:
            sys.stdout.write(_header(column_names(tables.array), rows))
        sys.stdout.write(with_texts(csv_block(bearings), (rows.kept or {}).values()))
        count += len(bearings)
        solved += int(np.isfinite(bearings.ux).sum())
        if hertz is not None:
            too_high += int((np.broadcast_to(hertz, len(bearings)) > solver.highest_hz).sum())
    if too_high:
        highest = format_hertz(float(f"{solver.highest_hz:.4g}"))
        warn(f"above {highest} this array's bearings are ambiguous, which voids {too_high:,} of the {count:,} rows")
    if not solved:
        raise DataError(f"no row of {options.phases} could be used")


def _noises_deg(
    meter: NoiseMeter, rows: PhaseRows, hertz: Floats | float | None, options: Namespace, tables: Tables, warn: Warn
) -> Floats:
    readings = 1.0 if rows.board_average is None else float(np.fmax(rows.board_average, 1).min())
    noises_deg, spec_deg = meter.each(rows.heard_rad, hertz, readings), tables.array.receiver.phase_noise_deg
    if options.noise is None and len(measured_deg := noises_deg[noises_deg != spec_deg]):
        warn(noise_warning(float(np.median(measured_deg)), spec_deg, readings))
    return noises_deg


def _header(names: tuple[str, ...], rows: PhaseRows) -> str:
    kept = [text_cell(f"input_{title}" if title in names else title) for title in rows.kept or ()]
    return ",".join([*names, *kept]) + "\n"

"""gonio solve"""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from gonio.api import load
from gonio.cli.messages import warn
from gonio.cli.solve_iq import solve_recording
from gonio.errors import DataError, once
from gonio.estimate.bearings import column_names
from gonio.estimate.calibration import coverage_warning
from gonio.estimate.noise import NoiseMeter, noise_warning
from gonio.files.bearing_rows import csv_block, text_cell, with_texts
from gonio.files.npy import is_npy
from gonio.files.phases import PhaseRows, stream_phase_file
from gonio.readers.opening import holds_samples
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    tables = load(options.tables)
    if options.raw_format or holds_samples(options.phases) or (options.sample_rate and is_npy(Path(options.phases))):
        solve_recording(tables, options)
        return
    for name in ("sources", "sample_rate", "block", "band", "channels"):
        if getattr(options, name) is not None:
            raise DataError(f"--{name.replace('_', '-')} is for I/Q, and {options.phases} holds phases")
    solver, meter, receiver = tables.solver(options.engine), NoiseMeter(tables, options.noise), tables.array.receiver
    warn_of_noise, warn_of_coverage = once(warn), once(warn)
    count = solved = too_high = 0
    for rows in stream_phase_file(Path(options.phases), tables.array, warn, options.antennas, keep=options.keep):
        if rows.frequency_hz is not None and options.frequency:
            raise DataError(f"{options.phases} gives its own frequencies, so leave out --frequency")
        hertz = options.frequency or rows.frequency_hz
        warn_of_coverage(coverage_warning(tables, hertz))
        readings = 1.0 if rows.board_average is None else float(np.fmax(rows.board_average, 1).min())
        noises_deg = meter.each(rows.heard_rad, hertz, readings)
        if options.noise is None and len(measured_deg := noises_deg[noises_deg != receiver.phase_noise_deg]):
            warn_of_noise(noise_warning(float(np.median(measured_deg)), receiver.phase_noise_deg, readings))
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


def _header(names: tuple[str, ...], rows: PhaseRows) -> str:
    kept = [text_cell(f"input_{title}" if title in names else title) for title in rows.kept or ()]
    return ",".join([*names, *kept]) + "\n"

"""gonio solve"""

import sys
from argparse import Namespace

import numpy as np

from gonio.api import load
from gonio.cli.messages import warn
from gonio.errors import DataError
from gonio.estimate.bearings import column_names
from gonio.files.bearing_rows import csv_block
from gonio.files.phases import stream_phases
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    tables = load(options.tables)
    solver = tables.solver(options.engine)
    header = ",".join(column_names(tables.array)) + "\n"
    count = solved = too_high = 0
    for rows in stream_phases(options.phases, tables.array, warn, options.antennas):
        if rows.frequency_hz is not None and options.frequency:
            raise DataError(f"{options.phases} gives its own frequencies, so leave out --frequency")
        hertz = options.frequency or rows.frequency_hz
        bearings = solver.solve(rows.phases_rad, hertz)
        rows.squelch(bearings, tables.array.receiver)
        sys.stdout.write(header * (not count) + csv_block(bearings))
        count += len(bearings)
        solved += int(np.isfinite(bearings.ux).sum())
        if hertz is not None:
            too_high += int((np.broadcast_to(hertz, len(bearings)) > solver.highest_hz).sum())
    if too_high:
        highest = format_hertz(float(f"{solver.highest_hz:.4g}"))
        warn(f"above {highest} this array's bearings are ambiguous, which voids {too_high:,} of the {count:,} rows")
    if not solved:
        raise DataError(f"no row of {options.phases} could be used")

"""What gonio calibrate reads: phases with known directions, or a recording of one source."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gonio.cli.messages import note, warn
from gonio.cli.recordings import opened, scanner_for, with_progress
from gonio.errors import DataError
from gonio.estimate.known import Known
from gonio.files.phases import PhaseRows
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.known_source import KnownPhases, known_phases
from gonio.iq.switched.known_source import switched_known_phases
from gonio.iq.switched.scanner import SwitchedScanner
from gonio.numerics import Floats
from gonio.readers.opening import holds_samples
from gonio.readers.phases import read_phases
from gonio.solvable import Tables
from gonio.units import format_hertz

_SHORT_BLOCK_S = 0.1  # a slow circle turns by 2° in it


def is_iq(options: Namespace) -> bool:
    return bool(options.raw_format or holds_samples(options.known[0]))


def elevation_deg(tables: Tables, options: Namespace) -> float:
    return tables.usual_elevation_deg("--el") if options.el is None else float(options.el)


def read_known(tables: Tables, options: Namespace) -> Known:
    """Returns the rows of the file that the options name, with their directions."""
    if is_iq(options):
        if options.az is None:
            raise DataError(f"{options.known[0]} holds no directions; give the source's with --az, or use --beacon")
        el_deg, found = elevation_deg(tables, options), read_recording(tables, options)
        facts = options.az, el_deg, found.frequency_hz, options.range or np.inf
        return Known(found.phases_rad, *np.broadcast_arrays(*facts))
    path, *more = map(Path, options.known)
    if more or options.az is not None:
        raise DataError(f"{path} gives its own directions, so leave out {more[0] if more else '--az'}")
    rows = read_phases(path, tables.array, warn, options.antennas, known=True)
    assert rows.true_az_deg is not None
    if rows.true_range_m is not None and options.range:
        raise DataError(f"{path} gives its own ranges, so leave out --range")
    els_deg = tables.usual_elevation_deg("true_el_deg") if rows.true_el_deg is None else rows.true_el_deg
    range_m = (options.range or np.inf) if rows.true_range_m is None else rows.true_range_m
    return Known(
        rows.heard_rad, *np.broadcast_arrays(rows.true_az_deg, els_deg, frequencies_hz(tables, rows, options), range_m)
    )


def frequencies_hz(tables: Tables, rows: PhaseRows, options: Namespace) -> Floats:
    if rows.frequency_hz is None:
        return np.full(len(rows.phases_rad), options.frequency or tables.frequency_hz)
    if options.frequency:
        raise DataError(f"{options.known[0]} gives its own frequencies, so leave out --frequency")
    return rows.frequency_hz


def read_recording(tables: Tables, options: Namespace, is_enough: Callable[[float], bool] | None = None) -> KnownPhases:
    """Returns the phases of its strongest source, and says which that is. `is_enough` is for a turn."""
    diagnostics = Diagnostics(warn, options.antennas)
    block_s = _SHORT_BLOCK_S if is_enough or tables.cycle else 1.0
    scanner = scanner_for(tables.with_patterns(None), options, diagnostics, block_s)
    with opened(options.known, tables, options, diagnostics) as recording, with_progress(recording) as samples:
        if isinstance(scanner, SwitchedScanner):
            found = switched_known_phases(scanner, samples, tables.array, is_enough)
        else:
            found = known_phases(scanner, samples, tables.array, diagnostics, is_enough)
    low, high = (_hertz(value) for value in np.quantile(found.frequency_hz, [0, 1]))
    used = (
        f"from {low} to {high}"
        if tables.array.signal.is_sound
        else f"at {_hertz(float(np.median(found.frequency_hz)))}"
    )
    if found.strangers and not (options.band or options.listen):
        others = ", ".join(f"{_hertz(hertz)} ({level_db:.0f} dB)" for hertz, level_db in found.strangers[:3])
        warn(
            f"the strongest signal is {used} and is taken as the source, but there are others: {others}; "
            "if the source is one of those, this calibration is wrong, so choose it with --listen HZ or --band LO,HI"
        )
    note(f"The source is the signal {used}.")
    return found


def _hertz(frequency_hz: float) -> str:
    return format_hertz(float(f"{frequency_hz:.6g}"))

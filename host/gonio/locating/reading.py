"""Reads bearings from files or from columns. A recording is replayed for its bearings, as the monitor would."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.inputs import BearingReader
from gonio.files.bearings.options import BearingOptions
from gonio.files.recording import embedded_tables, has_poses
from gonio.numerics import Floats

_NAMES = (
    "unix_time_s",
    "az_deg",
    "az_sigma_deg",
    "lat_deg",
    "lon_deg",
    "heading_deg",
    "tuned_hz",
    "confidence",
    "snr_db",
)
_OVERHEAD_DEG = 45  # a level array hears a transmitter on the ground well under this


def read_bearings(given: Sequence[Path] | Mapping[str, Any], options: BearingOptions, warn: Warn) -> BearingReader:
    """Returns a reader that holds the bearings of those files, or of those columns."""
    reader = BearingReader(options, warn)
    if isinstance(given, Mapping):
        reader.add_columns(given)
        return reader
    for path in given:
        if path.is_file() and (tables := embedded_tables(path)) is not None:
            reader.add_columns(_replayed(path, tables, options.track is not None, warn), str(path))
        else:
            reader.add_file(path)
    return reader


def _replayed(path: Path, packed_tables: bytes, has_track: bool, warn: Warn) -> dict[str, Floats]:
    from gonio.monitor.session import MonitorOptions, Session
    from gonio.monitor.station import Station
    from gonio.solvable import Tables
    from gonio.sources.replay import ReplaySource

    replay, is_posed = f"`gonio monitor --replay {path}`", has_poses(path)
    if not is_posed and not has_track:
        raise DataError(
            f"{path} is a recording with no places; give --track, "
            f"or locate the rows of {replay} with --position and --heading"
        )
    tables, rows = Tables.from_bytes(packed_tables, str(path)), []
    with closing(ReplaySource(path, tables, None, None, warn)) as source:
        session = Session(source, MonitorOptions(Station(has_gps=is_posed), valid_only=True), warn)
        for seen in chain.from_iterable(session.steps()):
            fix, place = seen.fix, seen.station.position_deg or (None, None)
            pose = (*place, seen.station.heading_deg)
            rows.append(
                (
                    fix.unix_time_s,
                    fix.az_deg,
                    seen.sigma_deg,
                    *pose,
                    fix.tuned_hz,
                    fix.confidence,
                    fix.snr_db,
                    fix.el_deg,
                )
            )
    *values, elevations_deg = np.array(rows, float).reshape(-1, len(_NAMES) + 1).T
    if np.mean(elevations_deg > _OVERHEAD_DEG if rows else 0) > 0.5:
        raise DataError(
            f"{path} has its source overhead, as an upright array does; locate the rows of {replay} with --mount"
        )
    columns = dict(zip(_NAMES, values, strict=True))
    columns = {name: column for name, column in columns.items() if is_posed or name not in _NAMES[3:6]}
    # These tell the reader that a receiver wrote the rows, and whether it is a line, which has a mirror.
    return columns | {name: np.zeros(len(rows)) for name in ("seq", "ux", "uy")[: 1 + min(tables.array.axes, 2)]}

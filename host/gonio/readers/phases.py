"""Pair phases from any file that has them: a file of phases, or blocks of I/Q in a .npy file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.npy import is_npy, map_npy
from gonio.files.phases import PhaseRows, stream_phase_file
from gonio.iq.diagnostics import Diagnostics
from gonio.readers.npy import npy_moments
from gonio.tables.array import Array

MAX_HELD_ROWS = 1_000_000


def stream_phases(
    path: Path,
    array: Array,
    warn: Warn,
    antennas: Sequence[int] | None = None,
    known: bool = False,
    timed: bool = False,
    posed: bool = False,
) -> Iterator[PhaseRows]:
    """As `stream_phase_file`. Of I/Q, each block's strongest eigenvector gives a row."""
    if known or not (is_npy(path) and np.iscomplexobj(map_npy(path))):
        return stream_phase_file(path, array, warn, antennas, known=known, timed=timed, posed=posed)
    batches = npy_moments(path, array, antennas, Diagnostics(warn, antennas))
    return (PhaseRows(moments.phases_rad(array)) for moments in batches)


def read_phases(
    path: Path,
    array: Array,
    warn: Warn,
    antennas: Sequence[int] | None = None,
    known: bool = False,
    posed: bool = False,
) -> PhaseRows:
    """Returns the whole file's rows at once."""
    blocks, rows = [], 0
    for block in stream_phases(path, array, warn, antennas, known, timed=posed, posed=posed):
        blocks.append(vars(block))
        rows += len(block.phases_rad)
        if rows > MAX_HELD_ROWS:
            raise DataError(f"{path} has more than the {MAX_HELD_ROWS:,} rows that this command can hold")
    present = [name for name, values in blocks[0].items() if values is not None]
    joined: dict[str, Any] = {name: np.concatenate([block[name] for block in blocks]) for name in present}
    return PhaseRows(**joined)

"""Streams pair phases out of a CSV file, a recording or a .npy file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError, Warn
from gonio.estimate.bearings import Bearings, allow_for_averaging
from gonio.estimate.inputs import pair_phases_rad
from gonio.estimate.noise import RANDOM_DEG
from gonio.files.npy import NPY_MAGIC, map_npy
from gonio.files.phase_columns import PHASE_NAME, find_phase_columns, find_quantity, warn_of_passed_over
from gonio.files.recording import FACTS, MEASURED, POSE, is_measured_recording, is_recording
from gonio.files.table import Table
from gonio.files.text import Lines, open_binary
from gonio.numerics import TAU, Bools, Floats
from gonio.tables.array import MAX_PAIRS, Array
from gonio.tables.stored import StoredTables

_WANTED = "phase_N_deg or pair_I_J_deg columns"
_NPY_ROWS = 32_768
_SAMPLE_HEADER = re.compile(rb"(?i)\W*(?:i|re|real)_?(\d+)\W+(?:q|im|imag)_?\1\b")
_LARGEST_PHASE_RAD = 1e12  # beyond it, a double no longer holds the fraction of a turn


@dataclass(frozen=True, eq=False)
class PhaseRows:
    phases_rad: Floats
    """(rows, pairs); NaN in a row that cannot be used."""
    frequency_hz: Floats | None = None
    signal: Bools | None = None
    """In a recording, whether the squelch was open."""
    seq: Floats | None = None
    unix_time_s: Floats | None = None
    time_s: Floats | None = None
    level_percent: Floats | None = None
    onset: Floats | None = None
    board_average: Floats | None = None
    lat_deg: Floats | None = None
    lon_deg: Floats | None = None
    heading_deg: Floats | None = None
    heading_held: Floats | None = None
    data_noise_deg: Floats | None = None
    snr_db: Floats | None = None
    tuned_hz: Floats | None = None
    true_az_deg: Floats | None = None
    true_el_deg: Floats | None = None
    true_range_m: Floats | None = None
    kept: dict[str, list[str]] | None = None
    """Columns that are carried through as text, by title."""

    @property
    def heard_rad(self) -> Floats:
        """The phases, with NaN also in the rows that were recorded with no signal, or with a mixed one."""
        if self.signal is None:
            return self.phases_rad
        is_heard = self.signal if self.data_noise_deg is None else self.signal & (self.data_noise_deg < RANDOM_DEG)
        return np.where(is_heard[:, None], self.phases_rad, np.nan)

    def squelch(self, bearings: Bearings, tables: StoredTables) -> None:
        """Voids the bearings of the rows that were recorded with no signal, and allows for the board's averaging."""
        if self.signal is not None:
            bearings.valid &= self.signal
            bearings.confidence *= self.signal
        if self.board_average is not None:
            hertz = tables.array.signal.frequency_hz if self.frequency_hz is None else self.frequency_hz
            allow_for_averaging(bearings, tables, hertz, np.fmax(self.board_average, 1))


def stream_phase_file(
    path: Path,
    array: Array,
    warn: Warn,
    antennas: Sequence[int] | None = None,
    known: bool = False,
    keep: Sequence[str] = (),
    timed: bool = False,
    posed: bool = False,
) -> Iterator[PhaseRows]:
    """With `known`, the file must give true directions too.

    With `timed`, any unix_time_s is read, and with `posed` any place and heading as well. A recording's always are.
    """
    with open_binary(path) as stream:
        if stream.peek(6).startswith(NPY_MAGIC):
            if known:
                raise DataError(f"{path} holds no directions; calibration needs a CSV file with true_az_deg")
            if keep:
                raise DataError(f"{path} has no named columns, so leave out --keep")
            blocks = _from_npy(path, array, antennas, warn)
        else:
            if _SAMPLE_HEADER.match(stream.peek(40)):
                raise DataError(f"{path} holds I/Q samples as text; save them as .npy, .cf32, WAV or SigMF")
            table = Table(Lines(stream, str(path)), PHASE_NAME.fullmatch, _WANTED, warn)
            table.kept = [table.column(title) for title in keep]
            blocks = _from_table(
                table, array, warn, antennas, known, ("unix_time_s",) * timed + (*POSE, "time_s") * posed
            )
        rows = 0
        for block in blocks:
            rows += len(block.phases_rad)
            yield block
    if not rows:
        raise DataError(f"{path} has no rows of phases")


def _from_table(
    table: Table, array: Array, warn: Warn, antennas: Sequence[int] | None, known: bool, wanted: tuple[str, ...]
) -> Iterator[PhaseRows]:
    where = f"{table.name} line {table.header_line}"
    phases = find_phase_columns(table.names, array, antennas, where, warn)
    extras: dict[str, tuple[int, float]] = {}
    if found := find_quantity(table.names, "frequency", where):
        extras["frequency_hz"] = found
    for stem in ("true_az", "true_el") if known else ():
        if found := find_quantity(table.names, stem, where):
            extras[f"{stem}_deg"] = found[0], np.degrees(found[1])
        elif stem == "true_az" or (array.axes > 1 and not array.has_one_elevation):
            raise DataError(f"{where}: the header has no {stem}_deg, and calibration needs known directions")
    if known and (found := find_quantity(table.names, "true_range", where)):
        extras["true_range_m"] = found
    table.complete_lines_only = is_recording(table.preamble, table.name)
    for name in ("signal", "seq", "unix_time_s", *FACTS, *POSE, *MEASURED) if table.complete_lines_only else wanted:
        if name in table.names:
            extras[name] = table.names.index(name), 1.0
    if is_measured_recording(table.preamble) and MEASURED[0] not in extras:
        raise DataError(f"{where}: the header has no {MEASURED[0]}, without which a recording of I/Q cannot be judged")
    table.optional = {index for name, (index, _) in extras.items() if name in POSE + MEASURED}
    columns = phases.indices + [index for index, _ in extras.values()]
    needed = [column not in table.optional for column in columns]
    chosen = [index for index, name in enumerate(table.names) if antennas and PHASE_NAME.fullmatch(name)]
    warn_of_passed_over(table.names, {*columns, *table.kept, *chosen}, known, where, warn)
    for number, values in enumerate(table.blocks(columns)):
        given, rest = values[:, : len(phases.indices)], values[:, len(phases.indices) :]
        if number == 0 and phases.in_degrees and _look_like_radians(given):
            warn(f"{table.name}: every phase is within ±2π; if they are radians, end the columns' names in _rad")
        if number == 0 and not phases.in_degrees and 120 < _largest(given) <= 360:
            warn(f"{table.name}: the phases run far past 2π; if they are degrees, end the columns' names in _deg")
        named = {name: column * extras[name][1] for name, column in zip(extras, rest.T, strict=True)}
        if "signal" in named:
            named["signal"] = named["signal"] == 1
        kept = {table.titles[index]: texts for index, texts in zip(table.kept, table.texts, strict=True)}
        lost = np.isnan(values[:, needed]).any(1, keepdims=True) | (np.abs(given) > _LARGEST_PHASE_RAD).any(
            1, keepdims=True
        )
        yield PhaseRows(np.where(lost, np.nan, given) @ phases.mixing, kept=kept or None, **named)


def _look_like_radians(values: Floats) -> bool:
    return 0.05 < _largest(values) <= TAU + 0.01


def _look_like_degrees(values: Floats) -> bool:
    return 2 * TAU + 0.01 < _largest(values) <= 720


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _from_npy(path: Path, array: Array, antennas: Sequence[int] | None, warn: Warn) -> Iterator[PhaseRows]:
    """The file holds radians, shaped (rows, pairs)."""
    shape = map_npy(path).shape
    try:
        if antennas is not None:
            raise DataError("--antennas chooses among the channels of I/Q, and these are phases")
        for start in range(0, max(shape[0], 1) if len(shape) == 2 else 1, _NPY_ROWS):
            rows = slice(start, start + _NPY_ROWS) if len(shape) == 2 else ...
            phases_rad = pair_phases_rad(array, _require_small(map_npy(path)[rows]))
            if not start and _look_like_degrees(phases_rad):
                warn(f"{path}: the phases run far past 2π; if they are degrees, convert them, for a .npy holds radians")
            yield PhaseRows(phases_rad)
    except DataError as error:
        raise DataError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _require_small(values: NDArray[Any]) -> NDArray[Any]:
    if values.size > _NPY_ROWS * MAX_PAIRS:
        raise DataError(f"phases must be shaped (rows, pairs), and these are {values.shape}")
    return values

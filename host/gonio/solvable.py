"""Tables that can solve and be calibrated. Everything that takes bearings stands on this, and not on api.py."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import DataError
from gonio.estimate.bearings import Bearings
from gonio.estimate.calibration import fit_offsets
from gonio.estimate.inputs import pair_phases_rad, per_row
from gonio.estimate.solver import Solver
from gonio.files.atomic import write_files
from gonio.files.tables_file import read_tables_bytes
from gonio.numerics import Floats, Pair, unit_vectors
from gonio.tables.stored import StoredTables

FileName = str | os.PathLike[str]


class Tables(StoredTables):
    """One array's tables: what a tables.bin holds."""

    @property
    def pairs(self) -> tuple[Pair, ...]:
        """Pair (i, j) is antenna j's phase minus antenna i's."""
        return self.array.pairs

    @property
    def positions_m(self) -> Floats:
        return self.array.positions_m

    @property
    def frequency_hz(self) -> float:
        return self.array.signal.frequency_hz

    def solve(self, phases: ArrayLike, frequency_hz: ArrayLike | None = None, engine: str = "float") -> Bearings:
        """Bearings from radians shaped (rows, pairs), or from complex I/Q.

        I/Q shaped (antennas, samples) gives one bearing, and (fixes, antennas, samples) one per fix.
        `frequency_hz` is one number or one per row; by default, the design's. The "fixed" engine is
        the firmware's kernel.
        """
        return self.solver(engine).solve(pair_phases_rad(self.array, phases), frequency_hz)

    def calibrate(
        self,
        phases: ArrayLike,
        az_deg: ArrayLike,
        el_deg: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
    ) -> "Tables":
        """New tables, with offsets fitted to phases (as for `solve`) from known directions."""
        phases_rad = pair_phases_rad(self.array, phases)
        rows = len(phases_rad)
        if el_deg is None and self.array.axes > 1:
            raise DataError("el_deg is needed to calibrate a plane or a 3-D array")
        directions = unit_vectors(per_row("az_deg", az_deg, rows), per_row("el_deg", _or(el_deg, 0), rows))
        hertz = per_row("frequency_hz", _or(frequency_hz, self.frequency_hz), rows)
        return self.with_offsets(fit_offsets(self, phases_rad, directions, hertz).offsets)

    def ideal_phases(self, az_deg: ArrayLike, el_deg: ArrayLike = 0.0, frequency_hz: ArrayLike | None = None) -> Floats:
        """What a perfect receiver would measure: radians in ±π, shaped (rows, pairs)."""
        directions = np.atleast_2d(unit_vectors(az_deg, el_deg))
        hertz = per_row("frequency_hz", _or(frequency_hz, self.frequency_hz), len(directions))
        return np.angle(np.exp(2j * np.pi * self.array.ideal_turns(directions, hertz)))

    def save(self, path: FileName) -> None:
        write_files({Path(path): self.to_bytes()})

    @cached_property
    def _solvers(self) -> dict[str, Solver]:
        return {}

    def solver(self, engine: str = "float") -> Solver:
        if engine not in self._solvers:
            self._solvers[engine] = Solver(self, engine)
        return self._solvers[engine]

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the solvers, which hold compiled code."""
        return type(self), (self.fields, self.unknown)


def load(path: FileName) -> Tables:
    """From a tables file, the folder of a design, or a recording. Raises DataError."""
    return Tables.from_bytes(read_tables_bytes(Path(path)), str(path))


def as_tables(tables: Tables | FileName) -> Tables:
    return tables if isinstance(tables, Tables) else load(tables)


def _or(values: ArrayLike | None, default: float) -> ArrayLike:
    return default if values is None else values

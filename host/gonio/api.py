"""Designing, loading, solving and calibrating from Python (docs/api.md)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gonio.arrays import Floats, Pair, unit_vectors
from gonio.errors import DataError, Warn, python_warning
from gonio.estimate.bearings import Bearings
from gonio.estimate.calibration import fit_offsets
from gonio.estimate.inputs import pair_phases_rad, per_row
from gonio.estimate.solver import Solver
from gonio.files.atomic import write_files
from gonio.files.tables_file import read_tables_bytes
from gonio.tables.stored import StoredTables

if TYPE_CHECKING:
    from gonio.planning.plan import Plan
    from gonio.search.run import Progress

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
        if engine not in self._solvers:
            self._solvers[engine] = Solver(self, engine)
        return self._solvers[engine].solve(phases, frequency_hz)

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


@dataclass(frozen=True, eq=False)
class Design:
    tables: Tables
    plan: "Plan"

    @property
    def optimal(self) -> bool:
        """Whether a search proved that no array is better."""
        return self.plan.optimal

    def as_dict(self) -> dict[str, Any]:
        """The contents of design.json."""
        from gonio.report.design_json import describe

        return describe(self.plan, self.tables)

    def summary(self) -> str:
        from gonio.report.summary import summarise

        return summarise(self.plan, self.tables)

    def save(self, folder: FileName, report: bool = True, warn: Warn = python_warning) -> list[Path]:
        """Writes what `gonio design` writes, and returns the paths."""
        from gonio.report.outputs import write_design

        return write_design(self.plan, self.tables, Path(folder), report, warn)


def design(
    spec: FileName | Mapping[str, Any],
    *,
    time_budget_s: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: "Progress | None" = None,
    warn: Warn = python_warning,
) -> Design:
    """From a spec file, or a mapping with the same sections and keys. Raises SpecError."""
    from gonio.files.toml import read_toml
    from gonio.planning.plan import SearchOptions, make_plan
    from gonio.planning.spec import parse_spec

    if isinstance(spec, Mapping):
        checked = parse_spec(spec, Path(), warn)
    else:
        checked = parse_spec(read_toml(Path(spec), warn), Path(spec).parent, warn)
    plan = make_plan(checked, SearchOptions(time_budget_s, workers, cluster, progress), warn)
    return Design(Tables(plan.fields), plan)


def load(path: FileName) -> Tables:
    """From a tables file, the folder of a design, or a recording. Raises DataError."""
    return Tables.from_bytes(read_tables_bytes(Path(path)), str(path))


def solve(
    tables: Tables | FileName, phases: ArrayLike, frequency_hz: ArrayLike | None = None, engine: str = "float"
) -> Bearings:
    """`Tables.solve`, for tables or their file."""
    return as_tables(tables).solve(phases, frequency_hz, engine)


def calibrate(
    tables: Tables | FileName,
    phases: ArrayLike,
    az_deg: ArrayLike,
    el_deg: ArrayLike | None = None,
    frequency_hz: ArrayLike | None = None,
) -> Tables:
    """`Tables.calibrate`, for tables or their file."""
    return as_tables(tables).calibrate(phases, az_deg, el_deg, frequency_hz)


def as_tables(tables: Tables | FileName) -> Tables:
    return tables if isinstance(tables, Tables) else load(tables)


def _or(values: ArrayLike | None, default: float) -> ArrayLike:
    return default if values is None else values

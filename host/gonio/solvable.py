"""Tables that can solve and be calibrated. Everything that takes bearings stands on this, and not on api.py."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import DataError, Warn, python_warning
from gonio.estimate.bearings import Bearings
from gonio.estimate.calibrating import Calibration, calibrate
from gonio.estimate.calibration import coverage_warning
from gonio.estimate.inputs import as_array, noise_per_row, pair_phases_rad, per_row
from gonio.estimate.known import AzimuthError, Known
from gonio.estimate.noise import NoiseMeter
from gonio.estimate.solver import Solver
from gonio.files.atomic import write_files
from gonio.files.tables_file import read_tables_bytes
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.estimator import Estimator
from gonio.iq.manifold import Manifolds
from gonio.iq.measured import MeasuredSolver
from gonio.iq.snapshots import as_blocks, moments_of, pieces_of, solve_moments
from gonio.numerics import Complexes, Floats, Pair, unit_vectors
from gonio.tables.response import Response
from gonio.tables.stored import StoredTables

if TYPE_CHECKING:
    from gonio.iq.scanner import Scanner, ScanOptions

FileName = str | os.PathLike[str]
MOST_AZ_SIGMA_DEG = 20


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

    def solve(
        self,
        phases: ArrayLike,
        frequency_hz: ArrayLike | None = None,
        engine: str = "float",
        noise_deg: ArrayLike | str | None = None,
        sources: int | None = None,
    ) -> Bearings:
        """Bearings from radians shaped (rows, pairs), or from complex I/Q.

        I/Q shaped (antennas, samples) gives one bearing, and (fixes, antennas, samples) one per fix.
        `frequency_hz` is one number or one per row; by default, the design's. The "fixed" engine is
        the firmware's kernel. `noise_deg` is one number, one per row, "spec" or "measured".
        `sources` is for I/Q, and gives that many rows for each fix.
        """
        if np.iscomplexobj(given := as_array(phases)):
            self.solver(engine)
            return self._solve_snapshots(as_blocks(self.array, given), frequency_hz, noise_deg, sources)
        if sources is not None:
            raise DataError("a row of phases holds one source, so `sources` is for I/Q")
        phases_rad = pair_phases_rad(self.array, given)
        hertz = None if frequency_hz is None else per_row("frequency_hz", frequency_hz, len(phases_rad))
        if doubt := coverage_warning(self, hertz):
            python_warning(doubt)
        noises_deg = None
        if isinstance(noise_deg, str):
            noises_deg = NoiseMeter(self, noise_deg).each(phases_rad, hertz)
        elif noise_deg is not None:
            noises_deg = noise_per_row(noise_deg, len(phases_rad))
        return self.solver(engine).solve(phases_rad, hertz, noises_deg)

    def _solve_snapshots(
        self, blocks: Complexes, frequency_hz: ArrayLike | None, noise_deg: ArrayLike | str | None, sources: int | None
    ) -> Bearings:
        hertz = per_row("frequency_hz", _or(frequency_hz, self.frequency_hz), len(blocks))
        diagnostics = Diagnostics(python_warning)
        diagnostics.say(coverage_warning(self, hertz))
        estimator = self.estimator(noise_deg, (sources or 1) > 1)
        bearings = solve_moments(estimator, moments_of(pieces_of(blocks), diagnostics), hertz, sources, diagnostics.say)
        diagnostics.dead(estimator.dead)
        return bearings

    def estimator(self, noise_deg: ArrayLike | str | None, knows_frequency: bool) -> Estimator:
        """For I/Q, whose noise is measured unless another is given."""
        if isinstance(noise_deg, str):
            noise_deg = None if NoiseMeter(self, noise_deg).is_asked_to_measure else self.array.receiver.phase_noise_deg
        given_deg = None if noise_deg is None else float(noise_per_row(noise_deg, 1)[0])
        return Estimator(self._manifolds, knows_frequency, given_deg)

    def scanner(
        self, options: "ScanOptions", diagnostics: Diagnostics, noise_deg: float | str | None = None
    ) -> "Scanner":
        """Returns the one for these tables' kind of receiver."""
        estimator = self.estimator(noise_deg, knows_frequency=True)
        if not self.cycle:
            from gonio.iq.scanner import Scanner  # scipy is slow to load, and most commands need no scan

            return Scanner(estimator, options, diagnostics)
        from gonio.iq.switched.scanner import SwitchedScanner

        return SwitchedScanner(estimator, self.measured_solver, options, diagnostics)

    @cached_property
    def measured_solver(self) -> MeasuredSolver:
        """For phases that come with their own noise."""
        return MeasuredSolver(self, self.solver())

    @cached_property
    def _manifolds(self) -> Manifolds:
        return Manifolds(self)

    def calibrate(
        self,
        phases: ArrayLike,
        az_deg: ArrayLike,
        el_deg: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
        *,
        range_m: ArrayLike | None = None,
        fit_positions: bool = False,
        pattern: bool = False,
        az_sigma_deg: float = 0.0,
        warn: Warn = python_warning,
    ) -> "Tables":
        """New tables, with offsets fitted to phases (as for `solve`) from known directions.

        With `pattern`, how the antennas' response varies with direction is fitted too. `az_sigma_deg` is the error
        of azimuths that come from a turn.
        """
        if not 0 <= az_sigma_deg <= MOST_AZ_SIGMA_DEG:
            raise DataError(f"az_sigma_deg must be from 0 to {MOST_AZ_SIGMA_DEG}, not {az_sigma_deg!r}")
        if np.iscomplexobj(values := as_array(phases)):
            phases_rad = moments_of(pieces_of(as_blocks(self.array, values)), Diagnostics(warn)).phases_rad(self.array)
        else:
            phases_rad = pair_phases_rad(self.array, values)
        given = {
            "az_deg": az_deg,
            "el_deg": _or(el_deg, self.usual_elevation_deg("el_deg") if el_deg is None else 0),
            "frequency_hz": _or(frequency_hz, self.frequency_hz),
            "range_m": _or(range_m, np.inf),
        }
        known = Known(phases_rad, **{name: per_row(name, values, len(phases_rad)) for name, values in given.items()})
        return self.fit(known, fit_positions, warn, with_pattern=pattern, azimuths=AzimuthError(az_sigma_deg)).tables

    def usual_elevation_deg(self, missing: str) -> float:
        """Of a known source, where the array leaves no choice."""
        band = self.array.signal.elevation_deg
        if self.array.axes > 1 and not self.array.has_one_elevation:
            raise DataError(f"{missing} is needed to calibrate a plane or a 3-D array")
        return band[0] if band else 0.0

    def fit(
        self,
        known: Known,
        with_positions: bool,
        warn: Warn,
        *,
        with_pattern: bool = False,
        azimuths: AzimuthError = AzimuthError(),  # noqa: B008
    ) -> "Calibration[Tables]":
        """As `calibrate`, but returns what was fitted too."""
        return calibrate(self, known, warn, with_positions=with_positions, with_pattern=with_pattern, azimuths=azimuths)

    def ideal_phases(self, az_deg: ArrayLike, el_deg: ArrayLike = 0.0, frequency_hz: ArrayLike | None = None) -> Floats:
        """What a perfect receiver would measure: radians in ±π, shaped (rows, pairs)."""
        directions = np.atleast_2d(unit_vectors(az_deg, el_deg))
        hertz = per_row("frequency_hz", _or(frequency_hz, self.frequency_hz), len(directions))
        return np.angle(np.exp(2j * np.pi * Response(self.array).pair_turns(directions, hertz)))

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

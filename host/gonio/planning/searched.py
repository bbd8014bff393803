"""Turns a [search] section into a problem in grid units, and what was found back into metres."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from gonio.errors import SpecError
from gonio.planning.ambiguity import ambiguity_complaint, is_ambiguous
from gonio.planning.given import MAX_UNITS
from gonio.planning.spec import SearchSpec, Spec
from gonio.search.horizon import HorizonSearch
from gonio.search.problem import Candidate, Leaders, Problem
from gonio.search.relax import relaxations
from gonio.search.run import SearchResult
from gonio.search.scan import OutOfTime
from gonio.search.scout import scout
from gonio.tables.alias_cell import AliasCell
from gonio.tables.array import Array, Grid
from gonio.tables.model import Model

MAX_CELLS = 1_000_000
GUARD = 0.957  # the share of ±π that the field of view takes up
_LEAST_GUARD = 0.75
_GUARD_SIGMAS = 3.3
_FEW_UNITS = 3
_MOST_WAVELENGTHS = 5_000


def problems_of(spec: Spec, search: SearchSpec) -> list[Problem]:
    """The given grid; or the widest safe one, and then those whose unit divides the size."""
    signal = spec.signal
    if search.unit_m:
        cell = AliasCell(np.diag(signal.wavelength_m / np.array(search.unit_m)), signal.edge_cosines)
        if is_ambiguous(cell):
            raise SpecError(f"search.unit_m is ambiguous: {ambiguity_complaint(cell, np.diag(search.unit_m))}")
        return [replace(_problem(spec, search, search.unit_m), fills=())]
    counts = np.ceil(np.array(search.max_size_m) * 2 * signal.edge_cosines / signal.wavelength_m + 1e-9).astype(int)
    if counts.max() <= _FEW_UNITS and len(counts) < 3:
        divisions = list(product(*[range(count, max(count + 3, _FEW_UNITS + 2)) for count in counts]))
    else:
        divisions = [tuple(counts + more) for more in range(3)]
    problems = [_guarded_problem(spec, search)]
    for division in divisions:
        with suppress(SpecError):  # past the limits of size
            problems.append(_problem(spec, search, tuple((np.array(search.max_size_m) / division).tolist())))
    return problems


def _guarded_problem(spec: Spec, search: SearchSpec) -> Problem:
    signal = spec.signal
    widest_m = signal.wavelength_m / (2 * signal.edge_cosines)
    problem = _problem(spec, search, tuple((GUARD * widest_m).tolist()))
    # A small or noisy array needs a wider guard, or sources at the edge jump to the other side.
    leaders = Leaders(1)
    with suppress(OutOfTime):  # only large arrays are slow to find, and they need no wider guard
        scout(replace(problem, fills=()), leaders, 3, 0, time.monotonic() + 2)
    if not leaders.best:
        return problem
    grid = model_of_found(spec, problem, leaders.best[0]).grid_wraps
    assert grid
    sigma_rad = math.sqrt(np.diag(grid.covariance_rad2).max())
    guard = max(math.floor(100 * (1 - _GUARD_SIGMAS * sigma_rad / math.pi)) / 100, _LEAST_GUARD)
    return problem if guard >= GUARD - 0.01 else _problem(spec, search, tuple((guard * widest_m).tolist()))


def _problem(spec: Spec, search: SearchSpec, unit_m: tuple[float, ...]) -> Problem:
    size = tuple(math.floor(side / unit + 1e-6) for side, unit in zip(search.max_size_m, unit_m, strict=True))
    if max(size) > MAX_UNITS or math.prod(side + 1 for side in size) > MAX_CELLS:
        raise SpecError(
            f"search.max_size_m is {' × '.join(f'{side:,}' for side in size)} units of {min(unit_m):.4g} m; "
            f"the limits are {MAX_UNITS:,} units a side and {MAX_CELLS:,} grid points"
        )
    if search.min_spacing_m > MAX_UNITS * min(unit_m):
        raise SpecError(f"search.min_spacing_m is more than the limit of {MAX_UNITS:,} units of {min(unit_m):.4g} m")
    limit = min(search.max_outlier_rate, 1.0)
    fills = tuple((2 * spec.signal.edge_cosines * unit_m / spec.signal.wavelength_m).tolist())
    return Problem(search.antennas, search.pairs, size, unit_m, search.min_spacing_m, spec.receiver, limit, fills)


def horizon_search(spec: Spec, search: SearchSpec) -> HorizonSearch:
    size_m, wavelength_m = np.array(search.max_size_m), spec.signal.wavelength_m
    if size_m.max() > _MOST_WAVELENGTHS * wavelength_m:
        raise SpecError(f"search.max_size_m is more than the limit of {_MOST_WAVELENGTHS:,} wavelengths")
    # With no spacing given, the most accurate array would put two antennas in one corner.
    spacing_m = search.min_spacing_m or min(wavelength_m / 8, float(size_m[:2].min()) * 2 / search.antennas)
    cells, unit_m = (1,) * len(size_m), search.max_size_m
    problem = Problem(search.antennas, search.pairs, cells, unit_m, spacing_m, spec.receiver, search.max_outlier_rate)
    return HorizonSearch(spec.signal, problem, size_m, np.array(search.unit_m) if search.unit_m else None)


def model_of_found(spec: Spec, problem: Problem, found: Candidate) -> Model:
    found = _numbered_in_order(problem, found)
    lattice_m = np.diag(problem.unit_m)
    positions_m = (np.array(found.cells) @ lattice_m).round(12)
    array = Array(spec.signal, spec.receiver, positions_m, found.pairs, Grid(lattice_m, found.K))
    return with_reference_first(Model.of(array))


def with_reference_first(model: Model) -> Model:
    """Renumbers a two-channel SDR's array, so that the antenna in every pair is antenna 0."""
    array = model.array
    if array.receiver.switched_channels != 2:
        return model
    hub = next(antenna for antenna in array.pairs[0] if all(antenna in pair for pair in array.pairs))
    order = [hub, *[antenna for antenna in range(array.antennas) if antenna != hub]]
    pairs = sorted((order.index(first), order.index(second)) for first, second in array.pairs)
    array = replace(array, positions_m=array.positions_m[order], pairs=tuple(pairs), grid=None)
    if grid := model.array.grid:
        baselines = np.rint(array.baselines_m @ np.linalg.inv(grid.lattice_m)).astype(np.int64)
        array = replace(array, grid=Grid(grid.lattice_m, baselines))
    return Model.of(array)


def _numbered_in_order(problem: Problem, found: Candidate) -> Candidate:
    cells = tuple(sorted(found.cells))
    pairs = [(cells.index(found.cells[first]), cells.index(found.cells[second])) for first, second in found.pairs]
    if problem.receiver.switch == "any" and not problem.receiver.cancel_bias:  # else the direction matters
        pairs = [(min(pair), max(pair)) for pair in pairs]
    return replace(found, cells=cells, pairs=tuple(sorted(pairs)))


def no_array_error(problem: Problem, result: SearchResult) -> SpecError:
    changes = relaxations(problem)
    if result.optimal:
        verdict = f"no array meets this spec (max_outlier_rate {problem.max_outlier_rate:g})"
    else:
        verdict = "no array was found within search.time_budget_s"
    if not changes and relaxations(replace(problem, min_spacing_m=0)):
        changes = ["min_spacing_m to 0, and then ask again"]
    cure = f"Any one of these would do: change {'; or '.join(changes)}" if changes else "Try more pairs or antennas"
    return SpecError(f"{verdict}. {cure}")

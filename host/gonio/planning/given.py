"""Turns an array that a user describes into a model, or says what is wrong with it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gonio.errors import SpecError, Warn
from gonio.lattice.integer import echelon
from gonio.lattice.pairs import walk
from gonio.numerics import Floats
from gonio.planning.ambiguity import ambiguity_complaint, is_ambiguous
from gonio.planning.grid import Placement, detect_grids, place_on, tidy_basis
from gonio.planning.spec import ArraySpec, Spec
from gonio.planning.stray import USUAL_WAVELENGTHS, Used, certain_stray, is_exact
from gonio.tables.array import Array, Grid, Signal
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.model import Model

MAX_UNITS = 10_000
_FINEST_WAVELENGTHS = 1 / 16
_HOPELESS_RATE = 0.05
_SAME_WAVELENGTHS = 1 / 150
_MOST_TESTED_FOR_STRAYS = 12
_AMBIGUOUS_AS_RATE = 0.1


def model_of_given(spec: Spec, layout: ArraySpec, warn: Warn) -> Model:
    antennas = len(layout.positions_m)
    numbers = sorted({antenna for pair in layout.pairs for antenna in pair})
    if idle := sorted(set(range(antennas)) - set(numbers)):
        warn(f"no pair uses antenna {', '.join(map(str, idle))}")
    roots = walk(layout.pairs, antennas)[0]
    used = Used(numbers, layout.positions_m[numbers, : layout.axes], [roots[number] for number in numbers])
    array = Array(spec.signal, spec.receiver, layout.positions_m, layout.pairs)
    _require_span(array.baselines_m[:, : array.axes], "")
    if spec.receiver.cancel_bias:
        counted_m = array.baselines_m[array.counted, : array.axes]
        _require_span(counted_m - counted_m[0], " once the bias is cancelled")
    if layout.lattice_m is None:
        found = _best_detected(array, used, layout.is_circle)
    else:
        placement = _checked_grid(spec, layout.lattice_m, used)
        found = _wraps_on(array, used, placement), placement
    if (
        layout.lattice_m is None
        and not layout.is_circle
        and not (found and is_exact(found[1], spec.signal.wavelength_m))
    ):
        _warn_of_stray(used, spec.signal, warn)
    return _model_of(array, *found) if found else Model(array)


def _model_of(array: Array, grid: GridWraps, placement: Placement) -> Model:
    """A grid that is ambiguous is dropped, unless the antennas stand so near it that they are ambiguous too."""
    model = Model(grid.array, grid)
    if not (model.shortcut and is_ambiguous(grid.cell)):
        return model
    misfit_m = max(placement.misfits_m.max(), np.ptp(array.positions_m[:, array.axes :], axis=0).max(initial=0))
    if misfit_m > _SAME_WAVELENGTHS * array.signal.wavelength_m:
        return Model(array)
    assert grid.array.grid
    raise SpecError(f"the array is ambiguous: {ambiguity_complaint(grid.cell, grid.array.grid.lattice_m)}")


def _warn_of_stray(used: Used, signal: Signal, warn: Warn) -> None:
    """It may be a slip of the pen."""
    if len(used.numbers) <= _MOST_TESTED_FOR_STRAYS and (stray := certain_stray(used, signal)):
        warn(f"{stray}; it is used where it stands")


def _require_span(baselines: Floats, condition: str) -> None:
    axes = baselines.shape[1]
    if not len(baselines) or np.linalg.matrix_rank(baselines, rtol=1e-6) < axes:
        raise SpecError(
            f"array.pairs and positions_m span fewer than {axes} {'axis' if axes == 1 else 'axes'}{condition}: "
            "add pairs, or give a line one coordinate per antenna and a plane two"
        )


def _holds(spec: Spec, grid: Placement) -> bool:
    return bool(grid.misfits_m.max() <= min(0.15 * grid.finest_m, spec.signal.wavelength_m / 8))


def _checked_grid(spec: Spec, lattice_m: Floats, used: Used) -> Placement:
    if np.ptp(used.positions_m @ np.linalg.inv(lattice_m), axis=0).max() > MAX_UNITS:
        raise SpecError(f"array.positions_m spans more than the limit of {MAX_UNITS:,} grid units")
    grid = place_on(lattice_m, used.positions_m, used.groups)
    worst = int(grid.misfits_m.argmax())
    if not _holds(spec, grid):
        raise SpecError(
            f"array.positions_m: antenna {used.numbers[worst]} is {grid.misfits_m[worst] * 1e3:.3g} mm off "
            "the grid that unit_m or lattice_m gives"
        )
    return grid


def _wraps_on(array: Array, used: Used, placement: Placement) -> GridWraps:
    """On the coarsest grid that the pairs themselves generate, which is what sets the ambiguity."""
    K, lattice_m = array.incidence[:, used.numbers] @ placement.cells, placement.lattice_m
    common = K[0] if array.receiver.cancel_bias else np.zeros_like(K[0])
    generators = (K - common)[array.counted]
    _require_span(generators.astype(float), " once the bias is cancelled" * array.receiver.cancel_bias)
    basis = echelon(generators)[0][: array.axes]
    if np.diag(basis).prod() > 1:
        basis = tidy_basis(basis @ lattice_m) @ basis
        inverse = np.linalg.inv(basis)
        K = (np.rint((K - common) @ inverse) + np.rint(common @ inverse)).astype(np.int64)
        lattice_m = basis @ lattice_m
    if np.abs(K).max() > MAX_UNITS:
        raise SpecError(f"array.positions_m spans more than the limit of {MAX_UNITS:,} grid units")
    return GridWraps.of(replace(array, grid=Grid(lattice_m, K)))


def _best_detected(array: Array, used: Used, only_exact: bool) -> tuple[GridWraps, Placement] | None:
    """The grid that wraps wrongly least often, of those that the antennas were likely meant to stand on."""
    wavelength_m = array.signal.wavelength_m
    options: list[tuple[float, GridWraps, Placement]] = []
    for placement in detect_grids(used.positions_m, used.groups, wavelength_m, _FINEST_WAVELENGTHS * wavelength_m):
        is_new = not any(np.array_equal(placement.cells, seen.cells) for _, _, seen in options)
        if is_new and (not only_exact or placement.misfits_m.max() < 1e-9 * wavelength_m):
            with suppress(SpecError):  # then it is no grid for these pairs
                grid = _wraps_on(array, used, placement)
                least_rate = _AMBIGUOUS_AS_RATE if is_ambiguous(grid.cell) else 1e-9
                options.append((max(grid.closest_point_rate(), least_rate), grid, placement))
        if placement.finest_m >= USUAL_WAVELENGTHS * wavelength_m:
            break
    options.sort(key=lambda option: (option[0], -option[2].finest_m))
    has_good_exact = any(rate <= _HOPELESS_RATE and is_exact(one, wavelength_m) for rate, _, one in options)
    for rate, grid, placement in options:
        is_usual = placement.finest_m >= USUAL_WAVELENGTHS * wavelength_m
        if is_usual or is_exact(placement, wavelength_m) or (rate <= _HOPELESS_RATE and not has_good_exact):
            return grid, placement
    return None

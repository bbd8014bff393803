"""Turns an array that a user describes into a model, or says what is wrong with it."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from gonio.arrays import Floats
from gonio.errors import SpecError, Warn
from gonio.lattice.integer import echelon
from gonio.lattice.pairs import incidence, walk
from gonio.planning.ambiguity import ambiguity_complaint, is_ambiguous
from gonio.planning.grid import Grid, detect_grids, place_on, tidy_basis
from gonio.planning.spec import ArraySpec, Spec
from gonio.planning.stray import USUAL_WAVELENGTHS, Used, certain_stray, is_exact, likeliest_stray
from gonio.tables.array import Array, Signal
from gonio.tables.model import Model

MAX_UNITS = 10_000
_FINEST_WAVELENGTHS = 1 / 16
_HOPELESS_RATE = 0.05
_HOPELESS_EXACT_RATE = 0.25
_AMBIGUOUS_AS_RATE = 0.1


def model_of_given(spec: Spec, layout: ArraySpec, warn: Warn) -> Model:
    antennas = len(layout.positions_m)
    numbers = sorted({antenna for pair in layout.pairs for antenna in pair})
    if idle := sorted(set(range(antennas)) - set(numbers)):
        warn(f"no pair uses antenna {', '.join(map(str, idle))}")
    roots = walk(layout.pairs, antennas)[0]
    used = Used(numbers, layout.positions_m[numbers], [roots[number] for number in numbers])
    _require_span(incidence(layout.pairs, antennas) @ layout.positions_m, "")
    if layout.lattice_m is None:
        model = _best_detected(spec, layout, used, warn)
    else:
        model = _model_on(spec, layout, used, _checked_grid(spec, layout.lattice_m, used))
    if is_ambiguous(model.field):
        raise SpecError(f"the array is ambiguous: {ambiguity_complaint(model.field, model.array.lattice_m)}")
    return model


def _require_span(baselines: Floats, condition: str) -> None:
    axes = baselines.shape[1]
    if not len(baselines) or np.linalg.matrix_rank(baselines, rtol=1e-6) < axes:
        raise SpecError(
            f"array.pairs and positions_m span fewer than {axes} {'axis' if axes == 1 else 'axes'}{condition}: "
            "add pairs, or give a line one coordinate per antenna and a plane two"
        )


def _holds(spec: Spec, grid: Grid) -> bool:
    return bool(grid.misfits_m.max() <= min(0.15 * grid.finest_m, spec.signal.wavelength_m / 8))


def _checked_grid(spec: Spec, lattice_m: Floats, used: Used) -> Grid:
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


def _model_on(spec: Spec, layout: ArraySpec, used: Used, grid: Grid) -> Model:
    """On the coarsest grid that the pairs themselves generate, which is what sets the ambiguity."""
    K = incidence(layout.pairs, len(layout.positions_m))[:, used.numbers] @ grid.cells
    array = Array(spec.signal, spec.receiver, layout.positions_m, grid.lattice_m, layout.pairs, K)
    common = K[0] if spec.receiver.cancel_bias else np.zeros_like(K[0])
    generators = (K - common)[array.counted]
    _require_span(generators.astype(float), " once the bias is cancelled" * spec.receiver.cancel_bias)
    basis = echelon(generators)[0][: array.axes]
    if np.diag(basis).prod() > 1:
        basis = tidy_basis(basis @ grid.lattice_m) @ basis
        inverse = np.linalg.inv(basis)
        K = (np.rint((K - common) @ inverse) + np.rint(common @ inverse)).astype(np.int64)
        array = replace(array, lattice_m=basis @ grid.lattice_m, K=K)
    if np.abs(K).max() > MAX_UNITS:
        raise SpecError(f"array.positions_m spans more than the limit of {MAX_UNITS:,} grid units")
    return Model.of(array)


def _best_detected(spec: Spec, layout: ArraySpec, used: Used, warn: Warn) -> Model:
    wavelength_m = spec.signal.wavelength_m
    options: list[tuple[float, Model, Grid]] = []
    for grid in detect_grids(used.positions_m, used.groups, wavelength_m, _FINEST_WAVELENGTHS * wavelength_m):
        if not any(np.array_equal(grid.cells, seen.cells) for _, _, seen in options):
            model = _model_on(spec, layout, used, grid)
            rate = model.outlier_rate()
            options.append((max(rate, _AMBIGUOUS_AS_RATE) if is_ambiguous(model.field) else rate, model, grid))
        if grid.finest_m >= USUAL_WAVELENGTHS * wavelength_m:
            break
    options.sort(key=lambda option: (max(option[0], 1e-9), -option[2].finest_m))
    model, grid = _first_usable(options, used, spec.signal, warn) or _refuse(used, spec.signal)
    if not is_exact(grid, wavelength_m) and (stray := certain_stray(used, spec.signal)):
        is_snug = grid.finest_m >= USUAL_WAVELENGTHS * wavelength_m and grid.misfits_m.max() < wavelength_m / 60
        works = not is_ambiguous(model.field) and model.outlier_rate() <= _HOPELESS_RATE
        if not (is_snug and works):
            lattice_m = np.array([[float(f"{value:.6g}") for value in row] for row in grid.lattice_m])
            holds = works and _holds(spec, place_on(lattice_m, used.positions_m, used.groups))
            cure = f"lattice_m = {lattice_m.tolist()}" if holds else "a finer unit_m that holds it"
            raise SpecError(f"array.positions_m fit no grid: {stray}; if it does stand there, give {cure}")
        warn(f"{stray}; it is used where it stands")
    return model


def _first_usable(
    options: list[tuple[float, Model, Grid]], used: Used, signal: Signal, warn: Warn
) -> tuple[Model, Grid] | None:
    wavelength_m = signal.wavelength_m
    any_exact = any(rate <= _HOPELESS_RATE and is_exact(grid, wavelength_m) for rate, _, grid in options)
    for rate, model, grid in options:
        exact = is_exact(grid, wavelength_m)
        if grid.finest_m >= USUAL_WAVELENGTHS * wavelength_m or (rate <= _HOPELESS_RATE and (exact or not any_exact)):
            return model, grid
        if exact:
            # Antennas exactly on a fine grid were put there on purpose, unless a usable one holds all but one.
            stray = likeliest_stray(used, signal, True)
            if stray and rate > _HOPELESS_EXACT_RATE:
                return None
            if stray:
                warn(f"{stray}; a finer grid that holds it is used")
            return model, grid
    return None


def _refuse(used: Used, signal: Signal) -> NoReturn:
    finest_mm = _FINEST_WAVELENGTHS * signal.wavelength_m * 1e3
    stray = certain_stray(used, signal) or likeliest_stray(used, signal, False)
    cause = stray or f"none of {finest_mm:.3g} mm or more holds them"
    raise SpecError(f"array.positions_m fit no usable grid: {cause}; give unit_m or lattice_m if you know it")

"""Names the one antenna that stands off the grid of the others."""

from dataclasses import dataclass

import numpy as np

from gonio.numerics import Floats
from gonio.planning.grid import Placement, detect_grids, place_on
from gonio.tables.array import Signal

USUAL_WAVELENGTHS = 0.24  # a finer grid fits almost anything by chance
_ROUNDING_WAVELENGTHS = 1 / 16  # an antenna that is off by less was only measured roughly


@dataclass(frozen=True, eq=False)
class Used:
    """The antennas that some pair uses."""

    numbers: list[int]
    positions_m: Floats
    groups: list[int]

    def without(self, dropped: int) -> "Used":
        kept = [index for index in range(len(self.numbers)) if index != dropped]
        return Used([self.numbers[i] for i in kept], self.positions_m[kept], [self.groups[i] for i in kept])


def is_exact(grid: Placement, wavelength_m: float) -> bool:
    return bool(grid.misfits_m.max() < 2e-4 * wavelength_m)


def certain_stray(used: Used, signal: Signal) -> str | None:
    """Only where the others fit too well for chance."""
    wavelength_m, axes = signal.wavelength_m, used.positions_m.shape[1]
    if len(used.numbers) <= axes + 2:
        return None
    # A cross has too few antennas per axis to show its own grid, but most are built on half wavelengths.
    for index in range(len(used.numbers)):
        rest = used.without(index)
        grid = place_on(np.eye(axes) * wavelength_m / 2, rest.positions_m, rest.groups)
        found = _distance(used, index, grid) if grid.misfits_m.max() < wavelength_m / 500 else None
        if found and found[0] > _ROUNDING_WAVELENGTHS * wavelength_m:
            return found[1]
    return _likeliest_stray(used, signal)


def _likeliest_stray(used: Used, signal: Signal) -> str | None:
    """Leaves each antenna out in turn, and names the one without which the rest fit best."""
    wavelength_m, found = signal.wavelength_m, []
    usual_m = USUAL_WAVELENGTHS * wavelength_m

    def suits(grid: Placement) -> bool:
        unambiguous = grid.finest_m * signal.edge_cosines.min() <= 0.505 * wavelength_m
        return grid.finest_m >= usual_m and unambiguous and is_exact(grid, wavelength_m)

    for index in range(len(used.numbers)):
        rest = used.without(index)
        grid = next(filter(suits, detect_grids(rest.positions_m, rest.groups, wavelength_m, usual_m)), None)
        if grid and (stray := _distance(used, index, grid)):
            looseness = round(float(grid.misfits_m.max()) / wavelength_m * 500)
            # Of grids that fit equally well, one near half a wavelength was most likely meant.
            found.append((looseness, abs(np.log(2 * grid.finest_m / wavelength_m)), *stray))
    if not found or min(off_m for _, _, off_m, _ in found) <= _ROUNDING_WAVELENGTHS * wavelength_m:
        return None
    return min(found)[3]


def _distance(used: Used, index: int, grid: Placement) -> tuple[float, str] | None:
    """From the grid of the rest, in metres and in words. None if no pair joins it to them."""
    rest = used.without(index)
    kin = [at for at, group in enumerate(rest.groups) if group == used.groups[index]]
    if not kin:
        return None
    origin = (rest.positions_m - grid.cells @ grid.lattice_m)[kin].mean(axis=0)
    nearest = origin + np.rint((used.positions_m[index] - origin) @ np.linalg.inv(grid.lattice_m)) @ grid.lattice_m
    off_m = float(np.linalg.norm(nearest - used.positions_m[index]))
    place = [float(f"{value:.5g}") + 0.0 for value in nearest.round(9)]
    where = f"{off_m * 1e3:.3g} mm off the grid of the others, whose nearest point is {place}"
    return off_m, f"antenna {used.numbers[index]} is {where}"

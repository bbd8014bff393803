"""Finds the grids that measured positions lie on.

A family of grid planes is a vector q, in planes per metre, with q·position near a whole number
for every antenna. A grid is as many independent families as there are axes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from gonio.lattice.integer import lll
from gonio.numerics import Floats, Ints

# How far an antenna may stand off a plane: in wavelengths, and as a share of the planes' spacing.
_TOLERANCES = ((1e-4, 0.002), (1 / 200, 0.03), (1 / 60, 0.06), (1 / 24, 0.1))
_MOST_TRIALS = 600_000


@dataclass(frozen=True, eq=False)
class Placement:
    lattice_m: Floats
    cells: Ints
    """(antennas, axes). Each group of joined antennas has an origin of its own."""
    misfits_m: Floats
    """How far each antenna stands from its grid point."""

    @property
    def finest_m(self) -> float:
        """The least spacing of its planes."""
        return float(1 / np.linalg.norm(np.linalg.inv(self.lattice_m), axis=0).max())


def _membership(groups: list[int]) -> Floats:
    return (np.array(groups)[:, None] == np.unique(groups)).astype(float)


def place_on(lattice_m: Floats, positions_m: Floats, groups: list[int]) -> Placement:
    """The nearest points of a grid that is given."""
    units = positions_m @ np.linalg.inv(lattice_m)
    members = _membership(groups)
    origins = members @ np.angle(members.T @ np.exp(2j * np.pi * units)) / (2 * np.pi)
    cells = np.rint(units - origins)
    left = units - cells
    for group in members.T.astype(bool):
        left[group] -= np.median(left[group], axis=0)
    return Placement(lattice_m, cells.astype(np.int64), np.linalg.norm(left @ lattice_m, axis=1))


def tidy_basis(lattice_m: Floats) -> Ints:
    """The change of basis to short vectors that point, as nearly as they can, along +x, +y and +z."""
    change = lll(lattice_m)[0]
    units = change @ lattice_m
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    order = list(max(permutations(range(len(units))), key=lambda rows: np.abs(np.diag(units[list(rows)])).sum()))
    return np.asarray(change[order] * np.where(np.diag(units[order]) < 0, -1, 1)[:, None])


def detect_grids(positions_m: Floats, groups: list[int], wavelength_m: float, finest_m: float) -> Iterator[Placement]:
    """The coarsest grid at each tolerance, from the tightest."""
    frame = _short_frame(positions_m, groups)
    if frame is None:
        return
    planes, misfits, numbers = _plane_families(positions_m, groups, frame, finest_m)
    density = np.linalg.norm(planes, axis=1)
    for wavelengths, share in _TOLERANCES:
        chosen: list[int] = []
        fitting = np.flatnonzero(misfits <= np.minimum(wavelengths * wavelength_m * density, share))
        for index in fitting[np.argsort(density[fitting], kind="stable")][:3000]:
            if np.linalg.matrix_rank(numbers[[*chosen, index]] @ frame.T) > len(chosen):
                chosen.append(index)
            if len(chosen) == positions_m.shape[1]:
                yield _fitted(positions_m, groups, numbers[chosen].T.astype(np.int64))
                break


def _short_frame(positions_m: Floats, groups: list[int]) -> Floats | None:
    """Rows that pick out short, well-spread baselines, one per axis."""
    identity = np.eye(len(groups))
    links = [identity[b] - identity[a] for a, b in combinations(range(len(groups)), 2) if groups[a] == groups[b]]
    if not links:
        return None
    spans = np.array(links) @ positions_m
    lengths, across, frame = np.linalg.norm(spans, axis=1), spans, []
    if not lengths.all():  # in an array that is nearly a line, one antenna may stand right behind another
        return None
    for _ in range(positions_m.shape[1]):
        heights = np.linalg.norm(across, axis=1)
        if heights.max() < 1e-6 * lengths.max():
            return None
        best = int(np.argmax(heights**2 / lengths**3))
        frame.append(links[best])
        across = across - np.outer(across @ across[best], across[best]) / heights[best] ** 2
    return np.array(frame)


def _plane_families(
    positions_m: Floats, groups: list[int], frame: Floats, finest_m: float
) -> tuple[Floats, Floats, Floats]:
    """For each family that might fit: its q, its worst misfit in planes, and each antenna's plane."""
    axes = positions_m.shape[1]
    spans = frame @ positions_m
    densest = 1.001 / finest_m
    densest = min(densest, (_MOST_TRIALS / np.linalg.norm(spans, axis=1).prod()) ** (1 / axes) / 2)
    reach = [min(math.ceil(densest * length), _MOST_TRIALS) for length in np.linalg.norm(spans, axis=1)]
    counts = np.indices([2 * side + 1 for side in reach]).reshape(axes, -1).T - reach
    counts = counts[len(counts) // 2 + 1 :]  # one of each ± pair
    planes = counts @ np.linalg.inv(spans).T
    planes = planes[np.linalg.norm(planes, axis=1) <= densest]
    links = list(frame)
    numbers = np.rint(planes @ spans.T)
    # Antennas join one at a time, the best predicted first, and q is refitted after each.
    joined = list(range(len(groups)))
    for link in frame:
        joined = _join(joined, int(link.argmin()), int(link.argmax()))
    identity = np.eye(len(groups))
    while loose := [
        (a, b) for a, b in combinations(range(len(groups)), 2) if groups[a] == groups[b] and joined[a] != joined[b]
    ]:
        options = np.array([positions_m[b] - positions_m[a] for a, b in loose])
        inverse = np.linalg.pinv(np.array(links) @ positions_m)
        best = int(np.linalg.norm(options @ inverse, axis=1).argmin())
        predicted = numbers @ (options[best] @ inverse)
        close = np.abs(predicted - np.rint(predicted)) < 0.35
        numbers = np.column_stack([numbers, np.rint(predicted)])[close]
        links.append(identity[loose[best][1]] - identity[loose[best][0]])
        joined = _join(joined, *loose[best])
    centred = numbers @ np.linalg.pinv(np.array(links)).T
    members = _membership(groups)
    offsets = positions_m - members @ np.linalg.pinv(members) @ positions_m
    planes = centred @ np.linalg.pinv(offsets).T
    firsts = [groups.index(group) for group in groups]
    return (planes, np.abs(planes @ offsets.T - centred).max(axis=1, initial=0), np.rint(centred - centred[:, firsts]))


def _join(labels: list[int], first: int, second: int) -> list[int]:
    return [labels[first] if label == labels[second] else label for label in labels]


def _fitted(positions_m: Floats, groups: list[int], cells: Ints) -> Placement:
    axes, members = positions_m.shape[1], _membership(groups)
    lattice = np.linalg.lstsq(np.hstack([cells, members]), positions_m)[0][:axes]
    change = tidy_basis(lattice)
    lattice, cells = change @ lattice, np.rint(cells @ np.linalg.inv(change)).astype(np.int64)
    lattice[np.abs(lattice) < 1e-9 * np.abs(lattice).max()] = 0
    left = positions_m - cells @ lattice
    left -= members @ np.linalg.pinv(members) @ left
    return Placement(lattice, cells, np.linalg.norm(left, axis=1))

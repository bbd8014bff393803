"""A search in grid units, and an array that it found."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from gonio.lattice.combinations import with_bias, wrap_distances_turns
from gonio.lattice.pairs import incidence, noise_shape
from gonio.lattice.probability import union_bound
from gonio.numerics import Bools, Floats, Ints, Pair
from gonio.tables.alias_cell import edge_jump_rate
from gonio.tables.array import Receiver

Cells = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Problem:
    antennas: int
    pairs: int
    size: tuple[int, ...]
    unit_m: tuple[float, ...]
    min_spacing_m: float
    receiver: Receiver
    max_outlier_rate: float
    fills: tuple[float, ...] = ()
    """Per axis, the share of ±π that the field takes up. If given, jumps at its edge count as wrong wraps."""
    most_cost: float = math.inf
    """An array that costs more is of no interest."""

    @property
    def axes(self) -> int:
        return len(self.size)

    @property
    def unknowns(self) -> int:
        return self.axes + self.receiver.cancel_bias

    @cached_property
    def axis_weights(self) -> Floats:
        """Each axis's share in the cost: a cosine's variance falls with the square of its unit."""
        return (max(self.unit_m) / np.array(self.unit_m)) ** 2

    @cached_property
    def least_wrap_squared(self) -> float:
        """In turns²: a wrong wrap nearer than this breaks the limit all by itself."""
        sigmas = -NormalDist().inv_cdf(self.max_outlier_rate / 2)
        return (2 * sigmas * self.receiver.noise_turns) ** 2 * (1 - 1e-6)

    def gap_cells(self, axis: int) -> int:
        return max(math.ceil(self.min_spacing_m / self.unit_m[axis] - 1e-9), 1)

    def well_spaced(self, layouts: Ints) -> Bools:
        """For layouts shaped (..., antennas, axes)."""
        first, second = np.triu_indices(layouts.shape[-2], 1)
        gaps_m = (layouts[..., second, :] - layouts[..., first, :]) * np.array(self.unit_m)
        least_m = max(self.min_spacing_m, min(self.unit_m)) * (1 - 1e-9)
        return np.asarray((np.square(gaps_m).sum(axis=-1) >= least_m**2).all(axis=-1))


@dataclass(frozen=True)
class Candidate:
    cost: float
    """The weighted trace of (KᵀR⁻¹K)⁻¹, with σ = 1."""
    outlier_rate: float
    cells: Cells
    pairs: tuple[Pair, ...]

    @property
    def K(self) -> Ints:
        return np.asarray(incidence(self.pairs, len(self.cells)) @ np.array(self.cells))

    @property
    def preference(self) -> tuple[float, int, Cells, tuple[Pair, ...]]:
        """Among equally accurate arrays: the safest, then the smallest."""
        return (float(f"{self.outlier_rate:.7g}"), sum(np.max(self.cells, axis=0).tolist()), self.cells, self.pairs)


def assess(problem: Problem, cells: Cells, pairs: tuple[Pair, ...]) -> Candidate | None:
    """The exact figures of one array; None if it has no tables."""
    K = incidence(pairs, problem.antennas) @ np.array(cells)
    rows = [tuple(row) for row in K.tolist()]
    receiver = problem.receiver
    if receiver.is_independent:  # the order of independent pairs changes nothing, so share the work
        rows = sorted(rows if receiver.cancel_bias else [max(row, tuple(-k for k in row)) for row in rows])
    figures = _figures(tuple(rows), None if receiver.is_independent else pairs, receiver)
    if figures is None:
        return None
    variances, rate = figures
    if problem.fills:
        rate += edge_jump_rate(np.array(problem.fills), np.sqrt(variances) * receiver.noise_turns, problem.axes)
    return Candidate(float(variances @ problem.axis_weights), rate, cells, pairs)


@lru_cache(maxsize=20_000)
def _figures(rows: Cells, pairs: tuple[Pair, ...] | None, receiver: Receiver) -> tuple[Floats, float] | None:
    K = np.array(rows)
    shape: Floats = np.eye(len(K))
    if pairs is not None:
        shape = noise_shape(pairs, int(np.max(pairs)) + 1, receiver.simultaneous, receiver.echo_share)
    distances = wrap_distances_turns(K, shape, receiver.cancel_bias)
    if distances is None:
        return None
    columns = with_bias(K, receiver.cancel_bias)
    variances = np.diag(np.linalg.inv(columns.T @ np.linalg.solve(shape, columns)))[: K.shape[1]]
    return variances, union_bound(distances / receiver.noise_turns)


class Leaders:
    """The best arrays so far, one for each accuracy: mirror images and relabellings share theirs."""

    SAME = 1e-9

    def __init__(self, places: int) -> None:
        self.places = places
        self.best: list[Candidate] = []

    @property
    def ceiling(self) -> float:
        """No array that costs more can earn a place."""
        return self.best[-1].cost if len(self.best) == self.places else math.inf

    def holds(self, costs: Floats) -> Bools:
        held = np.array([candidate.cost for candidate in self.best])
        return np.asarray((np.abs(costs[:, None] - held) <= self.SAME * held).any(axis=1))

    def offer(self, candidate: Candidate) -> None:
        for place, held in enumerate(self.best):
            if math.isclose(held.cost, candidate.cost, rel_tol=self.SAME):
                self.best[place] = min(held, candidate, key=lambda one: one.preference)
                return
        self.best = sorted([*self.best, candidate], key=lambda one: one.cost)[: self.places]

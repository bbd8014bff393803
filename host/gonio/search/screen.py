"""Rejects many arrays at once by finding short wrong wraps. It never rejects one that meets the limit.

A wrong wrap is an integer vector over the pairs, less its part along the columns of K. Every array
in this file has the candidates along its last axis.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from gonio.lattice.probability import gaussian_tail
from gonio.numerics import Floats, Ints
from gonio.search.problem import Problem

_SWEEPS = 12
_BINS = 1024


def may_meet_limit(problem: Problem, columns: Floats, whiteners: Floats | None) -> Ints:
    """The indices left, given K (with its bias column) as (unknowns, pairs, candidates)."""
    basis, has_tables = _complete_basis(columns)
    alive: Ints = np.flatnonzero(has_tables)
    if not len(basis) or not len(alive):
        return alive
    basis, columns = basis.take(alive, axis=-1), columns.take(alive, axis=-1)
    if whiteners is not None:
        basis, columns = (np.einsum("cij,vjc->vic", whiteners[alive], part) for part in (basis, columns))
    for index, column in enumerate(columns):
        scaled = column / _dot(column, column)
        for vector in (*columns[index + 1 :], *basis):
            vector -= _dot(vector, scaled) * column
    basis, alive = _reduce(basis, alive, problem.least_wrap_squared)
    return alive[_rate_floor(problem, basis) <= problem.max_outlier_rate]


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ic,ic->c", first, second))


def _complete_basis(columns: Floats) -> tuple[Floats, Floats]:
    """Integer vectors that, with the columns, are a basis of all integer vectors; and where they exist.

    Euclid's algorithm on each column's entries, with the inverse of each step applied to the basis.
    """
    _, pairs, count = columns.shape
    columns = columns.copy()
    basis = np.repeat(np.eye(pairs)[:, :, None], count, axis=2)
    has_tables = np.ones(count, bool)
    for done, column in enumerate(columns):
        for row in range(done + 1, pairs):
            live = np.flatnonzero((column[row] != 0) & (np.abs(column[done]) != 1))
            if len(live):
                _merge_rows(columns[done:], basis, done, row, live)
        has_tables &= np.abs(column[done]) == 1
        # The leading basis vector is dropped, so clearing the rest of the column changes no other.
        columns[done + 1 :, done + 1 :] -= columns[done + 1 :, done, None] * (column[done + 1 :] * column[done])
    return basis[len(columns) :], has_tables


def _merge_rows(columns: Floats, basis: Floats, top: int, row: int, live: Ints) -> None:
    """Leaves the two entries' greatest common divisor in row `top` of the first column, and zero in `row`."""
    upper, lower = columns[:, top].take(live, axis=-1), columns[:, row].take(live, axis=-1)
    divisor, x, y = _bezout(upper[0], lower[0])
    a, b = upper[0] / divisor, lower[0] / divisor
    columns[:, top, live], columns[:, row, live] = x * upper + y * lower, a * lower - b * upper
    first, second = basis[top].take(live, axis=-1), basis[row].take(live, axis=-1)
    basis[top][:, live], basis[row][:, live] = a * first + b * second, x * second - y * first


def _bezout(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """(g, x, y) with a·x + b·y = g = ±gcd. No b is zero."""
    old, new = np.stack([a, np.ones_like(a)]), np.stack([b, np.zeros_like(a)])
    while old[0].any() and (old[0] * new[0]).any():
        for this, other in ((old, new), (new, old)):
            this -= np.rint(np.divide(this[0], other[0], out=np.zeros_like(a), where=other[0] != 0)) * other
    divisor, x = np.where(old[0] != 0, old, new)
    return divisor, x, (divisor - a * x) / b


def _reduce(basis: Floats, alive: Ints, least_squared: float) -> tuple[Floats, Ints]:
    """Shortens the vectors against each other, dropping a candidate as soon as one is too short."""
    lengths = np.einsum("vic,vic->vc", basis, basis)
    for _ in range(_SWEEPS):
        before = lengths.sum(axis=0)
        for first, second in combinations(range(len(basis)), 2):
            for this, other in ((first, second), (second, first)):
                overlap = _dot(basis[this], basis[other])
                times = np.rint(overlap / lengths[other])
                basis[this] -= times * basis[other]
                lengths[this] = _dot(basis[this], basis[this])
        keep = np.flatnonzero(lengths.min(axis=0) >= least_squared)
        settled = (lengths.sum(axis=0) > before * (1 - 1e-9))[keep].all()
        basis, lengths, alive = basis.take(keep, axis=-1), lengths.take(keep, axis=-1), alive[keep]
        if settled:
            break
    return basis, alive


@cache
def _small_combinations(rank: int) -> Floats:
    """One of each ± pair of vectors of -1, 0 and 1; at high rank, only those with few entries."""
    rows = []
    for count in range(1, (rank if rank <= 5 else 4 if rank <= 7 else 3 if rank <= 10 else 2) + 1):
        for places in combinations(range(rank), count):
            for signs in product((1, -1), repeat=count - 1):
                row = np.zeros(rank)
                row[list(places)] = (1, *signs)
                rows.append(row)
    return np.array(rows)


@cache
def _tail_floors(least_squared: float, noise_turns: float) -> Floats:
    """Per bin of squared length up to twice the least, no more than a ± pair adds to the rate."""
    upper_edges = np.sqrt(np.arange(1, _BINS + 1) / _BINS * 2 * least_squared)
    return np.append(2 * gaussian_tail(upper_edges / (2 * noise_turns)), 0)


def _rate_floor(problem: Problem, basis: Floats) -> Floats:
    """A vector under √2 times the shortest is always Voronoi-relevant, so it is in the union bound."""
    mixes = _small_combinations(len(basis))
    gram = np.einsum("vic,wic->vwc", basis, basis).reshape(len(basis) ** 2, -1)
    lengths = np.einsum("kv,kw->kvw", mixes, mixes).reshape(len(mixes), -1) @ gram
    least = problem.least_wrap_squared
    bins = np.minimum(lengths * (_BINS / (2 * least)), _BINS).astype(np.intp)
    return np.asarray(_tail_floors(least, problem.receiver.noise_turns)[bins].sum(axis=0))

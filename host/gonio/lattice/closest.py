"""Closest points and short vectors of the integer lattice under the metric |factor · x|².

`factor` is upper triangular and comes from a reduced basis. Points are in rows.
"""

import numpy as np

from gonio.numerics import Floats, Ints

MAX_COMPLETE_RANK = 7  # up to here, all of the at most 2ⁿ - 1 relevant pairs are found
_TIE = 1e-9
_WIDEST_REACH = 8


def lengths_squared(factor: Floats, points: Floats | Ints) -> Floats:
    return np.asarray(np.square(points @ factor.T).sum(axis=1))


def nearest_plane(factor: Floats, points: Floats) -> Floats:
    """Each point less the lattice point that Babai's rounding finds for it."""
    reduced = points.copy()
    for row in range(len(factor) - 1, -1, -1):
        reduced[:, row] -= np.rint(reduced[:, row:] @ (factor[row, row:] / factor[row, row]))
    return reduced


def points_within(
    factor: Floats, points: Floats, radii_squared: Floats, width: int, shares: Floats | None = None
) -> tuple[Ints, Floats]:
    """Every point + integer vector inside that point's radius, as (index of the point, result), sorted by point.

    A breadth-first sphere search (Fincke and Pohst, Math. Comp. 44, 1985). Because the factor is triangular, each
    coordinate from the last to the first adds one square to the length, so a branch ends once it has spent its radius.
    It is exact while no point has over `width` live branches, and keeps the shortest ones past that.
    `shares` gives, per coordinate, how much of the squared radius may be spent by then.
    """
    owners: Ints = np.arange(len(points))
    found, spent = points.copy(), np.zeros(len(points))
    for row in range(len(factor) - 1, -1, -1):
        diagonal = factor[row, row]
        centres = found[:, row:] @ (factor[row, row:] / diagonal)
        left = radii_squared[owners] * (1 if shares is None else shares[row]) - spent
        parents, shifts = _whole_numbers_near(-centres, np.sqrt(np.maximum(left, 0)) / diagonal)
        owners, spent = owners[parents], spent[parents] + ((centres[parents] + shifts) * diagonal) ** 2
        if len(owners) and np.bincount(owners).max() > width:
            kept = _shortest_of_each(owners, spent, width)
            owners, spent, parents, shifts = owners[kept], spent[kept], parents[kept], shifts[kept]
        found = found.take(parents, axis=0)
        found[:, row] += shifts
    return owners, found


def _whole_numbers_near(centres: Floats, reaches: Floats) -> tuple[Ints, Floats]:
    """Each whole number within reach of a centre, as (index of the centre, number)."""
    reaches = np.minimum(reaches, _WIDEST_REACH)
    lowest = np.ceil(centres - reaches)
    counts = np.maximum(np.floor(centres + reaches) - lowest + 1, 0).astype(np.int64)
    parents = np.repeat(np.arange(len(centres)), counts)
    firsts = np.cumsum(counts) - counts
    return parents, (lowest - firsts)[parents] + np.arange(len(parents))


def _shortest_of_each(owners: Ints, lengths: Floats, most: int) -> Ints:
    """Indices, for owners that are sorted."""
    order = np.argsort(owners + lengths / (2 * lengths.max() + 1))
    places = np.arange(len(order)) - np.searchsorted(owners, owners)
    return order[places < most]


def relevant_vectors(factor: Floats) -> Ints:
    """One of each ± pair of Voronoi-relevant vectors, shortest first.

    A vector is relevant when it and its negative alone are the shortest in their class mod 2.
    Above MAX_COMPLETE_RANK only the short ones are sought, which carry the wrong-wrap rate.
    """
    rank = len(factor)
    if rank == 0:
        return np.zeros((0, 0), dtype=np.int64)
    if rank <= MAX_COMPLETE_RANK:
        halves = nearest_plane(factor, (np.arange(1, 2**rank)[:, None] >> np.arange(rank) & 1) / 2)
        radii = lengths_squared(factor, halves) * (1 + 10 * _TIE)
        vectors = np.rint(2 * points_within(factor, halves, radii, 4096)[1]).astype(np.int64)
    else:
        basis = np.eye(rank, dtype=np.int64)
        radius = np.array([2.2 * lengths_squared(factor, basis).min()])
        near = np.rint(points_within(factor, np.zeros((1, rank)), radius, 4096)[1]).astype(np.int64)
        vectors = np.vstack([near, basis])
    leading = vectors[np.arange(len(vectors)), np.argmax(vectors != 0, axis=1)]
    vectors = vectors * np.sign(leading)[:, None]
    lengths = lengths_squared(factor, vectors)
    classes: dict[bytes, tuple[int, bool]] = {}
    for index in np.argsort(lengths, kind="stable"):
        parity = (vectors[index] & 1).tobytes()
        first, _ = classes.setdefault(parity, (int(index), True))
        if lengths[index] <= lengths[first] * (1 + _TIE) and (vectors[index] != vectors[first]).any():
            classes[parity] = first, False
    return vectors[[index for parity, (index, alone) in classes.items() if alone and any(parity)]]


def step_normals(factor: Floats, steps: Ints) -> Floats:
    """Rows whose product with a point passes ±1/2 just where that step brings it closer."""
    return np.asarray(steps @ factor.T @ factor / lengths_squared(factor, steps)[:, None])


def descend(points: Floats, steps: Ints, normals: Floats) -> Floats:
    """Steps each point towards the origin until no step helps: exact, given all relevant vectors."""
    points = points.copy()
    live = np.arange(len(points))
    while len(live):
        dots = points[live] @ normals.T
        best = np.abs(dots).argmax(axis=1)
        dot = dots[np.arange(len(live)), best]
        moving = np.abs(dot) > 0.5 + 1e-6
        live = live[moving]
        points[live] -= np.sign(dot[moving])[:, None] * steps[best[moving]]
    return points

"""Closest points and short vectors of the integer lattice under the metric |factor · x|².

`factor` is upper triangular and comes from a reduced basis. Points are in rows.
"""

import numpy as np

from gonio.arrays import Floats, Ints

MAX_COMPLETE_RANK = 7  # up to here, all of the at most 2ⁿ - 1 relevant pairs are found
_TIE = 1e-9


def lengths_squared(factor: Floats, points: Floats | Ints) -> Floats:
    return np.asarray(np.square(points @ factor.T).sum(axis=1))


def nearest_plane(factor: Floats, points: Floats) -> Floats:
    """Each point less the lattice point that Babai's rounding finds for it."""
    reduced = points.copy()
    for row in range(len(factor) - 1, -1, -1):
        reduced[:, row] -= np.rint(reduced[:, row:] @ (factor[row, row:] / factor[row, row]))
    return reduced


def points_within(factor: Floats, points: Floats, radii_squared: Floats, width: int) -> tuple[Ints, Floats]:
    """Every point + integer vector inside that point's radius, as (index of the point, result).

    A breadth-first sphere search. It is exact while no point has over `width` live
    branches, and keeps the shortest ones past that.
    """
    owners: Ints = np.arange(len(points))
    found, spent = points.copy(), np.zeros(len(points))
    for row in range(len(factor) - 1, -1, -1):
        diagonal = factor[row, row]
        centre = found[:, row:] @ (factor[row, row:] / diagonal)
        reach = np.minimum(np.sqrt(np.maximum(radii_squared[owners] - spent, 0)) / diagonal, 8)
        lowest = np.ceil(-centre - reach)
        counts = np.maximum(np.floor(-centre + reach) - lowest + 1, 0).astype(np.int64)
        parents = np.repeat(np.arange(len(found)), counts)
        shifts = lowest[parents] + np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        owners, spent = owners[parents], spent[parents] + ((centre[parents] + shifts) * diagonal) ** 2
        if len(owners) and np.bincount(owners).max() > width:
            order = np.lexsort((spent, owners))
            order = order[np.arange(len(order)) - np.searchsorted(owners, owners[order]) < width]
            owners, spent, parents, shifts = owners[order], spent[order], parents[order], shifts[order]
        found = found[parents]
        found[:, row] += shifts
    return owners, found


def sphere_search(factor: Floats, points: Floats, width: int = 64) -> Floats:
    """Each point less its closest lattice point."""
    best = nearest_plane(factor, points)
    radii = lengths_squared(factor, best) * (1 - _TIE)
    doubtful = np.flatnonzero(radii > np.diag(factor).min() ** 2 / 4)
    for start in range(0, len(doubtful), 512):
        rows = doubtful[start : start + 512]
        owners, found = points_within(factor, best[rows], radii[rows], width)
        longest_first = np.argsort(-lengths_squared(factor, found))
        best[rows[owners[longest_first]]] = found[longest_first]
    return best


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

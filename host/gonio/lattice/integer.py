"""Exact integer linear algebra, and basis reduction."""

import numpy as np

from gonio.numerics import Floats, Ints


def echelon(matrix: Ints) -> tuple[Ints, Ints, int]:
    """(H, U, rank) with U unimodular, U·matrix = H, and H upper triangular with positive pivots.

    The first `rank` rows of H generate the same lattice as the rows of `matrix`, and the
    remaining rows of U are a basis of all integer rows z with z·matrix = 0.
    """
    count, width = matrix.shape
    work = np.hstack([matrix, np.eye(count, dtype=np.int64)]).astype(np.int64)
    rank = 0
    for column in range(width):
        while len(live := rank + np.flatnonzero(work[rank:, column])):
            pivot = live[np.argmin(np.abs(work[live, column]))]
            work[[rank, pivot]] = work[[pivot, rank]]
            work[rank] *= np.sign(work[rank, column])
            # Rounding to nearest keeps the entries small.
            quotients = np.rint(work[:, column] / work[rank, column]).astype(np.int64)
            quotients[rank] = 0
            if len(live) > 1:
                quotients[:rank] = 0
            work -= np.outer(quotients, work[rank])
            if len(live) == 1:
                rank += 1
                break
    return work[:, :width], work[:, width:], rank


def left_inverse_and_null_rows(matrix: Ints) -> tuple[Ints, Ints] | None:
    """(a, N) with a·matrix = I and N a basis of the integer rows that annul it; None if a does not exist."""
    triangle, transform, rank = echelon(matrix)
    width = matrix.shape[1]
    if rank < width or not np.array_equal(triangle[:width], np.eye(width)):
        return None
    return transform[:width], transform[width:]


def triangular(basis: Floats) -> Floats:
    """Upper-triangular T with a positive diagonal and TᵀT = basis·basisᵀ, for basis vectors in rows."""
    factor = np.linalg.qr(basis.T, mode="r")
    return np.asarray(factor * np.sign(np.diag(factor))[:, None])


def lll(basis: Floats) -> tuple[Ints, Ints]:
    """Unimodular U, such that U·basis is LLL-reduced, and U's inverse."""
    size = len(basis)
    transform, inverse = np.eye(size, dtype=np.int64), np.eye(size, dtype=np.int64)
    factor = triangular(basis) if size else basis
    k = 1
    while k < size:
        for j in range(k - 1, -1, -1):
            if abs(ratio := factor[j, k] / factor[j, j]) > 0.5 + 1e-9:
                times = round(ratio)
                factor[:, k] -= times * factor[:, j]
                transform[k] -= times * transform[j]
                inverse[:, j] += times * inverse[:, k]
        upper, lower = factor[k - 1, k], factor[k, k]
        if upper**2 + lower**2 >= 0.99 * factor[k - 1, k - 1] ** 2:
            k += 1
            continue
        both, swapped = [k - 1, k], [k, k - 1]
        transform[both] = transform[swapped]
        inverse[:, both] = inverse[:, swapped]
        factor[:, both] = factor[:, swapped]
        factor[both] = np.array([[upper, lower], [lower, -upper]]) @ factor[both] / np.hypot(upper, lower)
        k = max(k - 1, 1)
    return transform, inverse

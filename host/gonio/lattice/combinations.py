"""Q, P and the maximum-likelihood weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import SpecError
from gonio.lattice.closest import lengths_squared, relevant_vectors
from gonio.lattice.integer import left_inverse_and_null_rows, lll, triangular
from gonio.numerics import Floats, Ints


@dataclass(frozen=True)
class AxisTables:
    """One axis's tables. Each entry of P·Q·χ (mod 2π) is a noisy copy of that axis's phase."""

    Q: Ints
    P: Ints
    covariance_rad2: Floats
    """Of those copies: C = A·R·Aᵀ with A = P·Q."""
    weights: Floats
    variance_rad2: float


def with_bias(K: Ints, cancel_bias: bool) -> Ints:
    """K, with the common bias as one more unknown if it is to be cancelled."""
    return np.hstack([K, np.ones((len(K), 1), dtype=K.dtype)]) if cancel_bias else K


def _integers(name: str, values: ArrayLike) -> Ints:
    try:
        matrix = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all() or (matrix % 1).any():
        raise SpecError(f"{name} must be a matrix of integers")
    return matrix.astype(np.int64)


def derive_axis(
    K: ArrayLike, Q: ArrayLike, P: ArrayLike, R: ArrayLike, axis: int = 0, cancel_bias: bool = False
) -> AxisTables:
    """Checks a Q and a P for one axis, and derives their weights.

    K is (pairs, axes), in grid units. R is the pairs' noise covariance in rad², or one
    variance for independent pairs. Raises SpecError, saying which condition fails.
    """
    k, q, p = _integers("K", K), _integers("Q", Q), _integers("P", P)
    noise = np.asarray(R, dtype=float)
    noise = noise * np.eye(len(k)) if noise.ndim == 0 else noise
    if q.shape[1] != len(k) or p.shape[1] != len(q) or noise.shape != (len(k), len(k)):
        raise SpecError("Q and R need a column for each row of K, and P a column for each row of Q")
    if not 0 <= axis < k.shape[1]:
        raise SpecError(f"K has no axis {axis}")
    if np.linalg.matrix_rank(q) < len(q):
        raise SpecError("the rows of Q are not independent")
    if np.delete(q @ k, axis, axis=1).any():
        raise SpecError("Q does not remove the other axes")
    combos = p @ q
    if (combos @ k[:, axis] != 1).any():
        raise SpecError(f"P·Q·K must be all ones, and is {(combos @ k[:, axis]).tolist()}")
    if cancel_bias and combos.sum(axis=1).any():
        raise SpecError("the rows of P·Q must sum to zero to cancel the bias")
    covariance = combos @ noise @ combos.T
    if not np.isfinite(covariance).all() or np.linalg.matrix_rank(covariance) < len(p):
        raise SpecError("the rows of P·Q are not independent under this noise")
    unscaled = np.linalg.solve(covariance, np.ones(len(p)))
    return AxisTables(q, p, covariance, unscaled / unscaled.sum(), float(1 / unscaled.sum()))


def residual_factor(null_rows: Ints, shape: Floats) -> Floats:
    """Upper-triangular T with TᵀT = (N·shape·Nᵀ)⁻¹, the metric of the residuals."""
    if not len(null_rows):
        return np.zeros((0, 0))
    return triangular(np.linalg.pinv(null_rows @ np.linalg.cholesky(shape), rtol=0).T)


def closest_point_rows(K: Ints, shape: Floats, cancel_bias: bool) -> tuple[Ints, Ints] | None:
    """(a, N): a short row per axis with a·K = I, and reduced rows with N·K = 0. None if K has no tables."""
    found = left_inverse_and_null_rows(with_bias(K, cancel_bias))
    if found is None:
        return None
    coarse, null_rows = found[0][: K.shape[1]], found[1]
    if len(null_rows):
        root = np.linalg.cholesky(shape)
        # Short rows first, to condition the inverse; then the basis that suits rounding.
        null_rows = lll(null_rows @ root)[0] @ null_rows
        null_rows = lll(residual_factor(null_rows, shape).T)[1].T @ null_rows
        along = np.linalg.lstsq((null_rows @ root).T, (coarse @ root).T)[0].T
        coarse = coarse - np.rint(along).astype(np.int64) @ null_rows
    return coarse, null_rows


def closest_point_p(rows: int) -> Ints:
    matrix = np.eye(rows, dtype=np.int64)
    matrix[:, 0] = 1
    return matrix


def wrap_distances_turns(K: Ints, shape: Floats, cancel_bias: bool) -> Floats | None:
    """The lengths of the relevant wrong wraps; divide by σ in turns for sigmas. None if K has no tables."""
    rows = closest_point_rows(K, shape, cancel_bias)
    if rows is None:
        return None
    factor = residual_factor(rows[1], shape)
    return np.sqrt(lengths_squared(factor, relevant_vectors(factor)))

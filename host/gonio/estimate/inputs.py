"""Checks the arrays that callers pass."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gonio.errors import DataError
from gonio.estimate.noise import NOISE_RANGE_DEG
from gonio.numerics import Floats
from gonio.tables.array import Array


def real_numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of real numbers") from None


def per_row(name: str, values: ArrayLike, rows: int) -> Floats:
    numbers = real_numbers(name, values)
    if numbers.shape not in ((), (1,), (rows,)):
        raise DataError(f"{name} must be one number or one for each of the {rows} rows, not {numbers.shape}")
    return np.broadcast_to(numbers, (rows,))


def noise_per_row(noise_deg: ArrayLike, rows: int) -> Floats:
    noises_deg = per_row("noise_deg", noise_deg, rows)
    if not ((noises_deg >= NOISE_RANGE_DEG[0]) & (noises_deg <= NOISE_RANGE_DEG[1])).all():
        raise DataError("noise_deg must be from {:g} to {:g} degrees".format(*NOISE_RANGE_DEG))
    return noises_deg


def as_array(values: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise DataError("the rows of phases differ in length") from None


def pair_phases_rad(array: Array, values: ArrayLike) -> Floats:
    """(rows, pairs), from radians of that shape, or one such row."""
    phases = np.atleast_2d(real_numbers("phases", as_array(values)))
    if phases.ndim != 2 or phases.shape[1] != len(array.pairs):
        raise DataError(
            f"phases must be shaped (rows, {len(array.pairs)}), a column for each of the pairs "
            f"{list(array.pairs)}, and are {phases.shape}"
        )
    return phases

"""Gaussian and χ² tails."""

import math
from functools import cache

import numpy as np

from gonio.arrays import Floats

_erfc = np.frompyfunc(math.erfc, 1, 1)


def gaussian_tail(sigmas: Floats) -> Floats:
    """The chance that a standard normal value exceeds each entry."""
    return np.asarray(_erfc(sigmas / math.sqrt(2)), dtype=float) / 2


def union_bound(lengths_sigmas: Floats) -> float:
    """The chance that noise passes the midpoint of any ± pair of vectors of these lengths."""
    return float(2 * gaussian_tail(lengths_sigmas / 2).sum())


def chi_squared_tail(value: float, freedom: int) -> float:
    half = value / 2
    odd = freedom % 2
    total = math.erfc(math.sqrt(half)) if odd else 0.0
    for term in range(freedom // 2):
        power = term + odd / 2
        total += math.exp(power * math.log(half) - half - math.lgamma(power + 1))
    return total


@cache
def chi_squared_limit(tail: float, freedom: int) -> float:
    """The value that χ² exceeds with this chance."""
    low, high = 0.0, 4000.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_squared_tail(middle, freedom) > tail else (low, middle)
    return high

"""Gaussian and χ² tails."""

import math
from functools import cache

import numpy as np

from gonio.numerics import Floats

_erfc = np.frompyfunc(math.erfc, 1, 1)
_WORTH_SCIPY = 2000  # values; its import takes longer than fewer do


def gaussian_tail(sigmas: Floats) -> Floats:
    """The chance that a standard normal value exceeds each entry."""
    if np.size(sigmas) < _WORTH_SCIPY:
        return np.asarray(_erfc(sigmas / math.sqrt(2)), dtype=float) / 2
    from scipy.special import ndtr

    return np.asarray(ndtr(-sigmas))


def union_bound(lengths_sigmas: Floats) -> float:
    """The chance that noise passes the midpoint of any ± pair of vectors of these lengths."""
    return float(2 * gaussian_tail(lengths_sigmas / 2).sum())


@cache
def chi_squared_limit(tail: float, freedom: int) -> float:
    """The value that χ² exceeds with this chance."""
    from scipy.special import chdtri

    return float(chdtri(freedom, tail))

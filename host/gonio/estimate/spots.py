"""Joins the rows that come from one direction, so that noise can be told from what depends on direction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gonio.numerics import Bools, Floats, Ints, wrap_rad

_LEAST_SPARE_ROWS = 10  # to measure the noise from the rows' own scatter
_WILD_RATIO = 5.0  # a wild row's median residual is this many times the usual row's; a judgement
_LEAST_WILD_RAD = np.radians(30)


@dataclass(frozen=True, eq=False)
class Spots:
    """An entry for each direction, or each small patch of directions."""

    directions: Floats
    counts: Ints
    means_rad: Floats
    """(spots, pairs)"""
    noise_rad: float
    """Of one row about its spot's mean. It is the spec's where too few rows share a spot."""

    @classmethod
    def of(cls, directions: Floats, errors_rad: Floats, keys: Floats | Ints, spec_noise_deg: float) -> Self:
        """Rows with equal rows of `keys` share a spot."""
        owners = np.unique(keys + 0, axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(owners)

        def summed(values: Floats) -> Floats:
            return np.column_stack([np.bincount(owners, column) for column in values.T])

        means_rad = np.arctan2(summed(np.sin(errors_rad)), summed(np.cos(errors_rad)))
        middles, spare = summed(directions), len(owners) - len(counts)
        noise_rad = np.radians(spec_noise_deg)
        if spare >= _LEAST_SPARE_ROWS:
            noise_rad = np.sqrt(np.square(wrap_rad(errors_rad - means_rad[owners])).mean(axis=1).sum() / spare)
        return cls(middles / np.linalg.norm(middles, axis=1, keepdims=True), counts, means_rad, noise_rad)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def variances_rad2(self) -> Floats:
        """Of each mean, from the noise alone."""
        return self.noise_rad**2 / self.counts


def is_tame(residuals_rad: Floats) -> Bools:
    """Tells the rows of (rows, pairs) that are like the rest from the wild ones, in which most pairs are far off."""
    typical = np.median(np.abs(residuals_rad), axis=1)
    return np.asarray(typical <= max(_WILD_RATIO * np.median(typical), _LEAST_WILD_RAD))

"""Fits a smooth function of direction to each pair's phasor, as a Gaussian process.

The phasor is fitted, and not the phase, which winds a whole turn about a null. The process's size and smoothness are
those that best predict directions which are left out. One inverse gives all those predictions (Rasmussen and Williams,
Gaussian Processes for Machine Learning, 5.4.2).
"""

from dataclasses import dataclass
from itertools import combinations, product
from typing import Self

import numpy as np

from gonio.estimate.spots import Spots
from gonio.numerics import TAU, Complexes, Floats, Ints
from gonio.tables.array import Array

_WIDTHS_RAD = np.radians([5, 7.5, 11, 17, 25, 38, 57])
_SIZES = (0.03, 0.08, 0.2, 0.5)  # the RMS of a phasor's departure
_COUPLED_SHARES = (0.0, 0.9)
_FLOOR_RAD = np.radians(1.5)  # no direction's mean is trusted further: it has its own echoes
_OFFSET_VARIANCE = 100.0
_MOST_COUPLINGS = 30


@dataclass(frozen=True)
class Prior:
    size: float = 0.0
    width_rad: float = 1.0
    coupled_share: float = 0.0
    """Of the variance, that which has the shape of coupling between the antennas."""


class Kernel:
    """The covariance between two sets of directions."""

    def __init__(self, first: Floats, second: Floats, array: Array, hertz: float) -> None:
        self._chords_squared = np.maximum(2 - 2 * first @ second.T, 0)
        # Antenna b leaks into a with the phase of their baseline, and more weakly the longer that is.
        spans_m = np.array([a - b for a, b in combinations(array.positions_m, 2)])
        spans_m = spans_m[np.argsort(np.linalg.norm(spans_m, axis=1), kind="stable")[:_MOST_COUPLINGS]]
        weights = 1 / (np.square(spans_m).sum(axis=1) + (array.signal.wavelength_m / 4) ** 2)
        per_cosine = TAU * hertz / array.signal.wave_speed_m_s * spans_m.T
        waves = [np.exp(1j * directions[:, : len(per_cosine)] @ per_cosine) for directions in (first, second)]
        self._coupled = ((waves[0] * weights / weights.sum()) @ waves[1].conj().T).real

    def of(self, prior: Prior) -> Floats:
        smooth = np.exp(-self._chords_squared / (2 * prior.width_rad**2))
        mixed = prior.coupled_share * self._coupled + (1 - prior.coupled_share) * smooth
        return np.asarray(_OFFSET_VARIANCE + prior.size**2 * mixed)


@dataclass(frozen=True, eq=False)
class Smoothing:
    prior: Prior
    left_out_rad: Floats
    """(spots, pairs): each mean, less what the other groups of spots predict for it."""
    left_out_variances: Floats
    """For each spot, the variance that the process expects of that prediction."""
    _inverse: Floats
    _weights: Complexes

    @classmethod
    def of(cls, spots: Spots, groups: Ints, kernel: Kernel, prior: Prior) -> Self:
        """Spots with the same number in `groups` are left out together."""
        phasors, nuggets = np.exp(1j * spots.means_rad), spots.variances_rad2 + _FLOOR_RAD**2
        inverse = np.linalg.inv(kernel.of(prior) + np.diag(nuggets))
        weights, variances = inverse @ phasors, 1 / np.diag(inverse)
        missed = weights * variances[:, None]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            own = np.flatnonzero(groups == group)
            covariance = np.linalg.inv(inverse[np.ix_(own, own)])
            missed[own], variances[own] = covariance @ weights[own], np.diag(covariance)
        return cls(prior, np.angle(phasors * (phasors - missed).conj()), variances - nuggets, inverse, weights)

    @classmethod
    def best(cls, spots: Spots, groups: Ints, kernel: Kernel) -> Self:
        """The one that best predicts the groups that are left out. It may be offsets alone."""
        priors = [Prior(), *(Prior(*values) for values in product(_SIZES, _WIDTHS_RAD.tolist(), _COUPLED_SHARES))]
        weights = 1 / (spots.variances_rad2 + np.median(spots.variances_rad2) + _FLOOR_RAD**2)
        fits = (cls.of(spots, groups, kernel, prior) for prior in priors)
        return min(fits, key=lambda fit: weights @ (1 - np.cos(fit.left_out_rad)).sum(axis=1))

    def predict(self, kernel: Kernel) -> tuple[Complexes, Floats]:
        """Returns the phasors, (directions, pairs), and their variance, from a kernel between those and the spots."""
        covariances = kernel.of(self.prior)
        explained = ((covariances @ self._inverse) * covariances).sum(axis=1)
        return covariances @ self._weights, np.maximum(_OFFSET_VARIANCE + self.prior.size**2 - explained, 0)

"""A field of view that goes all round. Arrays have the candidates along their last axis, as in field.py."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.numerics import Bools, Floats
from gonio.tables.bound import Bound
from gonio.tables.field import Fit, lift, lift_misfit


@dataclass(frozen=True, eq=False)
class Principal:
    """A covariance's axes in rows, with the worst known first, and the error along each."""

    axes: Floats
    sigmas: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Principal":
        variances, vectors = np.linalg.eigh(covariance)
        return cls(vectors.T[::-1], np.sqrt(variances[::-1]))

    @cached_property
    def shares(self) -> Floats:
        return np.asarray((self.sigmas / self.sigmas[0]) ** 2)

    @property
    def is_round(self) -> bool:
        """So nearly that the nearest point lies along the radius, as for a circle measured with a tape."""
        return bool(self.shares[-1] > 0.98)

    def nearest_on_sphere(self, points: Floats, radius: Floats | float, spread: Floats) -> Fit:
        """The point of least χ² at that radius.

        Lagrange's condition gives u_i = c_i / (1 - g_i + g_i·w), with g the shares and one w > 0. 1/|u| is concave
        and nearly straight in w, so Newton's method climbs to the root (Moré and Sorensen, SIAM J. Sci. Comput. 4).
        """
        given, shares = self.axes @ points, self.shares[:, None]
        given[0] += np.copysign(1e-9, given[0])
        radius = np.maximum(radius, 1e-9)
        if self.is_round:
            fitted = given * (radius / np.sqrt(np.einsum("an,an->n", given, given)))
            return Fit(self.axes.T @ fitted, self._misfit(given, fitted, spread))
        w = np.maximum(((np.abs(given) / radius - 1 + shares) / shares).max(axis=0), 1e-12)
        for _ in range(7):
            divisors = 1 - shares + shares * w
            squares = (given / divisors) ** 2
            length_squared = squares.sum(axis=0)
            w += length_squared * (np.sqrt(length_squared) / radius - 1) / (squares * shares / divisors).sum(axis=0)
        fitted = given / (1 - shares + shares * w)
        fitted *= radius / np.sqrt(np.einsum("an,an->n", fitted, fitted))
        misfit = self._misfit(given, fitted, spread)
        return Fit(self.axes.T @ fitted, misfit, mirror_odds=self._mirror_odds(given, fitted, misfit, radius, spread))

    def _misfit(self, given: Floats, fitted: Floats, spread: Floats) -> Floats:
        return np.asarray(self.sigmas**-2 @ (given - fitted) ** 2 / spread**2)

    def _mirror_odds(
        self, given: Floats, fitted: Floats, misfit: Floats, radius: Floats | float, spread: Floats
    ) -> Floats:
        """Of the fit with its worst known cosine reversed, where a ridge of χ² parts the two."""
        extra = 4 * given[0] * fitted[0] / (self.sigmas[0] * spread) ** 2
        short = np.maximum(radius - np.sqrt(np.square(given[1:]).sum(axis=0)), 0)
        ridge = ((given[0] / self.sigmas[0]) ** 2 + (short / self.sigmas[1]) ** 2) / spread**2
        return np.where(ridge > misfit + extra + 4, np.exp(-np.clip(extra / 2, 0, 50)), 0)


@dataclass(frozen=True, eq=False)
class Zone:
    """All round, between two elevations: the horizon, a band above it, or the whole sphere."""

    bound: Bound
    elevation_deg: tuple[float, float]

    @cached_property
    def heights(self) -> tuple[float, float]:
        """The least and greatest uz. A flat array folds those below the horizon up."""
        low, high = np.sin(np.radians(self.elevation_deg)).tolist()
        return (max(low, 0.0), max(high, -low)) if self.bound.axes == 2 and low < high else (low, high)

    @property
    def edges(self) -> Floats:
        low, high = self.heights
        widest = math.sqrt(1 - min(max(0, low), high) ** 2)
        return np.array([widest, widest, max(-low, high)])[: self.bound.axes]

    @property
    def freedom(self) -> int:
        return 1 if self.heights[0] == self.heights[1] else 2

    @cached_property
    def ring(self) -> Principal:
        return Principal.of(self.bound.level_covariance)

    @cached_property
    def sphere(self) -> Principal:
        return Principal.of(self.bound.cosine_covariance)

    def fit(self, level: Floats, rise: Floats, spread: Floats) -> Fit:
        """The best direction at any elevation; or, where that is out of the band, the best on the nearer rim."""
        bound, (low, high) = self.bound, self.heights
        if low == high:
            return self._on_rim(level, rise, spread, np.full_like(rise, low))
        height = rise / bound.rise_gain if bound.axes == 3 else lift(bound, level)
        cosines = level - np.outer(bound.tilt, height)
        if bound.axes == 3:
            free = self.sphere.nearest_on_sphere(np.vstack([cosines, height]), 1.0, spread)
            height = free.cosines[2]
        else:
            free = Fit(cosines, lift_misfit(bound, height, rise, spread))
        out: Bools = (height <= low) | (height > high)
        rim = self._on_rim(level[:, out], rise[out], spread[out], height[out].clip(low, high))
        mirror_odds = np.zeros_like(rise) + free.mirror_odds
        free.cosines[:, out], free.misfit[out], mirror_odds[out] = rim.cosines, rim.misfit, rim.mirror_odds
        return Fit(free.cosines, free.misfit, mirror_odds=mirror_odds)

    def _on_rim(self, level: Floats, rise: Floats, spread: Floats, height: Floats) -> Fit:
        bound = self.bound
        ring = self.ring.nearest_on_sphere(level - np.outer(bound.tilt, height), np.sqrt(1 - height**2), spread)
        misfit = ring.misfit + ((rise - bound.rise_gain * height) / spread) ** 2
        cosines = np.vstack([ring.cosines, height]) if bound.axes == 3 else ring.cosines
        return Fit(cosines, misfit, mirror_odds=ring.mirror_odds)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """The azimuths are evenly spaced, so that few samples miss no sector."""
        az_rad = 2 * np.pi * (np.arange(count) + rng.random()) / count
        height = rng.uniform(*self.heights, count)
        radius = np.sqrt(1 - height**2)
        return np.column_stack([radius * np.sin(az_rad), radius * np.cos(az_rad), height])

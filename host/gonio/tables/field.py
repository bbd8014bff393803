"""The field of view: the directions that a source may have, and the best of them for what the phases say.

Every array here has the candidates along its last axis. `spread` is a candidate's error over the bound's.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gonio.numerics import Floats
from gonio.tables.bound import Bound

EDGE_SIGMAS = 4.0
MARGIN_COST = 6.0


@dataclass(frozen=True, eq=False)
class Fit:
    cosines: Floats
    """(axes, candidates)"""
    misfit: Floats
    """The χ² that the field adds to the residuals'."""
    handicap: Floats | float = 0.0
    """-2·log of the chance that a source so near the edge is inside; infinite for one that cannot be."""
    mirror_odds: Floats | float = 0.0
    """How likely a second direction is that fits the same wrap."""


class Field(Protocol):
    @property
    def edges(self) -> Floats:
        """The largest of each cosine."""

    @property
    def freedom(self) -> int:
        """How many numbers a fit chooses."""

    def fit(self, level: Floats, rise: Floats, spread: Floats) -> Fit:
        """From the first rows of `Bound.weights`."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Unit vectors in rows, spread evenly over the field."""


def lift(bound: Bound, level: Floats) -> Floats:
    """The rise z that makes (level - tilt·z, z) a unit vector: the upper root of that quadratic."""
    lean, steepness = bound.tilt @ level, 1 + bound.tilt @ bound.tilt
    room = lean**2 + steepness * (1 - np.einsum("an,an->n", level, level))
    return np.asarray(np.maximum(lean + np.sqrt(np.maximum(room, 0)), 0) / steepness)


def lift_misfit(bound: Bound, lifted: Floats, rise: Floats, spread: Floats) -> Floats:
    """The χ² between a measured rise and a lifted one, whose own error is σ/z, and about √σ at the horizon."""
    sigma = math.sqrt(np.trace(bound.level_covariance) / bound.level)
    variance = 1 + (bound.rise_gain * sigma) ** 2 / np.maximum(lifted**2, sigma * spread)
    return np.asarray(((rise - bound.rise_gain * lifted) / spread) ** 2 / variance)


def edge_handicap(sigmas: Floats) -> Floats:
    """-2·log Φ(-d) for an estimate d standard deviations outside, within 0.5 up to d = 4."""
    outside = np.maximum(sigmas, 0)
    return np.asarray(1.39 * np.clip(1 + sigmas / 2.2, 0, 1) ** 2 + outside * (outside + 1.2))


@dataclass(frozen=True, eq=False)
class Cone:
    """About broadside: an ellipse in cosines. In 3-D, where their length is the frequency, a ball cut by a box."""

    bound: Bound
    edges: Floats

    @property
    def freedom(self) -> int:
        return len(self.edges)

    @property
    def margin(self) -> float:
        """How far outside a valid cosine may lie, besides its noise."""
        return 0.05 if len(self.edges) == 3 else 0.02

    @property
    def semi_axes(self) -> Floats:
        return np.ones(3) if len(self.edges) == 3 else self.edges

    def fit(self, level: Floats, rise: Floats, spread: Floats) -> Fit:
        bound = self.bound
        if bound.axes == 3:
            height = rise / bound.rise_gain
            cosines, misfit = np.vstack([level - np.outer(bound.tilt, height), height]), np.zeros_like(rise)
        elif bound.is_flat:
            cosines, misfit = level, (rise / spread) ** 2
        else:
            height = lift(bound, level)
            cosines = level - np.outer(bound.tilt, height)
            # A line hears sources behind it too.
            misfit = lift_misfit(bound, height, np.abs(rise) if bound.axes == 1 else rise, spread)
        return Fit(cosines, misfit, self._handicap(cosines, spread))

    def _handicap(self, cosines: Floats, spread: Floats) -> Floats:
        beyond, sigma = self._beyond_edge(cosines)
        sigma = sigma * spread
        past_margin = np.maximum(beyond - self.margin, 0) / sigma
        # Sources do stand on the very edge, so it is taken to lie a standard deviation farther out.
        handicap = np.minimum(edge_handicap(beyond / sigma - 1), MARGIN_COST + edge_handicap(past_margin))
        is_out = past_margin > EDGE_SIGMAS
        if len(self.edges) == 3:  # too short to have a direction
            is_out |= np.linalg.norm(cosines, axis=0) < np.minimum(self.margin + EDGE_SIGMAS * sigma, 0.5)
        return np.where(is_out, np.inf, handicap)

    def _beyond_edge(self, cosines: Floats) -> tuple[Floats, Floats]:
        """The distance outside along the edge's normal, and the bound's error along it."""
        covariance, semi_axes = self.bound.cosine_covariance, self.semi_axes[:, None]
        stretched = cosines / semi_axes + 1e-12
        radius = np.linalg.norm(stretched, axis=0)
        normal = stretched / (radius * semi_axes)
        steepness = np.linalg.norm(normal, axis=0)
        beyond = (radius - 1) / steepness
        sigma = np.sqrt(np.einsum("an,an->n", normal, covariance @ normal)) / steepness
        for axis in np.flatnonzero(self.edges < self.semi_axes):
            past_side = np.abs(cosines[axis]) - self.edges[axis]
            sigma = np.where(past_side > beyond, math.sqrt(covariance[axis, axis]), sigma)
            beyond = np.maximum(beyond, past_side)
        return beyond, sigma

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        axes = len(self.edges)
        points = rng.normal(size=(count, axes))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        if axes < 3:
            level = points * rng.random((count, 1)) ** (1 / axes) * self.edges
            rise = np.sqrt(1 - np.square(level).sum(axis=1))
            return np.column_stack([level, rise, np.zeros(count)])[:, :3]
        for _ in range(8):  # into the box, staying near the sphere
            points = np.clip(points / np.linalg.norm(points, axis=1, keepdims=True), -self.edges, self.edges)
        return np.asarray(points)

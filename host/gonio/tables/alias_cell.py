"""The directions that a grid cannot tell apart, and how near a field of view comes to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.lattice.closest import descend, lengths_squared, relevant_vectors, step_normals
from gonio.lattice.integer import lll, triangular
from gonio.lattice.probability import gaussian_tail
from gonio.numerics import Floats, Ints

_DEPTHS = (np.arange(40) + 0.5) / 40


def edge_jump_rate(fills: Floats, sigmas: Floats, axes: int) -> float:
    """The share of an even field's sources that noise carries half way to an alias, which lies at 1.

    Along an alias, a source stands at p·fill/2. p has the density of a ball's shadow: even for a line and for
    the sphere, and 2·√(1 - p²)/π for a disc. Only the last six standard deviations matter.
    """
    spans = np.minimum(12 * sigmas / fills, 2)[:, None]
    places = 1 - spans * _DEPTHS
    density = 2 / np.pi * np.sqrt(1 - places**2) if axes == 2 else 0.5
    chances = gaussian_tail((1 - fills[:, None] * places) / (2 * sigmas[:, None]))
    return float(2 * (density * chances * spans).mean(axis=1).sum())


@dataclass(frozen=True, eq=False)
class AliasCell:
    """The field is a cone about broadside: an ellipse in direction cosines."""

    scale: Floats
    """Turns across one grid unit, per axis, to direction cosines."""
    edge_cosines: Floats

    @cached_property
    def semi_axes(self) -> Floats:
        upright = np.allclose(self.scale, np.diag(np.diag(self.scale)), atol=0.02 * np.abs(self.scale).max())
        # A unit vector need not lie in a smaller ellipsoid, which matters on a slanted 3-D grid.
        return np.ones(3) if len(self.scale) == 3 and not upright else self.edge_cosines

    @cached_property
    def _stretched(self) -> Floats:
        """A whole turn along each axis, in rows, with the field as the unit ball."""
        return np.asarray(self.scale.T / self.semi_axes)

    @cached_property
    def aliases(self) -> Ints:
        """The whole-turn shifts that bound the unambiguous cell, nearest first."""
        transform = lll(self._stretched)[0]
        found = relevant_vectors(triangular(transform @ self._stretched)) @ transform
        return np.asarray(found)

    @cached_property
    def alias_normals(self) -> Floats:
        return step_normals(triangular(self._stretched), self.aliases)

    @cached_property
    def fill(self) -> Floats:
        """How far the field reaches towards each alias: over 1, it is ambiguous."""
        return 2 / np.sqrt(lengths_squared(triangular(self._stretched), self.aliases))

    @property
    def oblique(self) -> bool:
        return bool(((self.aliases != 0).sum(axis=1) > 1).any())

    @property
    def unambiguous_deg(self) -> Floats:
        """Per axis, the widest field of the asked shape."""
        if len(self.scale) > 1 and not self.oblique:
            reach = np.abs(self.aliases @ self.scale.T).max(axis=0) / 2
        else:
            reach = self.semi_axes / self.fill.max()
        return np.asarray(np.degrees(np.arcsin(np.minimum(reach, 1))))

    def central(self, turns: Floats) -> Floats:
        """The alias nearest broadside of each row."""
        wrapped = turns - np.rint(turns)
        return descend(wrapped, self.aliases, self.alias_normals) if self.oblique else wrapped

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Direction cosines spread evenly over the field; in 3-D, unit vectors."""
        axes = len(self.scale)
        points = rng.normal(size=(count, axes))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        if axes < 3:
            return np.asarray(points * rng.random((count, 1)) ** (1 / axes) * self.edge_cosines)
        points = np.clip(points, -self.edge_cosines, self.edge_cosines)
        for _ in range(8):  # back to the sphere, staying in the box
            points /= np.linalg.norm(points, axis=1, keepdims=True)
            points = np.clip(points, -self.edge_cosines, self.edge_cosines)
        return np.asarray(points)

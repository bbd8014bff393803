"""The quick pass for an array on no grid, in float32.

The right wrap differs from plain rounding's by one of a short list of steps, which a simulation finds once. One
matrix product gives every step a floor under its χ². A row where only one step can matter needs just that one fit.
"""

import numpy as np

from gonio.estimate.angles import fill_angles
from gonio.estimate.bearings import Bearings
from gonio.lattice.closest import nearest_plane
from gonio.numerics import Bools, Floats
from gonio.tables.model import Model
from gonio.tables.wraps import LEAST_CONFIDENCE
from gonio.tables.zone import Zone
from gonio_core.scores import OUTSIDE_RIVAL, RIVAL_REACH

_TRIALS = 6000
_MOST_STEPS = 160
_BLOCK_VALUES = 150_000


class StepPass:
    def __init__(self, model: Model, steps: Floats) -> None:
        self._model, self._steps, wraps = model, steps, model.wraps
        self.combinations = wraps.combinations
        self.block_rows = max(_BLOCK_VALUES // len(steps), 1024)
        self._leans = (wraps.factor / np.diag(wraps.factor)[:, None]).astype(np.float32)
        level = wraps.bound.level
        self._weights = wraps.weights.astype(np.float32)
        moves = steps @ wraps.weights.T
        self._noise_terms, self._radius_terms = _expansion(moves[:, level:]), _expansion(moves[:, :level])
        self._numbering = np.array([np.ones(len(steps)), np.arange(len(steps))], np.float32)
        field = model.field
        self._radii = (0.0, float(field.edges.max()) + 0.02)
        if isinstance(field, Zone):
            self._radii = tuple(np.sqrt(1 - np.square(field.heights[::-1])).tolist())

    @classmethod
    def of(cls, model: Model) -> "StepPass | None":
        """None where the floor would not hold, or the list would be long."""
        wraps, rng = model.wraps, np.random.default_rng(0)
        if not wraps.bound.is_flat:
            return None
        points = model.field.sample(_TRIALS, rng)[:, : wraps.bound.level + 1] @ wraps.baselines.T
        points += 1.2 * rng.normal(size=points.shape) @ wraps.noise_root.T
        ones = np.ones(_TRIALS)
        owners, found = wraps.candidates(points, ones, ones)
        scores = wraps.score(found, ones[owners], ones[owners]).inside
        near = scores < np.minimum.reduceat(scores, np.searchsorted(owners, np.arange(_TRIALS)))[owners] + RIVAL_REACH
        steps = np.rint(found - nearest_plane(wraps.factor, points)[owners])[near]
        steps = np.unique(np.vstack([steps, -steps]) + 0.0, axis=0)
        return cls(model, steps) if 0 < len(steps) <= _MOST_STEPS else None

    def solve(self, turns: Floats, stretch: Floats | float, out: Bearings) -> Bools:
        wraps, level = self._model.wraps, self._model.bound.level
        turns -= np.rint(turns)
        rounded = turns.astype(np.float32)
        for row in range(len(turns) - 2, -1, -1):
            whole = np.rint(self._leans[row, row:] @ rounded[row:])
            rounded[row] -= whole
            turns[row] -= whole
        values = self._weights @ rounded
        noises = self._noise_terms @ _terms(values[level:])
        floors = self._radius_terms @ _terms(values[:level])
        self._add_field(floors, noises, stretch)
        least = floors.min(axis=0)
        count, number = self._numbering @ np.less_equal(floors, least + RIVAL_REACH, out=floors)
        is_alone = count == 1
        turns += self._steps.T.take((number * is_alone).astype(np.intp), axis=1, mode="clip")
        values = wraps.weights @ turns
        values[: level + 1] *= stretch
        fit = wraps.field.fit(values[:level], values[level], np.broadcast_to(stretch, len(least)))
        misfit = fit.misfit + np.einsum("vr,vr->r", values[level + 1 :], values[level + 1 :])
        out.confidence[:] = 1 / (1 + fit.mirror_odds)
        np.greater_equal(out.confidence, LEAST_CONFIDENCE, out=out.valid)
        fill_angles(self._model, fit.cosines, stretch, 1.0, out)
        # A source outside the field costs OUTSIDE_RIVAL, and so matters only beside a poor fit.
        score = misfit + fit.handicap
        is_good = (score <= least + 2) & (score <= wraps.gate) & (score <= noises.min(axis=0) + OUTSIDE_RIVAL - 6)
        return np.asarray(~(is_alone & is_good & (np.abs(stretch - 1) < 0.1)))

    def _add_field(self, squared_radii: Floats, noises: Floats, stretch: Floats | float) -> None:
        """Turns them into floors, in place: the distance from the field costs at least this much."""
        inner, outer = (np.asarray(radius / stretch, np.float32) for radius in self._radii)
        radii = np.sqrt(np.abs(squared_radii, out=squared_radii), out=squared_radii)
        radii -= outer if self._radii[0] == self._radii[1] else radii.clip(inner, outer)
        np.square(radii, out=radii)
        radii *= np.float32(self._model.wraps.worst_sigma**-2)
        radii += noises


def _expansion(moves: Floats) -> Floats:
    """|v + move|² for each move is this times the terms of v."""
    return np.column_stack([2 * moves, np.ones(len(moves)), np.square(moves).sum(axis=1)]).astype(np.float32)


def _terms(values: Floats) -> Floats:
    terms = np.empty((len(values) + 2, values.shape[1]), np.float32)
    terms[:-2], terms[-1] = values, 1
    np.einsum("vr,vr->r", values, values, out=terms[-2])
    return terms

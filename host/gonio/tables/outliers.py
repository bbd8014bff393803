"""How often an array wraps wrongly, for sources spread evenly over its field of view."""

from dataclasses import dataclass

import numpy as np

from gonio.lattice.closest import points_within
from gonio.lattice.probability import gaussian_tail
from gonio.numerics import Floats, Ints
from gonio.tables.wraps import Wraps
from gonio_core.scores import PRIOR_COST

_FARTHEST = 170.0  # the χ² of a rival that wins once in ten billion fixes
_MOST_RIVALS = 240
_PLAIN_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Rivals:
    """For each of some directions, how well each other wrap fits its noiseless phases."""

    directions: Floats
    points: Floats
    """(directions, phases)"""
    steps: Floats
    """(rivals, phases)"""
    chi_squared: Floats
    """(directions, rivals)"""
    cosines: Floats
    """(axes, directions, rivals)"""

    @classmethod
    def of(cls, wraps: Wraps, count: int, scale: float = 1.0, farthest: float = _FARTHEST) -> "Rivals":
        bound, rank = wraps.bound, len(wraps.factor)
        directions = wraps.field.sample(count, np.random.default_rng(0))
        points = directions[:, : bound.level + 1] @ wraps.baselines.T
        steps = _short_steps(wraps, farthest * scale**2)
        moved = (points[:, None] + steps).reshape(-1, rank)
        ones = np.ones(len(moved))
        scores = wraps.score(moved, ones, ones * scale)
        # The handicap is for a noisy estimate; at the edge a noiseless rival is as good as the source.
        chi_squared = scores.misfit + np.maximum(scores.fit.handicap - np.float64(1.39), 0)
        shape = count, len(steps)
        return cls(
            directions, points, steps, chi_squared.reshape(shape), scores.fit.cosines.reshape(bound.axes, *shape)
        )

    @property
    def chances(self) -> Floats:
        """That noise passes half way to each."""
        return gaussian_tail(np.sqrt(self.chi_squared) / 2)

    @property
    def union_bound(self) -> float:
        return float(np.minimum(self.chances.sum(axis=1), 1).mean())


def _short_steps(wraps: Wraps, farthest: float) -> Floats:
    """Two sources in the field differ by twice its reach at most, which costs the prior four times as much."""
    origin, radius = np.zeros((1, len(wraps.factor))), np.array([farthest + 4 * PRIOR_COST])
    steps = points_within(wraps.factor, origin, radius, 20 * _MOST_RIVALS)[1]
    values = wraps.weights @ steps.T
    level, sigma = wraps.bound.level, wraps.worst_sigma
    past_field = np.maximum(np.linalg.norm(values[:level], axis=0) - 2.1 * wraps.field.edges.max(), 0)
    least = np.square(values[level + (not wraps.bound.is_flat) :]).sum(axis=0) + (past_field / sigma) ** 2
    order = np.argsort(least, kind="stable")
    return steps[order[(least[order] < farthest) & steps[order].any(axis=1)][:_MOST_RIVALS]]


def simulated_rate(wraps: Wraps, scale: float = 1.0, effort: float = 1.0) -> float:
    """By importance sampling, so that one in a billion is measured as well as one in ten.

    Most fixes have their noise pushed half way to a rival, and count for the ratio of the noise's true density to
    the mixture's that they were drawn from (Owen and Zhou, JASA 95, 2000). The estimator itself judges each.
    """
    rank, rng = len(wraps.factor), np.random.default_rng(1)
    count = int(effort * np.clip(200_000 // rank**2, 200, 3000))
    rivals = Rivals.of(wraps, count, scale)
    chances = rivals.chances
    if chances.sum() < 1e-12 * count:
        return float(chances.sum() / count)
    # Risky directions, such as those at the edge, are drawn more often.
    risks = np.sqrt(np.minimum(chances.sum(axis=1), 1))
    risks += 0.05 * risks.mean()
    drawn = rng.choice(count, count * (1 if rank > 16 else 2), p=risks / risks.sum())
    likeliest = np.argsort(-chances[drawn], axis=1)[:, :24]
    shifts = _midpoints(wraps, rivals, drawn, likeliest, scale)
    shares = np.take_along_axis(chances[drawn], likeliest, axis=1) + 1e-300
    shares *= (1 - _PLAIN_SHARE) / shares.sum(axis=1, keepdims=True)
    shares = np.column_stack([shares, np.full(len(drawn), _PLAIN_SHARE)])
    shifts = np.pad(shifts, ((0, 0), (0, 1), (0, 0)))
    picked = (shares.cumsum(axis=1)[:, :-1] < rng.random((len(drawn), 1))).sum(axis=1)
    noise = rng.normal(size=(len(drawn), rank)) + shifts[np.arange(len(drawn)), picked]
    log_ratios = np.einsum("nkv,nv->nk", shifts, noise) - np.square(shifts).sum(axis=2) / 2
    weights = risks.mean() / risks[drawn] / (shares * np.exp(log_ratios.clip(-300, 300))).sum(axis=1)
    points, ones = rivals.points[drawn] + scale * noise @ wraps.noise_root.T, np.ones(len(drawn))
    is_wrong = np.abs(wraps.choose(points, ones, ones * scale).points - points).max(axis=1) > 0.5
    return min(float(np.mean(is_wrong * weights)), 1.0)


def _midpoints(wraps: Wraps, rivals: Rivals, drawn: Ints, which: Ints, scale: float) -> Floats:
    """(drawn, rivals, phases): the white noise that leads half way to each rival's best direction."""
    bound = wraps.bound
    cosines = rivals.cosines[:, drawn[:, None], which]
    if bound.axes < 3:
        cosines = np.concatenate([cosines, np.sqrt(np.maximum(1 - np.square(cosines).sum(axis=0), 0))[None]])
    gaps = np.einsum("va,ank->nkv", wraps.baselines, cosines) - rivals.steps[which] - rivals.points[drawn, None]
    return np.asarray(gaps @ np.linalg.inv(wraps.noise_root).T / (2 * scale))

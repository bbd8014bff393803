"""Chooses the wraps of any array's phases, inside its field of view (docs/method.md).

With a Gaussian prior Σ on the cosines, the phases' whole turns form a lattice of full rank under the metric
(R + B·Σ·Bᵀ)⁻¹. A wrap's squared length there is at most its χ² in the field plus the prior's cost, so a sphere search
finds every wrap that could matter. Each is then fitted within the true field.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.lattice.closest import lengths_squared, nearest_plane, points_within
from gonio.lattice.combinations import residual_factor
from gonio.lattice.integer import lll
from gonio.lattice.probability import chi_squared_limit
from gonio.numerics import Bools, Floats, Ints
from gonio.tables.bound import Bound
from gonio.tables.field import EDGE_SIGMAS, Field, Fit
from gonio_core.scores import OUTSIDE_CHOICE, OUTSIDE_RIVAL, PRIOR_COST, RIVAL_REACH

LEAST_CONFIDENCE = 0.9
GATE_TAIL = 1e-3
_WATCHED_FIELDS = 2.5  # how far outside a narrow field the prior still looks for the source
_IMPOSSIBLE = 1e4
_MOST_EXACT_RANK = 16


@dataclass(frozen=True, eq=False)
class Choice:
    points: Floats
    """(rows, phases): the combinations, unwrapped."""
    cosines: Floats
    """(axes, rows)"""
    confidence: Floats
    misfit: Floats


@dataclass(frozen=True, eq=False)
class Scores:
    """-2·log likelihoods of candidates."""

    fit: Fit
    misfit: Floats
    inside: Floats
    """For a source in the field."""
    anywhere: Floats
    """For a source in any real direction."""


@dataclass(frozen=True, eq=False)
class Wraps:
    """`stretch` is the design frequency over the actual one, and `scale` the phases' error over the spec's."""

    bound: Bound
    field: Field

    @cached_property
    def _spread(self) -> Floats:
        """A root of R + B·Σ·Bᵀ, with rows for the phases."""
        reaches = np.ones(self.bound.level + 1)
        reaches[: self.bound.axes] = np.clip(_WATCHED_FIELDS * self.field.edges, 0.02, 1)
        prior = self.bound.baselines * reaches / np.sqrt(PRIOR_COST)
        return np.hstack([np.linalg.cholesky(self.bound.covariance), prior])

    @cached_property
    def _reduced(self) -> tuple[Ints, Ints, Floats]:
        """Short rows first, to condition the inverse; then the basis that suits rounding."""
        short, short_inverse = lll(self._spread)
        spread = short @ self._spread
        forward, inverse = lll(residual_factor(np.eye(len(short), dtype=np.int64), spread @ spread.T).T)
        spread = inverse.T @ spread
        factor = residual_factor(np.eye(len(short), dtype=np.int64), spread @ spread.T)
        return inverse.T @ short, short_inverse @ forward.T, factor

    @cached_property
    def combinations(self) -> Ints:
        """(phases, pairs): short integer rows that nearly cancel the baselines."""
        return self._reduced[0] @ self.bound.informative

    @property
    def factor(self) -> Floats:
        """|factor · combinations|² is the squared length."""
        return self._reduced[2]

    @cached_property
    def weights(self) -> Floats:
        """`Bound.weights`, for the combinations."""
        return np.asarray(self.bound.weights @ self._reduced[1])

    @cached_property
    def baselines(self) -> Floats:
        """`Bound.baselines`, for the combinations."""
        return np.asarray(self._reduced[0] @ self.bound.baselines)

    @cached_property
    def noise_root(self) -> Floats:
        """Times white noise, the combinations' noise."""
        return self.root_of(self.bound.covariance)

    def root_of(self, covariance: Floats) -> Floats:
        """The same, for phases with another covariance than the bound's."""
        return np.asarray(self._reduced[0] @ np.linalg.cholesky(covariance))

    @cached_property
    def gate(self) -> float:
        """The χ² that a good fix exceeds once in a thousand."""
        return chi_squared_limit(GATE_TAIL, max(len(self.factor) - self.field.freedom, 1))

    @property
    def width(self) -> int:
        """The most branches of one row's search, which bounds its work."""
        return int(np.clip(32768 // len(self.factor) ** 2, 16, 256))

    @cached_property
    def _shares(self) -> Floats | None:
        """With many phases, a right wrap spends its radius evenly, and a branch far ahead of that is dropped."""
        rank = len(self.factor)
        if rank <= _MOST_EXACT_RANK:
            return None
        depths = np.arange(rank, 0, -1)
        allowed = depths + 4.5 * np.sqrt(2 * depths) + 20
        return np.asarray(allowed / allowed[0])

    def score(self, points: Floats, stretch: Floats, scale: Floats) -> Scores:
        values, level = self.weights @ points.T, self.bound.level
        cosines, spread = values[:level] * stretch, stretch * scale
        fit = self.field.fit(cosines, values[level] * stretch, spread)
        noise = np.einsum("vn,vn->n", values[level + 1 :], values[level + 1 :]) / scale**2
        misfit = noise + fit.misfit
        anywhere = noise + (values[level] / scale) ** 2 if self.bound.is_flat else noise
        slack = 0.05 + np.abs(self.bound.tilt).sum() + EDGE_SIGMAS * self.worst_sigma * spread
        is_real = (
            np.einsum("an,an->n", cosines, cosines) + self._rise_squared(values[level] * stretch) <= (1 + slack) ** 2
        )
        return Scores(fit, misfit, misfit + fit.handicap, anywhere + _IMPOSSIBLE * ~is_real)

    def _rise_squared(self, rise: Floats) -> Floats | float:
        return (rise / self.bound.rise_gain) ** 2 if self.bound.axes == 3 else 0.0

    @cached_property
    def worst_sigma(self) -> float:
        return float(np.sqrt(np.linalg.eigvalsh(self.bound.cosine_covariance)[-1]))

    def choose(self, turns: Floats, stretch: Floats, scale: Floats) -> Choice:
        """For finite combinations, shaped (rows, phases), with a stretch and a scale for each row."""
        owners, points = self.candidates(turns, stretch, scale)
        scores = self.score(points, stretch[owners], scale[owners])
        firsts = np.searchsorted(owners, np.arange(len(turns)))
        ranks = np.minimum(scores.inside, scores.anywhere + OUTSIDE_CHOICE)
        best = _least_of_each(ranks, owners, firsts)
        likelihoods = _likelihood(scores.inside - ranks[best][owners])
        total = np.add.reduceat(likelihoods * (1 + scores.fit.mirror_odds), firsts)
        # Of the sources outside the field only the likeliest counts, or a narrow field's aliases would add up.
        scores.anywhere[best] = np.inf
        total += _likelihood(np.minimum.reduceat(scores.anywhere, firsts) + OUTSIDE_RIVAL - ranks[best])
        confidence = likelihoods[best] / np.maximum(total, 1)
        return Choice(points[best], scores.fit.cosines[:, best], confidence, scores.misfit[best])

    def best(self, turns: Floats, stretch: Floats, scale: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's best wrap: its cosines, χ² and handicap. It needs no rivals, and so a smaller search."""
        owners, points = self.candidates(turns, stretch, scale, reach=0)
        scores = self.score(points, stretch[owners], scale[owners])
        ranks = np.minimum(scores.inside, scores.anywhere + OUTSIDE_CHOICE)
        best = _least_of_each(ranks, owners, np.searchsorted(owners, np.arange(len(turns))))
        return scores.fit.cosines[:, best], scores.misfit[best], (scores.inside - scores.misfit)[best]

    def candidates(
        self, turns: Floats, stretch: Floats, scale: Floats, reach: float = RIVAL_REACH
    ) -> tuple[Ints, Floats]:
        """(row, unwrapped combinations) for each wrap that could be the best or its rival; at least one a row."""
        first = nearest_plane(self.factor, turns)
        to_beat = np.minimum(self.score(first, stretch, scale).inside, self.gate)
        radii = (to_beat + reach) * scale**2 + PRIOR_COST * np.maximum(1 / stretch, 1) ** 2
        if self._shares is None:
            radii = np.maximum(radii, lengths_squared(self.factor, first) * (1 + 1e-9))
        owners, points = points_within(self.factor, first, radii, self.width, self._shares)
        is_met: Bools = np.zeros(len(turns), bool)
        is_met[owners] = True
        if is_met.all():
            return owners, points
        owners = np.concatenate([owners, np.flatnonzero(~is_met)])
        order = np.argsort(owners, kind="stable")
        return owners[order], np.vstack([points, first[~is_met]])[order]


def _likelihood(score: Floats) -> Floats:
    return np.where(score < 100, np.exp(-np.clip(score, -100, 100) / 2), 0)


def _least_of_each(values: Floats, owners: Ints, firsts: Ints) -> Ints:
    least = np.flatnonzero(values <= np.minimum.reduceat(values, firsts)[owners])
    return least[np.searchsorted(owners[least], np.arange(len(firsts)))]

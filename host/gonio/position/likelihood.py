"""How likely a place is, given bearings to it (docs/method.md).

A bearing is wild, and then points anywhere; or else it or its mirror is the true one with Gaussian noise. Angles are
fitted, and not the crossings of lines (Lenth, Technometrics 23, 1981).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gonio.numerics import TAU, Floats, wrap_rad
from gonio.position.observations import Observations
from gonio.position.surface import Surface

WILD_SHARE = 0.1
_CLIMBS = 40
_MOST_VALUES = 400_000


@dataclass(frozen=True, eq=False)
class Terms:
    """Each is (candidates, places); the offsets have east and north before those."""

    logs: Floats
    trust: Floats
    """The chance that the bearing is not wild."""
    pulls: Floats
    """The log-likelihood's slope with the angle to the candidate."""
    precisions: Floats
    offsets_m: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Candidates are points in rows. Each has a scale, by which the sigmas are multiplied."""

    surface: Surface
    observations: Observations
    blur_m: float
    """How well a station's own place is known. It also keeps a candidate from gaining by sitting on one."""

    @cached_property
    def frames(self) -> Floats:
        return self.surface.frames(self.observations.points)

    @cached_property
    def _origins_m(self) -> Floats:
        return np.asarray(np.einsum("pak,pk->ap", self.frames, self.observations.points))

    @cached_property
    def _has_mirror(self) -> Floats:
        return np.isfinite(self.observations.mirrors_rad).astype(float)

    def terms(self, candidates: Floats, scales: Floats) -> Terms:
        """Returns each bearing's part in the likelihood of (candidates, 3), with a scale for each."""
        observations = self.observations
        offsets_m = np.array([candidates @ self.frames[:, axis].T - self._origins_m[axis] for axis in range(2)])
        angles = np.arctan2(*offsets_m)
        variances = (scales[:, None] * observations.sigmas_rad) ** 2 + self.blur_m**2 / (
            np.square(offsets_m).sum(axis=0) + 1e-18
        )
        heights = (1 - WILD_SHARE) / (1 + self._has_mirror) / np.sqrt(TAU * variances)
        errors = wrap_rad(observations.bearings_rad - angles)
        good = heights * np.exp(np.maximum(-0.5 * errors**2 / variances, -60))
        pulls = good * errors
        if self._has_mirror.any():
            errors = wrap_rad(np.nan_to_num(observations.mirrors_rad) - angles)
            mirrored = self._has_mirror * heights * np.exp(np.maximum(-0.5 * errors**2 / variances, -60))
            good, pulls = good + mirrored, pulls + mirrored * errors
        total = good + WILD_SHARE / TAU
        return Terms(np.log(total), good / total, pulls / total / variances, 1 / variances, offsets_m)

    def errors_rad(self, candidates: Floats) -> Floats:
        """Returns (candidates, places): each bearing less the direction to the candidate, or its mirror if nearer."""
        angles = np.arctan2(*[candidates @ self.frames[:, axis].T - self._origins_m[axis] for axis in range(2)])
        own, mirrored = (
            wrap_rad(one - angles) for one in (self.observations.bearings_rad, self.observations.mirrors_rad)
        )
        return np.where(np.abs(mirrored) < np.abs(own), mirrored, own)

    def logs(self, candidates: Floats, scales: Floats | float) -> Floats:
        """Returns the log-likelihood of each of (candidates, 3), in bounded memory."""
        step, scales = max(_MOST_VALUES // len(self.observations), 1), np.broadcast_to(scales, len(candidates))
        blocks = [slice(start, start + step) for start in range(0, len(candidates), step)]
        return np.concatenate([self.terms(candidates[block], scales[block]).logs.sum(axis=1) for block in blocks])

    def turned_back(self, turns_rad: Floats) -> "Likelihood":
        """Returns the likelihood with a turn taken out of each bearing."""
        if not turns_rad.any():
            return self
        seen = self.observations
        seen = replace(seen, bearings_rad=seen.bearings_rad - turns_rad, mirrors_rad=seen.mirrors_rad - turns_rad)
        return replace(self, observations=seen)

    def angle_slopes(self, candidates: Floats, terms: Terms) -> Floats:
        """Returns (candidates, places, 2): how each direction turns as a candidate moves a metre east, or north."""
        east_m, north_m = terms.offsets_m / (np.square(terms.offsets_m).sum(axis=0) + self.blur_m**2)
        across = north_m[..., None] * self.frames[:, 0] - east_m[..., None] * self.frames[:, 1]
        return np.asarray(across @ self.surface.frames(candidates).mT)

    def curvature(self, candidates: Floats, terms: Terms) -> tuple[Floats, Floats]:
        """In each candidate's east and north: the log-likelihood's slope, and the trusted bearings' information."""
        slopes = self.angle_slopes(candidates, terms)
        information = (slopes * (terms.trust * terms.precisions)[..., None]).mT @ slopes
        return np.einsum("cp,cpa->ca", terms.pulls, slopes), information

    def climb(
        self, candidates: Floats, scales: Floats, centre: Floats, farthest_m: float, steps: int = _CLIMBS
    ) -> tuple[Floats, Floats]:
        """Each to its own peak, and its log-likelihood: Gauss and Newton's steps, halved where they overshoot."""
        best, best_logs = candidates.copy(), np.full(len(candidates), -np.inf)
        steps_m, trials = np.zeros_like(best), candidates
        active = np.arange(len(best))
        for _ in range(steps):
            terms = self.terms(trials, scales[active])
            logs = terms.logs.sum(axis=1)
            slopes, information = self.curvature(trials, terms)
            ridge = (1e-9 * np.einsum("caa->c", information) + 1e-30)[:, None, None] * np.eye(2)
            moves_m = np.linalg.solve(information + ridge, slopes[..., None])[..., 0]
            promised = np.einsum("ca,ca->c", moves_m, slopes)
            reach_m = np.median(np.hypot(*terms.offsets_m), axis=1) / 2 + self.blur_m
            moves_m *= (reach_m / np.maximum(np.hypot(*moves_m.T), reach_m))[:, None]
            is_better = (logs > best_logs[active]) & (np.linalg.norm(trials - centre, axis=1) < farthest_m)
            better = active[is_better]
            best[better], best_logs[better] = trials[is_better], logs[is_better]
            steps_m[active] /= 2
            steps_m[better] = np.einsum("ca,cak->ck", moves_m, self.surface.frames(trials))[is_better]
            is_done = np.where(is_better, promised < 1e-6, np.linalg.norm(steps_m[active], axis=1) < 1e-3 * reach_m)
            if not len(active := active[~is_done]):
                break
            trials = self.surface.settle(best[active] + steps_m[active])
        return best, best_logs

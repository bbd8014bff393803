"""Finds the peaks of a place's likelihood, and the noise that suits them."""

from dataclasses import dataclass

import numpy as np

from gonio.numerics import TAU, Floats
from gonio.position.likelihood import Likelihood
from gonio.position.noise_prior import SIGMAS_RAD, sigma_logs
from gonio.position.observations import Observations
from gonio.position.surface import Surface

_SEARCHED_SIGMAS_RAD = np.radians([0.3, 1.2, 4, 10, 25])
_SEARCHED_PLACES = 150
_CROSSINGS = 400
_STARTS = 8
_GPS_M = 2.0
FARTHEST = 2000  # times the spread of the stations


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    scales: Floats
    chances: Floats
    """Of each of those scales."""
    evidence: float
    rivals: Floats

    @property
    def scale(self) -> float:
        return float(self.scales[self.chances.argmax()])


class PeakSearch:
    """Holds the places, and the map about their centre."""

    def __init__(self, surface: Surface, places: Observations, usual_rad: float) -> None:
        self.surface, self.usual_rad = surface, usual_rad
        self.centre = surface.settle(places.points.mean(axis=0))
        self.frame = surface.frames(self.centre)
        self.spread_m = float(np.linalg.norm(places.points - self.centre, axis=1).max())
        blur_m = min(_GPS_M, self.spread_m / 200)
        self.whole = Likelihood(surface, places, blur_m)
        drawn = np.random.default_rng(0).permutation(len(places))[:_SEARCHED_PLACES]
        self.some = Likelihood(surface, places[drawn], blur_m) if len(drawn) < len(places) else self.whole
        self._starts = self.on_ground(
            np.vstack([self._crossings_m(), rings(self.spread_m * np.geomspace(0.1, 30, 8), 16)])
        )

    def on_ground(self, level_m: Floats) -> Floats:
        """Returns points on the surface, (..., 3), from metres east and north of the stations' centre."""
        return self.surface.settle(self.centre + level_m @ self.frame)

    def _crossings_m(self) -> Floats:
        """Of pairs of rays, on a flat map about the centre."""
        places = self.some.observations
        angles = np.concatenate([places.bearings_rad, places.mirrors_rad])
        owners = np.tile(np.arange(len(places)), 2)[np.isfinite(angles)]
        ahead = np.column_stack([np.sin(angles), np.cos(angles)])[np.isfinite(angles)]
        rays = np.einsum("ra,rak->rk", ahead, self.surface.frames(places.points)[owners]) @ self.frame.T
        origins_m = (places.points[owners] - self.centre) @ self.frame.T
        pairs = np.column_stack(np.triu_indices(len(rays), 1))
        first, second = pairs[np.random.default_rng(0).permutation(len(pairs))[: 2 * _CROSSINGS]].T
        sines = _cross(rays[first], rays[second])
        gaps_m = (origins_m[second] - origins_m[first]) / np.where(np.abs(sines) > 1e-3, sines, np.nan)[:, None]
        along_m = _cross(gaps_m, rays[second])
        is_ahead = (along_m > 0) & (_cross(gaps_m, rays[first]) > 0)
        return np.asarray((origins_m[first] + along_m[:, None] * rays[first])[is_ahead])

    def _climbed(self, likelihood: Likelihood, starts: Floats, scale: float) -> tuple[Floats, Floats]:
        """Separate peaks, the highest first."""
        peaks, logs = likelihood.climb(starts, np.full(len(starts), scale), self.centre, FARTHEST * self.spread_m)
        kept = self._separate(peaks, logs, 0.002)
        return peaks[kept], logs[kept]

    def _separate(self, points: Floats, logs: Floats, share: float) -> list[int]:
        kept: list[int] = []
        is_free = np.ones(len(points), bool)
        while is_free.any() and len(kept) < _STARTS:
            kept.append(int(np.flatnonzero(is_free)[logs[is_free].argmax()]))
            reach_m = share * (np.linalg.norm(points[kept[-1]] - self.centre) + self.spread_m)
            is_free &= np.linalg.norm(points - points[kept[-1]], axis=1) > reach_m
        return kept

    def peaks(self, scale: float) -> Floats:
        """Returns the separate peaks at that factor on the sigmas, the highest first."""
        starts = self._starts[self._separate(self._starts, self.some.logs(self._starts, scale), 0.15)]
        return self._climbed(self.some, starts, scale)[0]

    def best(self, scales: Floats, log_priors: Floats | float = 0.0, peaks: Floats | None = None) -> Peak:
        """The place and the scale, each found in turn for the other."""
        peaks = self.peaks(scales[0]) if peaks is None else peaks
        for turn in range(3):
            evidence = self._evidence(peaks[0], scales) + log_priors
            if turn == 2 or (turn and len(scales) == 1):
                break
            peaks = self._climbed(
                self.whole, peaks[: _STARTS if self.some is self.whole else 3], scales[evidence.argmax()]
            )[0]
        chances = np.exp(evidence - evidence.max())
        return Peak(
            peaks[0],
            scales,
            chances / chances.sum(),
            float(evidence.max() + np.log(chances.sum())),
            peaks[1:],
        )

    def _evidence(self, point: Floats, scales: Floats) -> Floats:
        """A wider error lets more places fit: their area grows with its square. Hopeless scales are passed over."""
        sampled = self.some.logs(np.tile(point, (len(scales), 1)), scales)
        is_near = sampled > sampled.max() - 8
        if self.some is not self.whole:
            sampled[:] = -np.inf
            sampled[is_near] = self.whole.logs(np.tile(point, (is_near.sum(), 1)), scales[is_near])
        return np.asarray(sampled + 2 * np.log(scales))

    def best_of_any_noise(self, least_scale: float) -> Peak:
        """Returns the best peak when the factor on the sigmas is unknown, but at least `least_scale`."""
        scales = SIGMAS_RAD / self.usual_rad
        log_priors = sigma_logs(SIGMAS_RAD)
        allowed = scales >= min(least_scale, scales[-1])
        scales, log_priors = scales[allowed], log_priors[allowed] - np.log(np.exp(log_priors[allowed]).sum())
        tried = np.unique((_SEARCHED_SIGMAS_RAD / self.usual_rad).clip(scales[0]))
        found = [self.peaks(scale) for scale in tried]
        sums = [
            (self.some.logs(np.tile(peaks[0], (len(scales), 1)), scales) + 2 * np.log(scales) + log_priors).max()
            for peaks in found
        ]
        order = np.argsort(sums)[::-1]
        peaks = np.vstack([found[order[0]][:1], *[found[index][1 - (index != order[0]) : 3] for index in order]])
        return self.best(scales, log_priors, peaks[self._separate(peaks, -np.arange(len(peaks), dtype=float), 0.02)])

    def is_strained(self, peak: Peak) -> bool:
        """Whether the bearings scatter more than their sigmas allow."""
        terms = self.whole.terms(peak.point[None], np.ones(1))
        trust, spare = terms.trust[0], max(len(self.whole.observations) - 2, 1)
        chi_squared = float((terms.pulls[0] ** 2 / terms.precisions[0] / np.maximum(trust, 1e-9)).sum())
        is_wild = (1 - trust).sum() > max(0.7, 0.15 * len(trust))
        return bool(is_wild or chi_squared > spare + 3 * np.sqrt(2 * spare))


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])


def rings(radii_m: Floats, count: int) -> Floats:
    """Returns east and north, (radii × count, 2), of `count` points on each ring."""
    angles = TAU * np.arange(count) / count
    return np.asarray((radii_m[:, None, None] * np.column_stack([np.sin(angles), np.cos(angles)])).reshape(-1, 2))

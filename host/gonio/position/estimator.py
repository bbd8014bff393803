"""The most probable place of a transmitter, its ellipse, and whether to believe them (docs/method.md)."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.numerics import TAU, Floats
from gonio.position.likelihood import Likelihood
from gonio.position.place import Place
from gonio.position.sightings import Sightings, by_place
from gonio.position.surface import Surface

_OUTSIDE = 0.05  # the ellipse holds 95%
_USUAL_SIGMA_RAD = np.radians(8)
_SIGMA_SPREAD = 1.1  # of its logarithm, before any bearing is seen
_SEARCHED_SIGMAS_RAD = np.radians([0.3, 1.2, 4, 10, 25])
_SIGMAS_RAD = np.radians(np.geomspace(0.01, 50, 120))
_SEARCHED_PLACES = 150
_CROSSINGS = 400
_STARTS = 8
_FARTHEST = 2000  # times the spread of the stations
_GPS_M = 2.0
_RIVAL_NEPERS = 2.3  # ten to one
_BOUNDED_NEPERS = (3.0, 1.9)  # from afar, the ellipse's edge; from among the stations, the 95% point of one χ²
_AMONG = 3.0  # times their spread
_OVERRULING_NEPERS = 4.0
_FEW_PLACES = 12
_MANY_PLACES = 30
_LONG = 0.15  # of the distance
_SUMMED_SIGMAS = 4.0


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


@dataclass(frozen=True, eq=False)
class Solution:
    place: Place
    likelihood: Likelihood | None = None
    scale: float = 1.0


def solve_place(surface: Surface, sightings: Sightings) -> Solution:
    if not len(sightings):
        return Solution(Place(reason="no bearing is valid and has a place"))
    middle = surface.settle(sightings.points[:: max(len(sightings) // 1000, 1)].mean(axis=0))
    places = by_place(sightings, (sightings.points - middle) @ surface.frames(middle).T)
    found = Place(bearings=len(sightings), places=len(places))
    if len(places) < 2:
        return Solution(
            replace(found, reason="all bearings are from one place; move across the line to the transmitter")
        )

    is_stated = bool(np.isfinite(places.sigmas_rad).all())
    has_sigma = np.isfinite(places.sigmas_rad)
    usual_rad = max(float(np.median(places.sigmas_rad[has_sigma])), 1e-6) if has_sigma.any() else _USUAL_SIGMA_RAD
    sigmas_rad = np.where(has_sigma, np.maximum(places.sigmas_rad, 1e-6), usual_rad)
    search = _Search(surface, replace(places, points=surface.settle(places.points), sigmas_rad=sigmas_rad), usual_rad)
    peak = search.best(np.ones(1)) if is_stated else search.best_of_any_noise(0)
    if is_stated and search.is_strained(peak):
        freed = search.best_of_any_noise(1)
        margin = _OVERRULING_NEPERS if len(places) > 4 else 0
        peak, is_stated = (
            (freed, False) if freed.evidence > peak.evidence + margin and freed.scale > 1.2 else (peak, True)
        )

    sigma_deg = float(np.degrees(peak.scale * usual_rad))
    note = ""
    if not is_stated:
        note = f"the bearings' error is estimated as {sigma_deg:.2g}°" + ", more than is stated" * bool(has_sigma.all())
        note += f"; from only {len(places)} places, so the ellipse is widened" * (len(places) < _FEW_PLACES)
    ellipse, reason = search.judge(peak)
    coordinates = dict(zip(surface.names, surface.coordinates(peak.point).tolist(), strict=True))
    found = replace(found, valid=not reason, reason=reason, note=note, sigma_deg=sigma_deg, **coordinates | ellipse)  # type: ignore[arg-type]
    return Solution(found, search.whole, peak.scale)


class _Search:
    def __init__(self, surface: Surface, places: Sightings, usual_rad: float) -> None:
        self._surface, self._usual_rad = surface, usual_rad
        self._centre = surface.settle(places.points.mean(axis=0))
        self._frame = surface.frames(self._centre)
        self._spread_m = float(np.linalg.norm(places.points - self._centre, axis=1).max())
        blur_m = min(_GPS_M, self._spread_m / 200)
        self.whole = Likelihood(surface, places, blur_m)
        drawn = np.random.default_rng(0).permutation(len(places))[:_SEARCHED_PLACES]
        self._some = Likelihood(surface, places[drawn], blur_m) if len(drawn) < len(places) else self.whole
        self._starts = self._on_ground(
            np.vstack([self._crossings_m(), _rings(self._spread_m * np.geomspace(0.1, 30, 8), 16)])
        )

    def _on_ground(self, level_m: Floats) -> Floats:
        return self._surface.settle(self._centre + level_m @ self._frame)

    def _crossings_m(self) -> Floats:
        """Of pairs of rays, on a flat map about the centre."""
        places = self._some.sightings
        angles = np.concatenate([places.bearings_rad, places.mirrors_rad])
        owners = np.tile(np.arange(len(places)), 2)[np.isfinite(angles)]
        ahead = np.column_stack([np.sin(angles), np.cos(angles)])[np.isfinite(angles)]
        rays = np.einsum("ra,rak->rk", ahead, self._surface.frames(places.points)[owners]) @ self._frame.T
        origins_m = (places.points[owners] - self._centre) @ self._frame.T
        pairs = np.column_stack(np.triu_indices(len(rays), 1))
        first, second = pairs[np.random.default_rng(0).permutation(len(pairs))[: 2 * _CROSSINGS]].T
        sines = _cross(rays[first], rays[second])
        gaps_m = (origins_m[second] - origins_m[first]) / np.where(np.abs(sines) > 1e-3, sines, np.nan)[:, None]
        along_m = _cross(gaps_m, rays[second])
        is_ahead = (along_m > 0) & (_cross(gaps_m, rays[first]) > 0)
        return np.asarray((origins_m[first] + along_m[:, None] * rays[first])[is_ahead])

    def _climbed(self, likelihood: Likelihood, starts: Floats, scale: float) -> tuple[Floats, Floats]:
        """Separate peaks, the highest first."""
        peaks, logs = likelihood.climb(starts, np.full(len(starts), scale), self._centre, _FARTHEST * self._spread_m)
        kept = self._separate(peaks, logs, 0.002)
        return peaks[kept], logs[kept]

    def _separate(self, points: Floats, logs: Floats, share: float) -> list[int]:
        kept: list[int] = []
        is_free = np.ones(len(points), bool)
        while is_free.any() and len(kept) < _STARTS:
            kept.append(int(np.flatnonzero(is_free)[logs[is_free].argmax()]))
            reach_m = share * (np.linalg.norm(points[kept[-1]] - self._centre) + self._spread_m)
            is_free &= np.linalg.norm(points - points[kept[-1]], axis=1) > reach_m
        return kept

    def _peaks(self, scale: float) -> Floats:
        starts = self._starts[self._separate(self._starts, self._some.logs(self._starts, scale), 0.15)]
        return self._climbed(self._some, starts, scale)[0]

    def best(self, scales: Floats, log_priors: Floats | float = 0.0, peaks: Floats | None = None) -> Peak:
        """The place and the scale, each found in turn for the other."""
        peaks = self._peaks(scales[0]) if peaks is None else peaks
        for turn in range(3):
            evidence = self._evidence(peaks[0], scales) + log_priors
            if turn == 2 or (turn and len(scales) == 1):
                break
            peaks = self._climbed(
                self.whole, peaks[: _STARTS if self._some is self.whole else 3], scales[evidence.argmax()]
            )[0]
        chances = np.exp(evidence - evidence.max())
        return Peak(peaks[0], scales, chances / chances.sum(), float(evidence.max() + np.log(chances.sum())), peaks[1:])

    def _evidence(self, point: Floats, scales: Floats) -> Floats:
        """A wider error lets more places fit: their area grows with its square. Hopeless scales are passed over."""
        rough = self._some.logs(np.tile(point, (len(scales), 1)), scales)
        is_near = rough > rough.max() - 8
        if self._some is not self.whole:
            rough[:] = -np.inf
            rough[is_near] = self.whole.logs(np.tile(point, (is_near.sum(), 1)), scales[is_near])
        return np.asarray(rough + 2 * np.log(scales))

    def best_of_any_noise(self, least_scale: float) -> Peak:
        scales = _SIGMAS_RAD / self._usual_rad
        log_priors = -0.5 * (np.log(_SIGMAS_RAD / _USUAL_SIGMA_RAD) / _SIGMA_SPREAD) ** 2
        allowed = scales >= min(least_scale, scales[-1])
        scales, log_priors = scales[allowed], log_priors[allowed] - np.log(np.exp(log_priors[allowed]).sum())
        tried = np.unique((_SEARCHED_SIGMAS_RAD / self._usual_rad).clip(scales[0]))
        found = [self._peaks(scale) for scale in tried]
        sums = [
            (self._some.logs(np.tile(peaks[0], (len(scales), 1)), scales) + 2 * np.log(scales) + log_priors).max()
            for peaks in found
        ]
        order = np.argsort(sums)[::-1]
        peaks = np.vstack([found[order[0]][:1], *[found[index][1 - (index != order[0]) : 3] for index in order]])
        return self.best(scales, log_priors, peaks[self._separate(peaks, -np.arange(len(peaks), dtype=float), 0.02)])

    def is_strained(self, peak: Peak) -> bool:
        """Whether the bearings scatter more than their sigmas allow."""
        terms = self.whole.terms(peak.point[None], np.ones(1))
        trust, spare = terms.trust[0], max(len(self.whole.sightings) - 2, 1)
        chi_squared = float((terms.pulls[0] ** 2 / terms.precisions[0] / np.maximum(trust, 1e-9)).sum())
        is_wild = (1 - trust).sum() > max(0.7, 0.15 * len(trust))
        return bool(is_wild or chi_squared > spare + 3 * np.sqrt(2 * spare))

    def judge(self, peak: Peak) -> tuple[dict[str, float], str]:
        """The ellipse, and the reason not to believe it, if there is one."""
        point, scale = peak.point[None], np.array([peak.scale])
        terms = self.whole.terms(point, scale)
        height, information = terms.logs.sum(), self.whole.curvature(point, terms)[1][0]
        strengths, axes = np.linalg.eigh(information)
        reach = _reach(peak.scales / peak.scale, peak.chances)
        is_long = reach > _LONG * np.sqrt(max(strengths[0], 0)) * np.median(np.hypot(*terms.offsets_m))
        if strengths[0] > 0 and (is_long or terms.logs.size < _MANY_PLACES) and terms.logs.size < 2000:
            reach *= self._widening(peak, axes / np.sqrt(strengths))
        major_m, minor_m = (reach / np.sqrt(np.maximum(strengths, 1e-20))).tolist()
        ellipse = {
            "major_m": major_m,
            "minor_m": minor_m,
            "major_bearing_deg": float(np.degrees(np.arctan2(*axes[:, 0])) % 180),
        }

        # Where the noise is estimated, each other place is judged at the noise that suits it.
        def drops(others: Floats) -> Floats:
            factors = (1.0,) if len(peak.scales) == 1 else (1.0, 1.5, 2.5, 5)
            priors = np.interp(
                np.log(peak.scale * np.array(factors)), np.log(peak.scales), self._log_priors(peak), right=-np.inf
            )
            logs = [
                self.whole.logs(others, peak.scale * factor) + 2 * np.log(factor) + prior
                for factor, prior in zip(factors, priors - priors[0], strict=True)
            ]
            return np.asarray(height - np.max(logs, axis=0))

        is_among = bool(np.linalg.norm(peak.point - self._centre) < _AMONG * self._spread_m)
        if drops(self._far_points(peak)).min() < _BOUNDED_NEPERS[is_among]:
            return ellipse, "the bearings are too nearly parallel to give a distance; move across them"
        if terms.trust.sum() < min(max(1.6, 0.3 * terms.trust.size), 8):
            return ellipse, "the bearings do not meet"
        away_m = (peak.rivals - peak.point) @ self._surface.frames(peak.point).T
        if len(rivals := peak.rivals[np.einsum("ra,ab,rb->r", away_m, information, away_m) > reach**2]):
            lower = drops(rivals)
            if lower.min() < _RIVAL_NEPERS:
                first, second = self._surface.coordinates(rivals[lower.argmin()]).tolist()
                return (
                    ellipse,
                    f"another place is about as likely: {first:.7g} {second:.7g}; turn, or go elsewhere",
                )
        return ellipse, ""

    def _widening(self, peak: Peak, sigmas_m: Floats) -> float:
        """Few bearings give no Gaussian: the likelihood reaches farther behind the place, and one may be wild.

        So it is summed in rings, against a Gaussian's sum. The columns of `sigmas_m` are the ellipse's axes.
        """
        radii = np.arange(0.125, _SUMMED_SIGMAS, 0.25)
        points = peak.point + _rings(radii, 16) @ sigmas_m.T @ self._surface.frames(peak.point)
        logs = self.whole.logs(self._surface.settle(points), peak.scale).reshape(len(radii), -1)
        held = [np.cumsum(radii * ring) for ring in (np.exp(logs - logs.max()).sum(axis=1), np.exp(-(radii**2) / 2))]
        real, gaussian = (np.interp(1 - _OUTSIDE, sums / sums[-1], radii + 0.125) for sums in held)
        return max(float(real / gaussian), 1.0)

    def _log_priors(self, peak: Peak) -> Floats:
        return np.asarray(-0.5 * (np.log(peak.scales * self._usual_rad / _USUAL_SIGMA_RAD) / _SIGMA_SPREAD) ** 2)

    def _far_points(self, peak: Peak) -> Floats:
        """As good as infinitely far, in the directions that fit best."""
        places, far_m = self._some.sightings, _FARTHEST * self._spread_m
        ahead_m = (peak.point - self._centre) @ self._frame.T
        angles = np.concatenate([places.bearings_rad[:40], [np.arctan2(*ahead_m)], TAU * np.arange(24) / 24])
        for step in self._usual_rad * peak.scale * np.array([1, 0.3]):
            points = self._on_ground(far_m * np.column_stack([np.sin(angles), np.cos(angles)]))
            angles = angles[self._some.logs(points, peak.scale).argmax()] + step * np.linspace(-1.5, 1.5, 7)
        return self._on_ground(far_m * np.column_stack([np.sin(angles), np.cos(angles)]))


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])


def _rings(radii_m: Floats, count: int) -> Floats:
    angles = TAU * np.arange(count) / count
    return np.asarray((radii_m[:, None, None] * np.column_stack([np.sin(angles), np.cos(angles)])).reshape(-1, 2))


def _reach(scales: Floats, chances: Floats) -> float:
    """The sigmas that hold 95%. For a known scale it is √(-2·ln 0.05); for an estimated one, the mixture's."""
    reaches = np.geomspace(1, 100, 1000)
    outside = np.exp(-0.5 * np.square(reaches[:, None] / scales)) @ chances
    return float(np.interp(-_OUTSIDE, -outside, reaches))

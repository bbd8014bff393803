"""A place's ellipse, and the reasons not to believe it."""

from typing import NamedTuple

import numpy as np

from gonio.numerics import TAU, Floats
from gonio.position.likelihood import Terms
from gonio.position.noise_prior import sigma_logs, with_unseen_error
from gonio.position.search import FARTHEST, Peak, PeakSearch, rings

_OUTSIDE = 0.05  # the ellipse holds 95%
_RIVAL_NEPERS = 2.3  # ten to one
_BOUNDED_NEPERS = (3.0, 1.9)  # from afar, the ellipse's edge; from among the stations, the 95% point of one χ²
_AMONG = 3.0  # times their spread
_FEWEST_AGREEING = 1.6  # two bearings, each trusted four times in five
_AGREEING_SHARE = 0.3  # about a fifth of wild bearings meet at their best crossing; empirical
_ENOUGH_AGREEING = 8
_MANY_PLACES = 30
_MOST_SUMMED_PLACES = 2000
_LONG = 0.15  # of the distance
_LONGEST = 1.0  # of the distance: in the inverse of the range, such an ellipse comes near to infinity
_SUMMED_SIGMAS = 4.0
_THIN = 8.0  # an ellipse's length over its width


class Doubt(NamedTuple):
    reason: str = ""
    rival: Floats | None = None
    has_range: bool = True


def independent_ellipse(search: PeakSearch, peak: Peak, has_unseen_error: bool) -> Floats:
    """Returns the quadratic form, in metres east and north, that is 1 on the ellipse for errors that are not shared."""
    terms = search.whole.terms(peak.point[None], np.array([peak.scale]))
    information = search.whole.curvature(peak.point[None], terms)[1][0]
    strengths, axes = np.linalg.eigh(information)
    sizes = peak.scales / peak.scale, peak.chances
    reach = _reach(*(with_unseen_error(*sizes) if has_unseen_error else sizes))
    is_long = reach > _LONG * np.sqrt(max(strengths[0], 0)) * np.median(np.hypot(*terms.offsets_m))
    if strengths[0] > 0 and (is_long or terms.logs.size < _MANY_PLACES) and terms.logs.size < _MOST_SUMMED_PLACES:
        reach *= _widening(search, peak, axes / np.sqrt(strengths))
    return np.asarray(axes * np.maximum(strengths, max(1e-20, 1e-13 * strengths[1])) @ axes.T / reach**2)


def ellipse_axes(ellipse: Floats) -> dict[str, float]:
    """Returns them by the names that a Place has."""
    strengths, axes = np.linalg.eigh(ellipse)
    major_m, minor_m = (np.maximum(strengths, 1e-22) ** -0.5).tolist()
    return {
        "major_m": major_m,
        "minor_m": minor_m,
        "major_bearing_deg": float(np.degrees(np.arctan2(*axes[:, 0])) % 180),
    }


def doubt_of(search: PeakSearch, peak: Peak, ellipse: Floats, worth: float, shared_range_m: float | None) -> Doubt:
    """`worth` is what a bearing counts for, where its errors are shared; the range is then given too."""
    terms = search.whole.terms(peak.point[None], np.array([peak.scale]))
    height = float(terms.logs.sum())
    is_among = bool(np.linalg.norm(peak.point - search.centre) < _AMONG * search.spread_m)
    is_endless = height - _heights(search, peak, _far_points(search, peak)).max() < _BOUNDED_NEPERS[is_among]
    if is_endless or (shared_range_m and ellipse_axes(ellipse)["major_m"] > _LONGEST * shared_range_m):
        return Doubt("the bearings are too nearly parallel to give a distance; move across them", has_range=False)
    needed = np.clip(_AGREEING_SHARE * terms.trust.size, _FEWEST_AGREEING, _ENOUGH_AGREEING)
    if terms.trust.sum() < needed:
        return Doubt("the bearings do not meet", has_range=False)
    if _is_between_facing_stations(terms, ellipse):
        return Doubt(
            "the bearings face each other, too nearly parallel to give a distance; move off their line", has_range=False
        )
    away_m = (peak.rivals - peak.point) @ search.surface.frames(peak.point).T
    rivals = peak.rivals[np.einsum("ra,ab,rb->r", away_m, ellipse, away_m) > 1]
    # A point that only one bearing leads to is no place.
    rivals = rivals[search.some.terms(rivals, np.full(len(rivals), peak.scale)).trust.sum(axis=1) >= _FEWEST_AGREEING]
    if len(rivals) and worth * (height - (heights := _heights(search, peak, rivals)).max()) < _RIVAL_NEPERS:
        first, second = search.surface.coordinates(rival := rivals[heights.argmax()]).tolist()
        return Doubt(f"another place is about as likely: {first:.7g} {second:.7g}; turn, or go elsewhere", rival)
    return Doubt()


def _is_between_facing_stations(terms: Terms, ellipse: Floats) -> bool:
    """No far place fits such bearings, but all of the line between them does: a thin ellipse that reaches both."""
    (weakest, strongest), axes = np.linalg.eigh(ellipse)
    along_m = (axes[:, 0] @ np.reshape(terms.offsets_m, (2, -1)))[terms.trust.ravel() > 0.5]
    is_between = along_m.min(initial=0) < 0 < along_m.max(initial=0)
    return bool(is_between and strongest > _THIN**2 * weakest and weakest * (np.ptp(along_m) / 2) ** 2 < 1)


def _heights(search: PeakSearch, peak: Peak, points: Floats) -> Floats:
    """Their log-likelihoods. Where the noise is estimated, each is judged at the noise that suits it."""
    factors = np.array([1.0] if len(peak.scales) == 1 else [1.0, 1.5, 2.5, 5])
    priors = sigma_logs(peak.scale * factors * search.usual_rad) + 2 * np.log(factors)
    logs = np.array([search.whole.logs(points, peak.scale * factor) for factor in factors])
    return np.asarray((logs + (priors - priors[0])[:, None]).max(axis=0))


def _widening(search: PeakSearch, peak: Peak, sigmas_m: Floats) -> float:
    """Few bearings give no Gaussian: the likelihood reaches farther behind the place, and one may be wild.

    So it is summed in rings, against a Gaussian's sum. The columns of `sigmas_m` are the ellipse's axes.
    """
    radii = np.arange(0.125, _SUMMED_SIGMAS, 0.25)
    points = peak.point + rings(radii, 16) @ sigmas_m.T @ search.surface.frames(peak.point)
    logs = search.whole.logs(search.surface.settle(points), peak.scale).reshape(len(radii), -1)
    held = [np.cumsum(radii * ring) for ring in (np.exp(logs - logs.max()).sum(axis=1), np.exp(-(radii**2) / 2))]
    real, gaussian = (np.interp(1 - _OUTSIDE, sums / sums[-1], radii + 0.125) for sums in held)
    return max(float(real / gaussian), 1.0)


def _far_points(search: PeakSearch, peak: Peak) -> Floats:
    """As good as infinitely far, in the directions that fit best."""
    places, far_m = search.some.observations, FARTHEST * search.spread_m
    ahead_m = (peak.point - search.centre) @ search.frame.T
    angles = np.concatenate([places.bearings_rad[:40], [np.arctan2(*ahead_m)], TAU * np.arange(24) / 24])
    for step in search.usual_rad * peak.scale * np.array([1, 0.3]):
        points = search.on_ground(far_m * np.column_stack([np.sin(angles), np.cos(angles)]))
        angles = angles[search.some.logs(points, peak.scale).argmax()] + step * np.linspace(-1.5, 1.5, 7)
    return search.on_ground(far_m * np.column_stack([np.sin(angles), np.cos(angles)]))


def _reach(scales: Floats, chances: Floats) -> float:
    """The sigmas that hold 95%. For a known scale it is √(-2·ln 0.05); for an estimated one, the mixture's."""
    reaches, is_likely = np.geomspace(1, 100, 1000), chances > 1e-5
    outside = np.exp(-0.5 * np.square(reaches[:, None] / scales[is_likely])) @ chances[is_likely]
    return float(np.interp(-_OUTSIDE, -outside, reaches))

"""A place's ellipse, and the reasons not to believe it."""

import numpy as np

from gonio.numerics import TAU, Floats
from gonio.position.likelihood import Terms
from gonio.position.search import FARTHEST, Peak, PeakSearch, log_prior, rings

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
_SUMMED_SIGMAS = 4.0
_THIN = 8.0  # an ellipse's length over its width


def ellipse_and_doubt(search: PeakSearch, peak: Peak) -> tuple[dict[str, float], str]:
    """Returns the ellipse, by the names that a Place has, and the reason not to believe it or an empty text."""
    point, scale = peak.point[None], np.array([peak.scale])
    terms = search.whole.terms(point, scale)
    information = search.whole.curvature(point, terms)[1][0]
    strengths, axes = np.linalg.eigh(information)
    reach = _reach(peak.scales / peak.scale, peak.chances)
    is_long = reach > _LONG * np.sqrt(max(strengths[0], 0)) * np.median(np.hypot(*terms.offsets_m))
    if strengths[0] > 0 and (is_long or terms.logs.size < _MANY_PLACES) and terms.logs.size < _MOST_SUMMED_PLACES:
        reach *= _widening(search, peak, axes / np.sqrt(strengths))
    major_m, minor_m = (reach / np.sqrt(np.maximum(strengths, 1e-20))).tolist()
    ellipse = {
        "major_m": major_m,
        "minor_m": minor_m,
        "major_bearing_deg": float(np.degrees(np.arctan2(*axes[:, 0])) % 180),
    }

    return ellipse, _doubt(search, peak, terms, information / reach**2)


def _doubt(search: PeakSearch, peak: Peak, terms: Terms, ellipse: Floats) -> str:
    """`ellipse` is the quadratic form that is 1 on its edge."""
    height = float(terms.logs.sum())
    is_among = bool(np.linalg.norm(peak.point - search.centre) < _AMONG * search.spread_m)
    if height - _heights(search, peak, _far_points(search, peak)).max() < _BOUNDED_NEPERS[is_among]:
        return "the bearings are too nearly parallel to give a distance; move across them"
    needed = np.clip(_AGREEING_SHARE * terms.trust.size, _FEWEST_AGREEING, _ENOUGH_AGREEING)
    if terms.trust.sum() < needed:
        return "the bearings do not meet"
    if _is_between_facing_stations(terms, ellipse):
        return "the bearings face each other, too nearly parallel to give a distance; move off their line"
    away_m = (peak.rivals - peak.point) @ search.surface.frames(peak.point).T
    rivals = peak.rivals[np.einsum("ra,ab,rb->r", away_m, ellipse, away_m) > 1]
    if len(rivals) and height - (heights := _heights(search, peak, rivals)).max() < _RIVAL_NEPERS:
        first, second = search.surface.coordinates(rivals[heights.argmax()]).tolist()
        return f"another place is about as likely: {first:.7g} {second:.7g}; turn, or go elsewhere"
    return ""


def _is_between_facing_stations(terms: Terms, ellipse: Floats) -> bool:
    """No far place fits such bearings, but all of the line between them does: a thin ellipse that reaches both."""
    (weakest, strongest), axes = np.linalg.eigh(ellipse)
    along_m = (axes[:, 0] @ np.reshape(terms.offsets_m, (2, -1)))[terms.trust.ravel() > 0.5]
    is_between = along_m.min(initial=0) < 0 < along_m.max(initial=0)
    return bool(is_between and strongest > _THIN**2 * weakest and weakest * (np.ptp(along_m) / 2) ** 2 < 1)


def _heights(search: PeakSearch, peak: Peak, points: Floats) -> Floats:
    """Their log-likelihoods. Where the noise is estimated, each is judged at the noise that suits it."""
    factors = np.array([1.0] if len(peak.scales) == 1 else [1.0, 1.5, 2.5, 5])
    priors = log_prior(peak.scale * factors * search.usual_rad) + 2 * np.log(factors)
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
    reaches = np.geomspace(1, 100, 1000)
    outside = np.exp(-0.5 * np.square(reaches[:, None] / scales)) @ chances
    return float(np.interp(-_OUTSIDE, -outside, reaches))

"""Moves a place from where independent errors put it to where shared ones do, and gives its ellipse."""

from dataclasses import dataclass

import numpy as np

from gonio.numerics import Floats, Ints
from gonio.position.error_model import ErrorModel, Posterior, shared_posterior
from gonio.position.patches import headings_or_courses, patches_about
from gonio.position.search import Peak, PeakSearch

LEAST_PLACES = 8
"""Fewer say nothing of what they share, and their sigma is taken as their whole error."""
_FULL_PLACES = 24  # up to these, the shared parts' usual size is faded in
_ROUNDS = 5
_SETTLED_SIGMAS = 0.3
_ROUGH_SIGMA_RAD = np.radians(10)  # a rougher instrument's shared errors are taken to be larger too
_DRAWS = 2000
_HELD = 0.95
_SHOWN_SIGMAS = 2.5


@dataclass(frozen=True, eq=False)
class SharedFit:
    point: Floats
    ellipse: Floats
    """The quadratic form, in metres east and north, that is 1 on its edge."""
    covariance: Floats
    """Of the place and of each station's turn."""
    errors: ErrorModel
    stations: Ints
    turns_rad: Floats
    range_m: float
    """The median, from the places."""

    @property
    def shown_turns_rad(self) -> dict[int, float]:
        """Of the stations whose turn stands clear of its own error; the busiest first."""
        is_shown = np.abs(self.turns_rad) > _SHOWN_SIGMAS * np.sqrt(np.diag(self.covariance)[2:])
        return dict(zip(self.stations[is_shown].tolist(), self.turns_rad[is_shown].tolist(), strict=True))


def fit_shared(search: PeakSearch, peak: Peak, is_stated: bool) -> SharedFit | None:
    """Returns None where too few bearings agree. Each round is linear about the place that the last one gave."""
    likelihood, surface = search.whole, search.surface
    places, point, headings_rad = likelihood.observations, peak.point, headings_or_courses(likelihood)
    usual = min(len(places) / _FULL_PLACES, 1) * max(peak.scale * search.usual_rad / _ROUGH_SIGMA_RAD, 1)
    turns_rad, scale, found = np.zeros(len(places)), peak.scale, None
    for _ in range(_ROUNDS):
        if not (patches := patches_about(likelihood, point, scale, headings_rad, turns_rad)):
            break
        posterior = shared_posterior(patches, peak.scale, is_stated, usual, search.spread_m)
        move_m, covariance = posterior.centre[:2], posterior.covariance
        range_m = float(np.median(np.linalg.norm(places.points - point, axis=1)))
        point = surface.settle(
            point + move_m * min(range_m / 2 / (np.hypot(*move_m) + 1e-9), 1) @ surface.frames(point)
        )
        turns_rad = (places.stations[:, None] == patches.stations) @ posterior.centre[2:]
        found = posterior, patches.stations, range_m
        errors = posterior.errors
        scale = max(peak.scale, np.hypot(errors.white, np.hypot(errors.bend_rad, errors.echo_rad) / search.usual_rad))
        if (
            move_m @ np.linalg.solve(covariance[:2, :2], move_m) < _SETTLED_SIGMAS**2
            or np.hypot(*move_m) < range_m / 100
        ):
            break
    if not found:
        return None
    posterior, stations, range_m = found
    return SharedFit(
        point,
        _ellipse(posterior, range_m),
        posterior.covariance,
        posterior.errors,
        stations,
        posterior.centre[2:],
        range_m,
    )


def _ellipse(posterior: Posterior, range_m: float) -> Floats:
    """Has the shape of the mixture's covariance, and holds 95% of fixed draws from it.

    Bearings are linear in the inverse of the range, so a long ellipse reaches farther behind the place than the draws.
    """
    precision, rng = np.linalg.inv(posterior.covariance[:2, :2]), np.random.default_rng(0)
    picks = np.searchsorted(np.cumsum(posterior.chances)[:-1], (np.arange(_DRAWS) + 0.5) / _DRAWS)
    spreads = np.linalg.cholesky(posterior.covariances[picks, :2, :2])
    draws_m = (
        posterior.means[picks, :2] - posterior.centre[:2] + (spreads @ rng.standard_normal((_DRAWS, 2, 1)))[..., 0]
    )
    ellipse = precision / np.quantile(np.einsum("da,ab,db->d", draws_m, precision, draws_m), _HELD)
    major_m = np.linalg.eigvalsh(ellipse)[0] ** -0.5
    return np.asarray(ellipse / (1 + min(major_m / range_m, 1) / 2) ** 2)

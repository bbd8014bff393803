"""The most probable place of a transmitter, its ellipse, and whether to believe them (docs/method.md)."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.position.likelihood import Likelihood
from gonio.position.observations import Observations, by_place
from gonio.position.place import Place
from gonio.position.search import USUAL_SIGMA_RAD, PeakSearch
from gonio.position.surface import Surface
from gonio.position.validity import ellipse_and_doubt

_OVERRULING_NEPERS = 4.0
_FEW_PLACES = 12


@dataclass(frozen=True, eq=False)
class Solution:
    """A place, and the likelihood that a heat map draws, with the factor on its sigmas."""

    place: Place
    likelihood: Likelihood | None = None
    scale: float = 1.0


def solve_place(surface: Surface, observations: Observations) -> Solution:
    """Returns one transmitter's place. One that cannot be found is not valid, and says why."""
    if not len(observations):
        return Solution(Place(reason="no bearing is valid and has a place"))
    middle = surface.settle(observations.points[:: max(len(observations) // 1000, 1)].mean(axis=0))
    places = by_place(observations, (observations.points - middle) @ surface.frames(middle).T)
    found = Place(bearings=len(observations), places=len(places))
    if len(places) < 2:
        return Solution(
            replace(found, reason="all bearings are from one place; move across the line to the transmitter")
        )

    is_stated = bool(np.isfinite(places.sigmas_rad).all())
    has_sigma = np.isfinite(places.sigmas_rad)
    usual_rad = max(float(np.median(places.sigmas_rad[has_sigma])), 1e-6) if has_sigma.any() else USUAL_SIGMA_RAD
    sigmas_rad = np.where(has_sigma, np.maximum(places.sigmas_rad, 1e-6), usual_rad)
    search = PeakSearch(
        surface, replace(places, points=surface.settle(places.points), sigmas_rad=sigmas_rad), usual_rad
    )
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
    ellipse, reason = ellipse_and_doubt(search, peak)
    coordinates = dict(zip(surface.names, surface.coordinates(peak.point).tolist(), strict=True))
    found = replace(found, valid=not reason, reason=reason, note=note, sigma_deg=sigma_deg, **coordinates | ellipse)  # type: ignore[arg-type]
    return Solution(found, search.whole, peak.scale)

"""The most probable place of a transmitter, its ellipse, and whether to believe them (docs/method.md)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gonio.numerics import Floats, circular_mean_rad
from gonio.position.advice import Advice, across, best_leg, between_rivals
from gonio.position.error_model import ErrorModel
from gonio.position.likelihood import Likelihood
from gonio.position.noise_prior import USUAL_SIGMA_RAD
from gonio.position.observations import Observations, by_place
from gonio.position.place import Place
from gonio.position.search import Peak, PeakSearch
from gonio.position.shared_fit import LEAST_PLACES, SharedFit, fit_shared
from gonio.position.surface import Surface
from gonio.position.validity import Doubt, doubt_of, ellipse_axes, independent_ellipse

_OVERRULING_NEPERS = 4.0
_FEW_PLACES = 12
_EDGE_CHI_SQUARED = 5.99  # of 95%
_TRACK_STOPS = 8  # on a leg that is advised, for a station that takes bearings as it moves
_NOTABLE_DEG = 1.5  # a shared error that is worth a note


@dataclass(frozen=True, eq=False)
class Solution:
    """A place, and what a heat map draws."""

    place: Place
    likelihood: Likelihood | None = None
    scale: float = 1.0
    """The factor on the likelihood's sigmas."""
    worth: float = 1.0
    """What a bearing counts for, given the errors that it shares."""
    shared: SharedFit | None = None


def solve_place(surface: Surface, observations: Observations) -> Solution:
    """Returns one transmitter's place. One that cannot be found is not valid, and says why."""
    if not len(observations):
        return Solution(Place(reason="no bearing is valid and has a place"))
    middle = surface.settle(observations.points[:: max(len(observations) // 1000, 1)].mean(axis=0))
    places = by_place(observations, (observations.points - middle) @ surface.frames(middle).T)
    found = Place(bearings=len(observations), places=len(places))
    if len(places) < 2:
        reason = "all bearings are from one place; move across the line to the transmitter"
        return Solution(_advised(replace(found, reason=reason), across(float(np.degrees(places.bearings_rad[0])))))

    has_sigma = np.isfinite(places.sigmas_rad)
    usual_rad = max(float(np.median(places.sigmas_rad[has_sigma])), 1e-6) if has_sigma.any() else USUAL_SIGMA_RAD
    sigmas_rad = np.where(has_sigma, np.maximum(places.sigmas_rad, 1e-6), usual_rad)
    places = replace(places, points=surface.settle(places.points), sigmas_rad=sigmas_rad)
    search = PeakSearch(surface, places, usual_rad)
    peak, is_as_stated = _best_peak(search, bool(has_sigma.all()))

    ellipse, worth = independent_ellipse(search, peak, not is_as_stated and len(places) < LEAST_PLACES), 1.0
    doubt = doubt_of(search, peak, ellipse, worth, None)
    shared = (
        fit_shared(search, peak, bool(has_sigma.all())) if len(places) >= LEAST_PLACES and doubt.has_range else None
    )
    if shared:
        worth, ellipse = min(float(np.sqrt(np.linalg.det(shared.ellipse) / np.linalg.det(ellipse))), 1), shared.ellipse
        doubt = doubt_of(search, peak, ellipse, worth, shared.range_m)

    point, sigma_deg = shared.point if shared else peak.point, float(np.degrees(peak.scale * usual_rad))
    facts: dict[str, Any] = dict(zip(surface.names, surface.coordinates(point).tolist(), strict=True)) | ellipse_axes(
        ellipse
    )
    notes = [] if is_as_stated else [_noise_note(sigma_deg, bool(has_sigma.all()), len(places))]
    if shared:
        facts["nose_deg"] = next((float(np.degrees(turn)) for turn in shared.shown_turns_rad.values()), None)
        notes += _shared_notes(shared.errors)
    found = replace(
        found, valid=not doubt.reason, reason=doubt.reason, note="; ".join(notes), sigma_deg=sigma_deg, **facts
    )
    found = _advised(found, _advice(search, peak, point, ellipse, shared, doubt))
    return Solution(found, search.whole, peak.scale, worth, shared)


def _best_peak(search: PeakSearch, is_stated: bool) -> tuple[Peak, bool]:
    """Returns it, and whether its noise is the stated one. Bearings that clearly scatter more overrule that."""
    if not is_stated:
        return search.best_of_any_noise(0), False
    peak = search.best(np.ones(1))
    if not search.is_strained(peak):
        return peak, True
    freed, margin = search.best_of_any_noise(1), _OVERRULING_NEPERS if len(search.whole.observations) > 4 else 0
    return (freed, False) if freed.evidence > peak.evidence + margin and freed.scale > 1.2 else (peak, True)


def _noise_note(sigma_deg: float, is_stated: bool, places: int) -> str:
    note = f"the bearings' error is estimated as {sigma_deg:.2g}°" + ", more than is stated" * is_stated
    if places >= _FEW_PLACES:
        return note
    return f"{note}; from only {places} places, so the ellipse is widened"


def _shared_notes(errors: ErrorModel) -> list[str]:
    bend_deg, echo_deg = np.degrees([errors.bend_rad, errors.echo_rad])
    notes = [f"about {bend_deg:.2g}° of the error depends on the azimuth from the nose"] * bool(bend_deg > _NOTABLE_DEG)
    return notes + [f"about {echo_deg:.2g}° is shared over {float(f'{errors.length_m:.1g}'):g} m"] * bool(
        echo_deg > _NOTABLE_DEG
    )


def _advised(place: Place, advice: Advice) -> Place:
    return replace(place, advice=advice.words, advice_bearing_deg=advice.bearing_deg)


def _advice(
    search: PeakSearch, peak: Peak, point: Floats, ellipse: Floats, shared: SharedFit | None, doubt: Doubt
) -> Advice:
    places = search.whole.observations
    latest = int(places.times_s.argmax())
    frame = search.surface.frames(places.points[latest])
    place_m = frame @ (point - places.points[latest])
    if doubt.rival is not None:
        return between_rivals(place_m, frame @ (doubt.rival - places.points[latest]))
    if not doubt.has_range:  # facing bearings count as one line
        return across(float(np.degrees(circular_mean_rad(2 * places.bearings_rad) / 2)))
    sigma_rad = peak.scale * search.usual_rad
    if not shared:
        return best_leg(place_m, np.linalg.inv(ellipse) / _EDGE_CHI_SQUARED, ErrorModel(1), sigma_rad, 1)
    rows = [0, 1, *(2 + np.flatnonzero(shared.stations == places.stations[latest]))]
    return best_leg(
        place_m,
        shared.covariance[np.ix_(rows, rows)],
        shared.errors,
        shared.errors.white * search.usual_rad,
        _TRACK_STOPS,
    )

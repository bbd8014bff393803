"""The likelihood of a transmitter's place, as a picture."""

import base64
from typing import Any

import numpy as np

from gonio.monitor.hunt import Answer
from gonio.numerics import Floats
from gonio.position.estimator import Solution
from gonio.position.likelihood import Likelihood

Square = tuple[float, float, float]
"""Its centre's x and y, and its side, in Web Mercator."""

_CELLS = 64
_MOST_PLACES = 120
_SHOWN_NEPERS = 9.0
_EDGE_NEPERS = 3.0  # a Gaussian's fall to its 95% ellipse
_BLUR_CELLS = 0.8  # a ridge that is narrower than this would show as a row of spots


def heat_map(answer: Answer, square: Square, world_m: float) -> dict[str, Any] | None:
    """Returns a byte for each cell. `world_m` is the length there of 1 in Web Mercator."""
    whole, place, (*centre, size) = answer.solution.likelihood, answer.solution.place, square
    if not whole:
        return None
    east, south = np.meshgrid(*[middle + size * ((np.arange(_CELLS) + 0.5) / _CELLS - 0.5) for middle in centre])
    # The best place comes last. It sets the scale, even when it is out of view.
    places = np.vstack([_lat_lon(east.ravel(), south.ravel()), place.lat_lon or _lat_lon(*np.array(centre)[:, None])])
    logs = _log_likelihoods(answer.solution, whole, whole.surface.points(places), _BLUR_CELLS * size * world_m / _CELLS)
    levels = (255 * (1 + (logs[:-1] - logs.max()) / _SHOWN_NEPERS)).clip(0, 255).astype(np.uint8)
    return {"centre": centre, "size": size, "cells": _CELLS, "levels": base64.b64encode(levels.tobytes()).decode()}


def _log_likelihoods(solution: Solution, whole: Likelihood, points: Floats, blur_m: float) -> Floats:
    """Where errors are shared, a valid place is drawn as the fit has it, and otherwise each bearing counts for less."""
    place, surface = solution.place, whole.surface
    if solution.shared and place.valid:
        covariance = np.linalg.inv(2 * _EDGE_NEPERS * solution.shared.ellipse) + blur_m**2 * np.eye(2)
        away_m = (points - solution.shared.point) @ surface.frames(solution.shared.point).T
        return np.asarray(-np.einsum("pa,ab,pb->p", away_m, np.linalg.inv(covariance), away_m) / 2)
    step = -(-len(whole.observations) // _MOST_PLACES)
    # Bearings that agree make a ridge narrower by the root of their count, so each is blurred by that much more.
    each_m = blur_m * np.sqrt(max(solution.worth * len(whole.observations), 1))
    some = Likelihood(surface, whole.observations[::step], float(np.hypot(whole.blur_m, each_m)))
    # A sample of the places, blurred, peaks a little aside, so it is shifted to where all of them do.
    if place.lat_lon and (step > 1 or place.valid):
        best = surface.points(np.array([place.lat_lon]))
        points = points + some.climb(best, np.array([solution.scale]), best[0], np.inf)[0] - best
    return solution.worth * step * some.logs(points, solution.scale)


def _lat_lon(east: Floats, south: Floats) -> Floats:
    return np.column_stack([np.degrees(np.arctan(np.sinh(2 * np.pi * (0.5 - south)))), 360 * (east - 0.5)])

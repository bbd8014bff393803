"""What the live map draws. Points are in Web Mercator, as tiles are: x east and y south, from 0 to 1 over the world."""

import base64
import math
from typing import Any

import numpy as np

from gonio.monitor.hunt import Answer, Hunt, StationLog
from gonio.monitor.station import LineOfBearing
from gonio.numerics import Floats, LatLon
from gonio.position.estimator import Solution
from gonio.position.likelihood import Likelihood
from gonio.position.surface import WGS84, onwards, towards
from gonio.units import format_hertz

_HEAT_CELLS = 56
_HEAT_PLACES = 150
_HEAT_NEPERS = 9.0
_EDGE_NEPERS = 3.0  # a Gaussian's fall to its 95% ellipse
_SHOWN_BEARINGS = 12
_LEAST_VIEW_M = 300.0
_EQUATOR_M = 2 * math.pi * WGS84.a


class MapView:
    def __init__(self, hunt: Hunt) -> None:
        self._hunt = hunt
        self._heat: tuple[Answer, dict[str, Any] | None] | None = None

    def describe(self, wanted_hz: float | None = None, wanted_number: int = 0) -> dict[str, Any]:
        """Of the transmitter with that frequency and number; by default, of the one with the most bearings."""
        logs, answers = self._hunt.logs(), self._hunt.latest()
        answer = max(answers, key=lambda one: one.solution.place.bearings, default=None)
        if wanted_hz and answers:
            answer = min(answers, key=lambda one: np.nan_to_num(abs(one.frequency_hz - wanted_hz), nan=np.inf))
        sharing = [one for one in answers if answer and one.solution.place.name == answer.solution.place.name]
        answer = next((one for one in sharing if one.solution.place.transmitter == wanted_number), answer)
        others = [one.solution.place for one in sharing if one is not answer and one.solution.place.valid]
        place = answer.solution.place if answer else None
        target = place.lat_lon if place and place.valid else None
        framed = [at for log in logs for at in list(log.track)[-300:]] + ([target] if target else [])
        framed += [other.lat_lon for other in others if other.lat_lon]
        facts: dict[str, Any] = {
            "transmitters": [_choice(one) for one in answers if one.frequency_hz > 0 or one.solution.place.transmitter],
            "shown_hz": answer.frequency_hz if answer and answer.frequency_hz > 0 else None,
            "place": place and vars(place),
        }
        chart = _Chart(framed or [(0.0, 0.0)])
        if answer and (not self._heat or self._heat[0] is not answer):
            self._heat = answer, chart.heat(answer)
        return facts | {
            "frame": {"centre": chart.centre.tolist(), "size": chart.size, "metres": chart.metres} if framed else None,
            "stations": [chart.station(log, target) for log in logs],
            "rays": [ray for line in _spread(answer.lines if answer else []) for ray in chart.rays(line)],
            "target": chart.points([target])[0] if target else None,
            "ellipse": chart.points(place.outline()) if place else [],
            "others": [
                {
                    "transmitter": other.transmitter,
                    "target": chart.points([other.lat_lon])[0],
                    "ellipse": chart.points(other.outline()),
                }
                for other in others
                if other.lat_lon
            ],
            "heat": self._heat[1] if answer and self._heat else None,
        }


def _choice(answer: Answer) -> dict[str, Any]:
    hertz, number = answer.frequency_hz if answer.frequency_hz > 0 else None, answer.solution.place.transmitter
    words = [format_hertz(hertz) if hertz else "", f"fox {number}" if number else ""]
    return {"hz": hertz, "name": ", ".join(filter(None, words))} | ({"transmitter": number} if number else {})


def _spread(lines: list[LineOfBearing]) -> list[LineOfBearing]:
    """The latest from each of a few places, so that a station that stands still does not draw them all."""
    latest = list({(round(one.lat_deg, 4), round(one.lon_deg, 4)): one for one in lines}.values())
    return latest[:: -max(len(latest) // _SHOWN_BEARINGS, 1)][:_SHOWN_BEARINGS][::-1]


class _Chart:
    def __init__(self, framed: list[LatLon]) -> None:
        self._first_lon_deg = framed[0][1]
        points = np.array(self.points(framed))
        self.metres = _EQUATOR_M * max(math.cos(math.radians(framed[-1][0])), 0.08)
        self.centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self.size = max(1.5 * float(np.ptp(points, axis=0).max()), _LEAST_VIEW_M / self.metres)

    def points(self, places: list[LatLon]) -> list[list[float]]:
        """Longitudes run on past the date line."""
        lat_deg, lon_deg = np.reshape(places, (-1, 2)).T
        lon_deg = self._first_lon_deg + (lon_deg - self._first_lon_deg + 180) % 360 - 180
        south = 0.5 - np.arcsinh(np.tan(np.radians(lat_deg.clip(-85, 85)))) / (2 * np.pi)
        return list(np.column_stack([lon_deg / 360 + 0.5, south]).round(11).tolist())

    def station(self, log: StationLog, target: LatLon | None) -> dict[str, Any]:
        at, heading_deg = log.pose.lat_lon, log.pose.heading_deg
        distance_m, bearing_deg = towards(at, target) if at and target else (None, None)
        return {
            "name": log.name,
            "status": log.status,
            "is_well": log.is_well,
            "at": self.points([at])[0] if at else None,
            "heading_deg": heading_deg,
            "track": self.points(list(log.track)),
            "distance_m": distance_m,
            "bearing_deg": bearing_deg,
        }

    def rays(self, line: LineOfBearing) -> list[dict[str, Any]]:
        reach_m, start = min(3 * self.size * self.metres, 3e6), (line.lat_deg, line.lon_deg)
        return [
            {
                "points": self.points([onwards(start, angle_deg, reach_m * step / 4) for step in range(5)]),
                "is_mirror": is_mirror,
            }
            for angle_deg, is_mirror in ((line.bearing_deg, False), (line.mirror_deg, True))
            if math.isfinite(angle_deg)
        ]

    def heat(self, answer: Answer) -> dict[str, Any] | None:
        """The likelihood, a byte for each cell: around a valid place, and otherwise over all that is in view."""
        whole, place = answer.solution.likelihood, answer.solution.place
        if not whole:
            return None
        centre, size = self.centre, 2 * self.size
        if place.valid and place.lat_lon and place.major_m:
            centre, size = np.array(self.points([place.lat_lon])[0]), min(size, 5 * place.major_m / self.metres)
        east, south = np.meshgrid(
            *[middle + size * ((np.arange(_HEAT_CELLS) + 0.5) / _HEAT_CELLS - 0.5) for middle in centre]
        )
        points = whole.surface.points(_lat_lon(east.ravel(), south.ravel()))
        logs = _log_likelihoods(answer.solution, whole, points)
        levels = (255 * (1 + (logs - logs.max()) / _HEAT_NEPERS)).clip(0, 255).astype(np.uint8)
        return {
            "centre": centre.tolist(),
            "size": size,
            "cells": _HEAT_CELLS,
            "levels": base64.b64encode(levels.tobytes()).decode(),
        }


def _log_likelihoods(solution: Solution, whole: Likelihood, points: Floats) -> Floats:
    """Where errors are shared, a valid place is drawn as the fit has it, and otherwise each bearing counts for less."""
    place, surface = solution.place, whole.surface
    if solution.shared and place.valid:
        away_m = (points - solution.shared.point) @ surface.frames(solution.shared.point).T
        return np.asarray(-_EDGE_NEPERS * np.einsum("pa,ab,pb->p", away_m, solution.shared.ellipse, away_m))
    step = -(-len(whole.observations) // _HEAT_PLACES)
    some = Likelihood(surface, whole.observations[::step], whole.blur_m) if step > 1 else whole
    # A sample of the places peaks a little aside, so it is shifted to where all of them do.
    if step > 1 and place.lat_lon:
        best = surface.points(np.array([place.lat_lon]))
        points = points + some.climb(best, np.array([solution.scale]), best[0], np.inf)[0] - best
    return solution.worth * step * some.logs(points, solution.scale)


def _lat_lon(east: Floats, south: Floats) -> Floats:
    return np.column_stack([np.degrees(np.arctan(np.sinh(2 * np.pi * (0.5 - south)))), 360 * (east - 0.5)])

"""What the live map draws. Points are in Web Mercator, as tiles are: x east and y south, from 0 to 1 over the world."""

import json
import math
from functools import lru_cache
from typing import Any

import numpy as np

from gonio.monitor.hunt import Answer, Hunt, StationLog
from gonio.monitor.station import LineOfBearing
from gonio.numerics import LatLon
from gonio.position.frequencies import same_frequency_hz
from gonio.position.surface import WGS84, onwards, towards
from gonio.units import format_hertz
from gonio.web.downloads import places_text
from gonio.web.heat import Square, heat_map

_KEPT_HEATS = 4  # one for each of a few viewers
_HEAT_ELLIPSES = 2.5  # across a valid place's heat map
_SHOWN_BEARINGS = 12
_LEAST_VIEW_M = 300.0
_EQUATOR_M = 2 * math.pi * WGS84.a


class MapView:
    def __init__(self, hunt: Hunt) -> None:
        self._hunt = hunt
        self._heat = lru_cache(_KEPT_HEATS)(heat_map)

    def describe(
        self, wanted_hz: float = 0, wanted_number: int = 0, tuned_hz: float | None = None, in_view: Square | None = None
    ) -> dict[str, Any]:
        """Of the transmitter with that frequency and number; or the tuned one; or the one with the most bearings."""
        logs, answers = self._hunt.logs(), self._hunt.latest()
        answer = _chosen(answers, wanted_hz, tuned_hz)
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
            "heat": self._heat(answer, chart.heat_square(answer, in_view), chart.metres) if answer else None,
            "geojson": json.loads(places_text([one.solution.place for one in sharing], "geojson")),
        }


def _chosen(answers: list[Answer], wanted_hz: float, tuned_hz: float | None) -> Answer | None:
    """After a retune, the last fox's place must not pass for the new one's."""
    if not (hertz := wanted_hz or tuned_hz):
        return max(answers, key=lambda one: one.solution.place.bearings, default=None)
    if not wanted_hz:
        answers = [one for one in answers if not abs(one.frequency_hz - hertz) > 2 * same_frequency_hz(hertz)]
    return min(answers, key=lambda one: np.nan_to_num(abs(one.frequency_hz - hertz), nan=np.inf), default=None)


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
        self.metres = _EQUATOR_M * max(math.cos(math.radians(round(framed[-1][0], 2))), 0.08)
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

    def heat_square(self, answer: Answer, in_view: Square | None) -> Square:
        """Returns what lies around a valid place, or else all that is framed; but a closer view if there is one."""
        place, centre, size = answer.solution.place, self.centre.tolist(), 2 * self.size
        if place.valid and place.lat_lon and place.major_m:
            centre, size = self.points([place.lat_lon])[0], 2 * _HEAT_ELLIPSES * place.major_m / self.metres
        elif in_view:
            size = math.inf
        east, south, size = in_view if in_view and in_view[2] < size else (*centre, size)
        step = 2.0 ** (math.ceil(2 * math.log2(size)) / 2) / 8  # in steps, so that a small move needs no new one
        return round(east / step) * step, round(south / step) * step, 9 * step

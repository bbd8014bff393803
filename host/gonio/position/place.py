"""Where a transmitter is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gonio.numerics import Floats, LatLon
from gonio.position.surface import Surface, onwards

_OUTLINE_POINTS = 48


@dataclass(frozen=True)
class Place:
    """It has the coordinates that its bearings had. What is not known is None."""

    name: str = ""
    """Its value of the column that told the transmitters apart."""
    lat_deg: float | None = None
    lon_deg: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    major_m: float | None = None
    minor_m: float | None = None
    """The semi-axes of the ellipse that holds the transmitter 95 times in 100."""
    major_bearing_deg: float | None = None
    bearings: int = 0
    valid: bool = False
    places: int = 0
    sigma_deg: float | None = None
    """A bearing's usual error, stated or estimated."""
    reason: str = ""
    """Why it is not valid."""
    note: str = ""
    nose_deg: float | None = None
    """How far clockwise all of the busiest station's bearings are turned, where they show it."""
    advice: str = ""
    advice_bearing_deg: float | None = None
    """The way to go from the latest bearing's place, for the bearings that would help most."""
    transmitter: int | None = None
    """From 1, where several were looked for under one name."""
    keys: tuple[str, ...] = ()
    """Its value of each column that told the transmitters apart. The name joins them."""

    @property
    def lat_lon(self) -> LatLon | None:
        return None if self.lat_deg is None or self.lon_deg is None else (self.lat_deg, self.lon_deg)

    def point_on(self, surface: Surface) -> Floats:
        """Returns it as a point of the surface that it was found on."""
        return surface.points(np.array([getattr(self, name) for name in surface.names]))

    def refused(self, reason: str) -> "Place":
        """Returns it as not valid, and without the advice that rested on it."""
        return replace(self, valid=False, reason=reason, advice="", advice_bearing_deg=None)

    def outline(self) -> list[LatLon]:
        """A valid place's ellipse, anticlockwise and closed."""
        if not (self.valid and self.lat_lon and self.major_m and self.minor_m and self.major_bearing_deg is not None):
            return []
        turns = [-2 * math.pi * step / _OUTLINE_POINTS for step in range(_OUTLINE_POINTS)]
        offsets = [(self.minor_m * math.sin(turn), self.major_m * math.cos(turn)) for turn in turns]
        ring = [
            onwards(self.lat_lon, self.major_bearing_deg + math.degrees(math.atan2(*at)), math.hypot(*at))
            for at in offsets
        ]
        return [*ring, ring[0]]

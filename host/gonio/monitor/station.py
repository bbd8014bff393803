"""Where the array stands and how it is mounted, and a fix as seen from there."""

import hashlib
import math
import socket
import uuid
from dataclasses import dataclass, replace
from typing import NamedTuple

from gonio.errors import GonioError
from gonio.fix import Fix, Pose

MAX_NAME_CHARS = 64


def usual_name(*facts: object) -> str:
    """The same at each start, and no other station's: mapping programs keep one station for each name."""
    return "gonio-" + hashlib.sha256(repr((socket.gethostname(), uuid.getnode(), facts)).encode()).hexdigest()[:6]


class LineOfBearing(NamedTuple):
    """A true bearing from a known place. NaN is no mirror, or no known sigma, frequency or heading."""

    lat_deg: float
    lon_deg: float
    bearing_deg: float
    mirror_deg: float
    sigma_deg: float
    frequency_hz: float
    heading_deg: float = math.nan


@dataclass(frozen=True)
class Sighting:
    """A fix as a station sees it. Angles are clockwise from the way the station faces, in [0, 360)."""

    fix: Fix
    relative_deg: float
    mirror_deg: float | None
    """The other bearing that gives the same phases, if there is one."""
    elevation_deg: float | None
    sigma_deg: float
    """Of the bearing alone."""
    averaged: int
    hit_share: float
    station: "Station"
    """As it stood then."""

    @property
    def is_mappable(self) -> bool:
        return self.fix.valid and self.station.position_deg is not None and not self.station.lacks_heading

    @property
    def line_of_bearing(self) -> LineOfBearing | None:
        """What a map can draw of it, if anything."""
        place, (bearing_deg, mirror_deg) = self.station.position_deg, self.true_deg()
        if not (self.is_mappable and place) or bearing_deg is None:
            return None
        hertz = self.fix.tuned_hz or self.fix.frequency_hz
        return LineOfBearing(
            *place,
            bearing_deg,
            math.nan if mirror_deg is None else mirror_deg,
            self.sigma_deg,
            hertz,
            self.station.true_deg(0),
        )

    def true_deg(self) -> tuple[float | None, float | None]:
        """The bearing and its mirror, from north; or from the nose, for a fixed station with no heading."""
        if self.station.lacks_heading:
            return None, None
        mirror_deg = None if self.mirror_deg is None else self.station.true_deg(self.mirror_deg)
        return self.station.true_deg(self.relative_deg), mirror_deg


@dataclass(frozen=True)
class Station:
    """An array on its mount, as the monitor's options describe it."""

    name: str = "gonio"
    heading_deg: float | None = None
    """Clockwise from north: of the nose or, if upright, of the way the panel faces."""
    upright: bool = False
    """The array's +y points at the sky, and its +z at the horizon."""
    position_deg: tuple[float, float] | None = None
    range_km: float = 25.0
    callsign: str | None = None
    has_gps: bool = False
    heading_held: bool = False

    def __post_init__(self) -> None:
        if not (0 < len(self.name) <= MAX_NAME_CHARS and self.name.isprintable()):
            raise GonioError(f"a station's name must be 1 to {MAX_NAME_CHARS} printable characters on one line")

    def require_suits(self, axes: int) -> None:
        """Raises GonioError if an array with that many axes cannot be mounted so."""
        if self.upright and axes == 1:
            raise GonioError("--mount upright is for a plane or a 3-D array; a line lies level, along x")

    def has_mirror(self, axes: int) -> bool:
        """Tells whether such an array, mounted so, confuses front with back."""
        return axes == (2 if self.upright else 1)

    def require_place(self, user: str) -> None:
        if self.position_deg is None and not self.has_gps:
            raise GonioError(f"{user} needs the station's position: give --position LAT,LON, or --gps")

    @property
    def lacks_heading(self) -> bool:
        return self.has_gps and self.heading_deg is None

    @property
    def gps_status(self) -> str | None:
        """In words; None for a station with no GPS."""
        if not self.has_gps:
            return None
        if not self.position_deg:
            return "no fix"
        return "no heading yet" if self.heading_deg is None else "heading held" if self.heading_held else "fix"

    def posed(self, pose: Pose | None) -> "Station":
        """A heading or a position that the user gave stands."""
        if pose is None:
            return self
        is_free = self.heading_deg is None
        heading_deg = pose.heading_deg if is_free else self.heading_deg
        position_deg, is_held = self.position_deg or pose.lat_lon, is_free and pose.heading_held
        return replace(self, has_gps=True, position_deg=position_deg, heading_deg=heading_deg, heading_held=is_held)

    def true_deg(self, relative_deg: float) -> float:
        return (relative_deg + (self.heading_deg or 0.0)) % 360

    def sight(self, fix: Fix, axes: int, averaged: int = 1, heard: int = 1) -> Sighting:
        """Returns the sighting of a fix that is the mean of `averaged` out of `heard`."""
        bearing_deg, elevation_deg = fix.az_deg, fix.el_deg
        if self.upright:
            x, up, ahead = fix.direction.tolist()
            # Seen from behind the panel, +x points left.
            bearing_deg = math.degrees(math.atan2(-x, ahead))
            elevation_deg = math.degrees(math.atan2(up, math.hypot(x, ahead)))
        sigma_deg = fix.sigma_deg / max(math.cos(math.radians(elevation_deg or 0.0)), 1e-6)
        if fix.az_sigma_deg is not None and not self.upright:
            sigma_deg = fix.az_sigma_deg
        return Sighting(
            fix,
            bearing_deg % 360,
            (180 - bearing_deg) % 360 if self.has_mirror(axes) else None,
            elevation_deg,
            min(sigma_deg, 180.0),
            averaged,
            averaged / heard,
            self.posed(fix.pose),
        )

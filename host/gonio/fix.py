"""One bearing from a source, and the station's pose when it was taken."""

import math
from dataclasses import dataclass

from gonio.numerics import Floats, LatLon, unit_vectors
from gonio_core import frames


@dataclass(frozen=True)
class Pose:
    """Where a station stands and how it faces. What is not known is None."""

    lat_deg: float | None = None
    lon_deg: float | None = None
    heading_deg: float | None = None
    heading_held: bool = False
    """Whether the heading is the course from before a standstill."""

    @property
    def lat_lon(self) -> LatLon | None:
        return None if self.lat_deg is None or self.lon_deg is None else (self.lat_deg, self.lon_deg)

    @classmethod
    def of(cls, lat_deg: float, lon_deg: float, heading_deg: float, held: float) -> "Pose":
        """From numbers that may be NaN, rounded as a recording keeps them."""
        given = ((lat_deg, 9), (lon_deg, 9), (heading_deg % 360, 3))
        lat, lon, heading = (round(float(value), digits) if math.isfinite(value) else None for value, digits in given)
        return cls(lat, lon, heading and heading % 360, bool(held == 1))


@dataclass(frozen=True, eq=False)
class Fix:
    """The fields that `Bearings` has mean the same here."""

    seq: int
    time_s: float
    """Since the board started."""
    unix_time_s: float
    """When the host received it."""
    frequency_hz: float
    """What the board is tuned to; in 3-D, what it measured."""
    az_deg: float
    ux: float
    sigma_deg: float
    confidence: float
    valid: bool
    signal: bool
    """Whether the squelch is open."""
    level_percent: int = 100
    lost: int = 0
    """How many fixes went missing just before this one."""
    el_deg: float | None = None
    uy: float | None = None
    uz: float | None = None
    phases_rad: Floats | None = None
    """With `raw`, each pair's phase before calibration."""
    readings_v: Floats | None = None
    """With `raw`, (pairs, 2): the detector's last two readings."""
    tuned_hz: float | None = None
    onset: bool = False
    """Whether the board heard silence just before this signal."""
    board_average: int = 1
    az_sigma_deg: float | None = None
    el_sigma_deg: float | None = None
    noise_deg: float | None = None
    snr_db: float | None = None
    """From a receiver of I/Q."""
    pose: Pose | None = None
    """With a GPS, where the station was and how it faced."""
    data_noise_deg: float | None = None
    """The noise that a receiver of I/Q measured in the phases, before any fit."""

    @property
    def direction(self) -> Floats:
        """A unit vector. A line's is the one in front."""
        return unit_vectors(self.az_deg, self.el_deg or 0.0)


def lost_between(last_seq: int, seq: int) -> int:
    """The counter wraps; a step backwards loses nothing."""
    gap = (seq - last_seq - 1) & frames.SEQ_MASK
    return gap if gap < frames.SEQ_MASK // 2 else 0

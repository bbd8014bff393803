"""Where more bearings would help most, by the errors that have been learnt."""

from typing import NamedTuple

import numpy as np

from gonio.numerics import TAU, Floats
from gonio.position.error_model import ErrorModel

_WAYS = 24
_LEG_SHARE, _LONGEST_LEG_M = 0.5, 2000.0  # of the distance to the place
_SIGMAS_TO_EDGE = 2.45
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Advice(NamedTuple):
    bearing_deg: float
    words: str


def _way_words(bearing_deg: float) -> str:
    return f"{_POINTS[round(bearing_deg / 45) % 8]} ({bearing_deg:.0f}°)"


def _length_words(metres: float) -> str:
    rounded_m = float(f"{metres:.2g}")
    return f"{rounded_m / 1000:g} km" if rounded_m >= 1000 else f"{rounded_m:g} m"


def across(bearing_deg: float) -> Advice:
    """With no distance known, a step across the bearing turns it most."""
    right_deg, left_deg = (bearing_deg + 90) % 360, (bearing_deg - 90) % 360
    return Advice(right_deg, f"go {_way_words(right_deg)} or {_way_words(left_deg)}, across the bearing")


def between_rivals(place_m: Floats, rival_m: Floats) -> Advice:
    """Both are east and north of the latest station. Going towards one leaves the other off to a side, or behind."""
    bearing_deg = float(np.degrees(np.arctan2(*place_m)) % 360)
    if abs(np.sin(np.arctan2(*place_m) - np.arctan2(*rival_m))) < 0.2 and place_m @ rival_m > 0:
        return across(bearing_deg)
    return Advice(bearing_deg, f"go {_way_words(bearing_deg)}, to tell the two places apart")


def best_leg(place_m: Floats, covariance: Floats, errors: ErrorModel, sigma_rad: float, stops: int) -> Advice:
    """Returns the straight leg from the latest station that leaves the least uncertainty.

    `place_m` is east and north of that station, and `covariance` is that of the place and, in any third row, of the
    station's turn. `sigma_rad` is the white noise at each of the leg's `stops`.
    """
    leg_m = min(_LEG_SHARE * float(np.hypot(*place_m)), _LONGEST_LEG_M) + 1e-6
    ways_rad, along_m = TAU * np.arange(_WAYS) / _WAYS, leg_m * np.arange(1, stops + 1) / stops
    ahead_m = place_m - along_m[:, None] * np.column_stack([np.sin(ways_rad), np.cos(ways_rad)])[:, None]
    slopes = ahead_m[..., ::-1] * [1, -1] / (np.square(ahead_m).sum(axis=-1, keepdims=True) + 1e-12)
    slopes = np.concatenate([slopes, np.ones((_WAYS, stops, len(covariance) - 2))], axis=-1)
    echoes = errors.echo_rad**2 * np.exp(-np.abs(along_m[:, None] - along_m) / errors.length_m)
    noise = sigma_rad**2 * np.eye(stops) + echoes + errors.bend_rad**2  # on a straight leg the bend hardly changes
    after = np.linalg.inv(np.linalg.inv(covariance) + slopes.mT @ np.linalg.solve(noise, slopes))[:, :2, :2]
    best = int(np.trace(after, axis1=1, axis2=2).argmin())
    bearing_deg, major_m = (
        float(np.degrees(ways_rad[best])),
        _SIGMAS_TO_EDGE * np.linalg.eigvalsh(after[best])[-1] ** 0.5,
    )
    words = (
        f"go {_length_words(leg_m)} {_way_words(bearing_deg)}, which should place it within {_length_words(major_m)}"
    )
    return Advice(bearing_deg, words)

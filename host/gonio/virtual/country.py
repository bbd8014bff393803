"""What reaches a car's whips from a transmitter, across country with things in it that scatter.

Every size here is a guess at a suburb. Points are metres east and north.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from gonio.numerics import TAU, Complexes, Floats, unit_vectors
from gonio.position.path_loss import path_gain_db
from gonio.tables.array import Array
from gonio.virtual.antennas import Antennas

_PLOT_M = 200.0  # each square of this side has one scatterer
_SCATTERING_M = 10.0  # an echo's amplitude is about this over its scatterer's distance
_STRONGEST_ECHO = 0.6
_SHADOW_DB, _BEND_DEG, _FIELD_M = 4.0, 3.0, 300.0  # RMS of what lies on the way, and the length over which it changes
_WAVES = 12
_CLEAR_M = 500.0  # nearer, less lies on the way
_NEAREST_M = 3.0
_OPEN_M = 450.0  # a calibration's ground is chosen to be open, this far about the origin


@dataclass(frozen=True, eq=False)
class Radio:
    frequency_hz: float
    power_dbm: float
    point_m: Floats


@dataclass(frozen=True, eq=False)
class Arrival:
    power_dbm: float
    az_deg: float
    """Of the transmitter itself, from the car's nose."""
    gains: Complexes
    """Each antenna's voltage, over that of an ideal one in the open."""


class Country:
    def __init__(self, array: Array, antennas: Antennas, seed: int) -> None:
        self._array, self._antennas, self._seed = array, antennas, seed
        rng = np.random.default_rng([seed, 6])
        self._ripples, self._starts = rng.normal(0, 1 / _FIELD_M, (2, _WAVES, 2)), rng.uniform(0, TAU, (2, _WAVES))
        self._scatterer = lru_cache(256)(self._draw_scatterer)

    def arrival(self, radio: Radio, point_m: Floats, heading_deg: float) -> Arrival:
        """Returns the direct wave, shadowed and bent, with the echoes of the nine nearest scatterers."""
        hertz, away_m = radio.frequency_hz, radio.point_m - point_m
        distance_m = max(math.hypot(*away_m), _NEAREST_M)
        cluttered = min(max(math.hypot(*point_m) / _OPEN_M - 0.5, 0), 1)
        fields = np.cos(self._ripples @ point_m + self._starts).sum(axis=1) * math.sqrt(2 / _WAVES)
        shadow_db, bend_deg = fields * [_SHADOW_DB, _BEND_DEG] * min(distance_m / _CLEAR_M, 1) * cluttered

        east, north = (point_m // _PLOT_M).astype(int).tolist()
        plots = product(range(east - 1, east + 2), range(north - 1, north + 2))
        places_m, strengths = map(np.array, zip(*[self._scatterer(*plot) for plot in plots], strict=True))
        last_m, first_m = (np.linalg.norm(places_m - end_m, axis=1) + _NEAREST_M for end_m in (point_m, radio.point_m))
        echoes = np.minimum(_SCATTERING_M / last_m * np.minimum(distance_m / first_m, 2), _STRONGEST_ECHO)
        per_metre = hertz / self._array.signal.wave_speed_m_s
        echoes = echoes * strengths * np.exp(-1j * TAU * per_metre * (first_m + last_m - distance_m))

        az_deg = math.degrees(math.atan2(*away_m)) - heading_deg
        rays_deg = np.append(np.degrees(np.arctan2(*(places_m - point_m).T)) - heading_deg, az_deg + bend_deg)
        turns = (unit_vectors(rays_deg) - unit_vectors(az_deg))[:, :2] @ self._array.positions_m[:, :2].T * per_metre
        gains = np.append(echoes, 1) @ (np.exp(1j * TAU * turns) * self._antennas(rays_deg % 360, hertz)[:, 0])
        return Arrival(radio.power_dbm + float(path_gain_db(distance_m, hertz)) + shadow_db, az_deg, gains)

    def _draw_scatterer(self, east: int, north: int) -> tuple[Floats, complex]:
        rng = np.random.default_rng([self._seed, 7, east % 2**32, north % 2**32])
        place_m = _PLOT_M * (np.array([east, north]) + rng.random(2))
        return place_m, rng.uniform(0.3, 1) * np.exp(1j * TAU * rng.random()) * (math.hypot(*place_m) > _OPEN_M)

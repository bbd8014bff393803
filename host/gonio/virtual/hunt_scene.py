"""A simulated fox hunt: a fox, a beacon to calibrate by, a car, and the country between them."""

from collections.abc import Callable

import numpy as np

from gonio.errors import GonioError
from gonio.numerics import LatLon, unit_vectors
from gonio.tables.stored import StoredTables
from gonio.virtual.antennas import Antennas
from gonio.virtual.country import Arrival, Country, Radio
from gonio.virtual.drive import Car, lat_lon_of
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter

ORIGIN = (52.2, 0.1)
BEACON_BELOW_HZ = 115e3  # near enough for one pattern to hold at both
CIRCLES_EACH_WAY = 1.25  # since a GPS blurs the ends of each
_BEACON_M, _BEACON_DBM = np.array([-150.0, -350.0]), 0.0


class HuntScene:
    """The car starts at ORIGIN. Only one of the two transmitters is on: the one that is listened to."""

    def __init__(
        self,
        tables: StoredTables,
        antennas: Antennas,
        fox: Radio,
        unix_time_s: float,
        gps: Callable[[str], None],
        seed: int = 0,
    ) -> None:
        if tables.array.axes != 2:
            raise GonioError("a simulated hunt needs a flat array, with antennas along both x and y")
        self.fox, self.beacon = fox, Radio(fox.frequency_hz - BEACON_BELOW_HZ, _BEACON_DBM, _BEACON_M)
        self.car, self._country = Car(ORIGIN, unix_time_s, gps, seed), Country(tables.array, antennas, seed)
        self.is_beacon_on = False

    @property
    def radio(self) -> Radio:
        return self.beacon if self.is_beacon_on else self.fox

    def arrival(self) -> Arrival:
        return self._country.arrival(self.radio, self.car.point_m, self.car.heading_deg)

    def aim(self, sampler: SdrSampler) -> None:
        """Gives the sampler what arrives now."""
        arrival = self.arrival()
        gains = tuple(arrival.gains.tolist())
        sampler.emitters = (Emitter(self.radio.frequency_hz, arrival.power_dbm, arrival.az_deg, gains=gains),)


def fox_at(frequency_hz: float, power_dbm: float, distance_m: float, bearing_deg: float) -> Radio:
    return Radio(frequency_hz, power_dbm, distance_m * unit_vectors(bearing_deg)[:2])


def place_of(radio: Radio) -> LatLon:
    return lat_lon_of(ORIGIN, radio.point_m)

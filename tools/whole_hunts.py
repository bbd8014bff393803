"""Whole simulated hunts, from the calibration turn to the parked car. Each seed gives one fox, car and country."""

import math
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

import gonio
from gonio.cli.demo_driver import Driver
from gonio.cli.demo_hunt import source_of
from gonio.clock import SimulatedClock
from gonio.fix import Fix
from gonio.gps.live import LiveGps
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.numerics import TAU, Floats, unit_vectors
from gonio.position.place import Place
from gonio.position.surface import towards
from gonio.report.link_budget import AD8302_BOARD_DBM
from gonio.sources.base import Event, FixSource, Tuning
from gonio.virtual.antennas import Antennas, from_file, whips_on_a_car
from gonio.virtual.hunt_receiver import BLOCK_S, CABLES_M, hunt_recording, step
from gonio.virtual.hunt_scene import HuntScene, fox_at, place_of
from gonio.virtual.sdr_sampler import THERMAL_DBM_PER_HZ
from measured import DATA
from sample_arrays import designed

Receiver = Literal["samples", "phases", "ad8302"]

FOX_HZ, FOX_DBM = 146.0e6, 20.0
_DISTANCES_M = (2000, 4000)
_LONGEST_S = 1500.0
_PASSING_M = 60.0  # the first road passes this near the fox, so that even the AD8302 comes to hear it
_NOISE_FIGURE_DB, _OVER_THE_BOUND = 6.0, 1.3  # the second is from `make bench-switched`
_FAINTEST_DBM, _CLIPPING_DBM = -123.0, -38.0  # in such a block; and with the gain right down
_BOARD_NOISE_DEG, _BOARDS_BEACON_DBM = 10.0, 44.0
_CABLE_SPEED_M_S = 0.66 * 299_792_458
_NEC_CARS = ("fox_car", "fox_car_closed")  # the others' voltages are for a board's two switches
_WHIPS_M = [[0.0, 0.62], [0.45, 0.1], [0.36, -0.55], [-0.42, -0.38], [-0.45, 0.24]]


class Outcome(NamedTuple):
    looks_inside: list[bool]
    """For each look at which the place was valid, whether its ellipse held the fox."""
    miss_m: float
    """Of the place at which the car parked, or infinite if it never did."""
    first_valid_m: float
    minutes: float


class ModelledSource(FixSource):
    """Pair phases with the link budget's noise, in the samples' place. The gain is taken to be set rightly."""

    name = identity = "a model"
    settings = frozenset({"frequency_hz"})

    def __init__(self, tables: gonio.Tables, scene: HuntScene, clock: SimulatedClock, seed: int) -> None:
        self.tables, self._scene, self._clock, self._rng = tables, scene, clock, np.random.default_rng([seed, 8])
        self.measures_noise, self._tuned_hz, self._seq = tables.cycle is not None, scene.beacon.frequency_hz, 0

    def read(self, timeout_s: float) -> list[Event]:
        step(self._scene, self._clock, self._tuned_hz)
        arrival, array, hertz = self._scene.arrival(), self.tables.array, np.array([self._tuned_hz])
        leads_s = array.positions_m @ unit_vectors(arrival.az_deg)[:2] / array.signal.wave_speed_m_s
        delays_s = np.array(CABLES_M[: array.antennas]) / _CABLE_SPEED_M_S
        angles_rad = np.angle(arrival.gains) + TAU * hertz * (leads_s - delays_s)
        levels_dbm = arrival.power_dbm + 20 * np.log10(np.abs(arrival.gains))
        facts = (self._by_sdr if self.measures_noise else self._by_board)(angles_rad, levels_dbm, hertz)
        self._seq += 1
        times_s = self._clock.monotonic_s(), self._clock.unix_s()
        return [Fix(self._seq, *times_s, frequency_hz=self._tuned_hz, tuned_hz=self._tuned_hz, **facts)]

    def _by_sdr(self, angles_rad: Floats, levels_dbm: Floats, hertz: Floats) -> dict[str, Any]:
        slot_s = BLOCK_S / (len(angles_rad) + 1)
        energies = 10 ** ((levels_dbm - THERMAL_DBM_PER_HZ - _NOISE_FIGURE_DB) / 10) * slot_s
        noises_rad = _OVER_THE_BOUND / np.sqrt(2 * energies)
        phases_rad = self._wrapped(self.tables.array.incidence @ self._rng.normal(angles_rad, noises_rad))
        is_heard = bool(levels_dbm.mean() > _FAINTEST_DBM and levels_dbm.max() < _CLIPPING_DBM)
        noise_deg = np.array([math.degrees(math.sqrt(2 * np.square(noises_rad).mean())) if is_heard else np.nan])
        row = next(self.tables.measured_solver.solve_recorded(phases_rad[None], hertz, noise_deg).rows())
        return row | {"signal": is_heard, "phases_rad": phases_rad, "data_noise_deg": noise_deg[0]}

    def _by_board(self, angles_rad: Floats, levels_dbm: Floats, hertz: Floats) -> dict[str, Any]:
        phases_rad = self._wrapped(
            self._rng.normal(self.tables.array.incidence @ angles_rad, math.radians(_BOARD_NOISE_DEG))
        )
        is_heard = bool(levels_dbm.mean() > AD8302_BOARD_DBM)
        row = next(
            self.tables.solver().solve(phases_rad[None] if is_heard else np.nan * phases_rad[None], hertz).rows()
        )
        return row | {"signal": is_heard, "phases_rad": phases_rad}

    @staticmethod
    def _wrapped(phases_rad: Floats) -> Floats:
        return np.angle(np.exp(1j * phases_rad))

    def tune(self, tuning: Tuning) -> None:
        self._tuned_hz = tuning.frequency_hz or self._tuned_hz

    def use_tables(self, tables: gonio.Tables) -> None:
        self.tables = tables

    def close(self) -> None:
        """It holds nothing."""


def _car(seed: int, receiver: Receiver) -> tuple[gonio.Tables, Antennas]:
    """Where NEC-2's cars are at hand, every other seed has one of those, with four whips."""
    folder = DATA / "nec" / _NEC_CARS[seed // 2 % len(_NEC_CARS)]
    is_nec = seed % 2 == 1 and folder.is_dir()
    positions_m = gonio.design(folder / "spec.toml", warn=_unsaid).tables.positions_m.tolist() if is_nec else _WHIPS_M
    mode = {"mode": "sequential" if receiver == "ad8302" else "switched", "phase_noise_deg": 10}
    signal = {"frequency_hz": FOX_HZ, "lowest_frequency_hz": FOX_HZ - 1e6, "elevation_deg": 0}
    tables = designed({"signal": signal, "receiver": mode, "array": {"positions_m": positions_m}}).tables
    return tables, from_file(folder / "response.csv", tables.array) if is_nec else whips_on_a_car(tables.array, seed)


def hunt(seed: int, receiver: Receiver = "phases", with_pattern: bool = True) -> Outcome:
    rng, (tables, antennas), clock = np.random.default_rng([seed, 9]), _car(seed, receiver), SimulatedClock(1.8e9)
    distance_m, bearing_deg = rng.uniform(*_DISTANCES_M), rng.uniform(0, 360)
    gps = LiveGps("the car", _unsaid, clock)
    scene = HuntScene(tables, antennas, fox_at(FOX_HZ, FOX_DBM, distance_m, bearing_deg), 1.8e9, gps.feed_nmea, seed)
    if receiver == "ad8302":
        scene.beacon = replace(scene.beacon, power_dbm=_BOARDS_BEACON_DBM)
    source: FixSource = ModelledSource(tables, scene, clock, seed)
    if receiver == "samples":
        source = source_of(tables, hunt_recording(tables, scene, clock, seed), scene, clock)
    with tempfile.TemporaryDirectory() as folder, closing(source):
        options = MonitorOptions(Station(has_gps=True), gps=gps, map_window_s=3600, folder=Path(folder))
        session = Session(source, options, _unsaid, clock)
        driver = Driver(session, scene)
        try:
            driver.calibrate(with_pattern)
        except gonio.GonioError:
            return Outcome([], math.inf, math.nan, math.nan)
        return _followed(driver, session, scene)


def _followed(driver: Driver, session: Session, scene: HuntScene) -> Outcome:
    car, looks, place, started_s = scene.car, [], None, scene.car.time_s
    away_m, fox = scene.fox.point_m - car.point_m, place_of(scene.fox)
    course_deg = math.degrees(math.atan2(*away_m) + _PASSING_M / math.hypot(*away_m))
    for place in driver.hunt(course_deg, _LONGEST_S):
        if place and place.valid:
            looks.append(_holds(place, fox))
    assert session.hunt
    first = [line for _, line in session.hunt.bearings() if line.frequency_hz == FOX_HZ][:1]
    has_parked = car.time_s - started_s < _LONGEST_S
    miss_m = towards(place.lat_lon, fox)[0] if has_parked and place and place.lat_lon else math.inf
    return Outcome(looks, miss_m, towards(first[0][:2], fox)[0] if first else math.nan, (car.time_s - started_s) / 60)


def _holds(place: Place, fox: tuple[float, float]) -> bool:
    assert place.lat_lon and place.major_m and place.minor_m and place.major_bearing_deg is not None
    distance_m, bearing_deg = towards(place.lat_lon, fox)
    across, along = distance_m * unit_vectors(bearing_deg - place.major_bearing_deg)[:2]
    return bool(math.hypot(along / place.major_m, across / place.minor_m) <= 1)


def _unsaid(_: str) -> None:
    """The warnings are those that a user would get, and no part of the score."""

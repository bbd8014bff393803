"""Calibrations of antennas that are not ideal, and their scores: shared by the tests and the benchmarks."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

import gonio
from gonio.numerics import Bools, Complexes, Floats, unit_vectors, wrap_deg
from gonio.virtual.antennas import Antennas, from_file, whips_on_a_car
from measured import DATA, load
from sample_arrays import designed

CARS = ("fox_car", "fox_car_closed", "fox_car_open", "fox_car_short")
NOISE_DEG = 10
FOX_SPEC = {
    "signal": {"frequency_hz": 146e6, "elevation_deg": 0, "echo_db": -10},
    "receiver": {"phase_noise_deg": NOISE_DEG},
    "array": {
        "positions_m": [[1.0, 1.399], [0.0, 1.4], [0.762, 0.502], [0.041, 0.0]],
        "pairs": [[0, 1], [0, 3], [1, 2], [1, 3], [2, 3]],
    },
}
_CIRCLE_M = 6  # the radius of a turn
_ECHO = 0.1


@dataclass(frozen=True, eq=False)
class Rig:
    """A design, and the antennas that it was built with."""

    tables: gonio.Tables
    antennas: Antennas

    @classmethod
    def car(cls, seed: int = 0, tables: gonio.Tables | None = None) -> Self:
        tables = tables or designed(FOX_SPEC).tables
        return cls(tables, whips_on_a_car(tables.array, seed))

    def voltages(self, az_deg: Floats, hertz: float) -> Complexes:
        """(rows, states, antennas)"""
        leads_m = unit_vectors(az_deg)[:, : self.tables.positions_m.shape[1]] @ self.tables.positions_m.T
        return self.antennas(az_deg, hertz) * np.exp(2j * np.pi * hertz / 299_792_458 * leads_m)[:, None]

    def phases(
        self, az_deg: Floats, rng: np.random.Generator, hertz: float | None = None, echo_from_deg: float | None = None
    ) -> Floats:
        """With noise and fixed cable phases. The echo is fixed in the world, while the rig drives round a circle."""
        tables, hertz = self.tables, hertz or self.tables.frequency_hz
        volts = self.voltages(az_deg, hertz)
        if echo_from_deg is not None:
            path_m = _CIRCLE_M * (np.sin(np.radians(az_deg)) - np.sin(np.radians(az_deg + echo_from_deg)))
            turned = _ECHO * np.exp(2j * np.pi * path_m * hertz / 299_792_458)
            volts = volts + turned[:, None, None] * self.voltages(az_deg + echo_from_deg, hertz)
        (first, second), states = np.array(tables.pairs).T, np.arange(len(tables.pairs)) % volts.shape[1]
        phases = np.angle(volts[:, states, second] * volts[:, states, first].conj()) + 1.3 * (second - first)
        if tables.array.receiver.simultaneous:
            errors = rng.normal(0, np.radians(NOISE_DEG) / 2**0.5, (len(az_deg), volts.shape[2]))
            return np.asarray(phases + errors[:, second] - errors[:, first])
        return np.asarray(phases + rng.normal(0, np.radians(NOISE_DEG), phases.shape))

    def calibrated(self, count: int | None, seed: int, pattern: bool = True) -> tuple[gonio.Tables, Floats]:
        """From that many even azimuths with 50 fixes each, or with None from a turn. Also the whole degrees left."""
        rng, is_line = np.random.default_rng(seed), self.tables.array.axes == 1
        whole_deg = np.arange(-60.0, 61) if is_line else np.arange(360.0)
        if count is None:
            az_deg = np.arange(720) / 2
            phases, known_deg = self.phases(az_deg, rng, None, rng.uniform(30, 330)), az_deg + rng.normal(0, 2, 720)
            return self.tables.calibrate(phases, known_deg, pattern=pattern, az_sigma_deg=2, warn=_unsaid), whole_deg
        even_deg = np.linspace(-60, 60, count) if is_line else (np.arange(count) * 360 / count + rng.integers(360))
        az_deg = np.repeat(even_deg.round(), 50)
        tables = self.tables.calibrate(self.phases(az_deg, rng), az_deg, pattern=pattern, warn=_unsaid)
        return tables, whole_deg[~np.isin(whole_deg % 360, az_deg % 360)]

    def score(
        self, tables: gonio.Tables, az_deg: Floats, seed: int, engine: str = "float", detuning: float = 0
    ) -> "Score":
        hertz = tables.frequency_hz * (1 + detuning)
        phases = self.phases(az_deg, np.random.default_rng([seed, 1]), hertz)
        found = tables.solver(engine).solve(phases, hertz)
        return Score(wrap_deg(found.az_deg - az_deg), found.sigma_deg, found.valid)


class Score(NamedTuple):
    errors_deg: Floats
    sigmas_deg: Floats
    valid: Bools

    @classmethod
    def pooled(cls, scores: "list[Score]") -> Self:
        return cls(*map(np.concatenate, zip(*scores, strict=True)))

    @property
    def wrong_share(self) -> float:
        """Of the valid fixes, those over 10° wrong."""
        return float((np.abs(self.errors_deg[self.valid]) > 10).mean())

    @property
    def within_two_sigma(self) -> float:
        return float((np.abs(self.errors_deg) < 2 * self.sigmas_deg)[self.valid].mean())

    @property
    def rms_deg(self) -> float:
        return float(np.sqrt(np.mean(self.errors_deg[self.valid] ** 2)))

    @property
    def unwarned_share(self) -> float:
        """Of the fixes over 10° wrong, those that are valid and outside 2 sigma."""
        is_wrong = np.abs(self.errors_deg) > 10
        is_unwarned = is_wrong & self.valid & (np.abs(self.errors_deg) > 2 * self.sigmas_deg)
        return float(is_unwarned.sum() / max(is_wrong.sum(), 1))


@cache
def nec_rig(name: str) -> Rig:
    """One of the NEC-2 models, which are not part of this repository: see docs/figures.md."""
    tables = gonio.design(DATA / "nec" / name / "spec.toml", warn=_unsaid).tables
    return Rig(tables, from_file(DATA / "nec" / name / "response.csv", tables.array))


def measured_errors_deg(name: str, elements: tuple[int, ...], axes: int, engine: str = "float") -> Floats:
    """Calibrates a 60 GHz set on every other direction, and returns the errors at the rest."""
    data = load(name, elements, axes, 45)
    directions = np.unique(unit_vectors(data.az_deg, data.el_deg).round(5) + 0, axis=0, return_inverse=True)[1].ravel()
    known, unseen = data.rows(directions % 2 == 0), data.rows(directions % 2 == 1)
    tables = data.design().calibrate(known.pairs_rad, known.az_deg, known.el_deg, pattern=True, warn=_unsaid)
    return unseen.errors_deg(tables.solve(unseen.pairs_rad, engine=engine))


def _unsaid(_: str) -> None:
    pass

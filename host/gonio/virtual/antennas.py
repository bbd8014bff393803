"""Real antennas for the simulators: a model of coupled whips on a car, or a file of voltages by azimuth.

Each gives an antenna's gain: its voltage over that of an ideal point in its place. Sources are near the horizon.
"""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np

from gonio.errors import Warn, python_warning
from gonio.files.response_file import read_response
from gonio.numerics import TAU, Complexes, Floats, unit_vectors
from gonio.tables.array import Array

Antennas = Callable[[Floats, float], Complexes]
"""From azimuths in degrees and a frequency, to gains: (azimuths, 1 or pairs, antennas)."""

_LOAD_OHMS = 50.0
_WHIP_OHMS = 36.5  # a resonant quarter wave
_WHIP_REACTANCE_OHMS = 500.0  # its change for a detuning of 1, which is a Q of 7
_RODS = 6  # the pillars and the roof's corners
_ROD_MARGIN_WAVELENGTHS = (0.1, 0.45)  # how far outside the whips they stand
_ROD_REACTANCE_OHMS = (10.0, 70.0)  # none is quite resonant; these give a pair about 30° RMS, as NEC-2's cars do
_ROD_LOSS_OHMS = 5.0
_NEAREST_WAVELENGTHS = 0.01


def antennas_named(name: str, array: Array, warn: Warn = python_warning) -> Antennas:
    """Returns the model for "car", and otherwise those of that file."""
    return whips_on_a_car(array) if name == "car" else from_file(Path(name), array, warn)


def whips_on_a_car(array: Array, seed: int = 0, rods: int = _RODS) -> Antennas:
    """Returns quarter-wave whips among grounded rods, all coupled. The seed places the rods."""
    rng, wavelength_m = np.random.default_rng(seed), array.signal.wavelength_m
    whips_m = np.pad(array.positions_m, ((0, 0), (0, 1)))[:, :2]
    outwards = unit_vectors(360 * (np.arange(rods) + rng.uniform(0, 0.7, rods)) / max(rods, 1))[:, :2]
    reaches_m = ((whips_m - whips_m.mean(axis=0)) @ outwards.T).max(axis=0)
    reaches_m += wavelength_m * rng.uniform(*_ROD_MARGIN_WAVELENGTHS, rods)
    places_m = np.vstack([whips_m, whips_m.mean(axis=0) + outwards * reaches_m[:, None]])
    rods_ohms = _ROD_LOSS_OHMS + 1j * rng.uniform(*_ROD_REACTANCE_OHMS, rods) * rng.choice([-1, 1], rods)
    loads_ohms = np.concatenate([np.full(array.antennas, _LOAD_OHMS), rods_ohms])

    @lru_cache(8)
    def admittances(hertz: float) -> Complexes:
        apart = np.linalg.norm(places_m[:, None] - places_m, axis=-1) * hertz / array.signal.wave_speed_m_s
        ohms = _mutual_ohms(np.maximum(apart, _NEAREST_WAVELENGTHS))
        own_ohms = _WHIP_OHMS + 1j * _WHIP_REACTANCE_OHMS * (hertz / array.signal.frequency_hz - 1)
        np.fill_diagonal(ohms, own_ohms + loads_ohms)
        return np.linalg.inv(ohms)[: array.antennas]

    def gains(az_deg: Floats, hertz: float) -> Complexes:
        waves = _plane_waves(places_m, az_deg, hertz / array.signal.wave_speed_m_s)
        currents = waves @ admittances(hertz).T
        return np.asarray((_LOAD_OHMS + _WHIP_OHMS) * currents / waves[:, : array.antennas])[:, None]

    return gains


def from_file(path: Path, array: Array, warn: Warn = python_warning) -> Antennas:
    """Returns the file's gains: those of its nearest frequency, and on a straight line between its azimuths."""
    rows = read_response(path, array, warn)
    level_m = np.pad(array.positions_m, ((0, 0), (0, 1)))[:, :2]
    ideal = _plane_waves(level_m, rows.az_deg, rows.frequency_hz[:, None] / array.signal.wave_speed_m_s)
    stored = rows.voltages / ideal[:, None] / np.abs(rows.voltages[rows.voltages != 0]).mean()
    stored *= np.exp(-1j * np.angle(stored.sum(axis=2, keepdims=True)))  # a row's common phase means nothing

    def gains(az_deg: Floats, hertz: float) -> Complexes:
        own = rows.frequency_hz == rows.frequency_hz[np.abs(rows.frequency_hz - hertz).argmin()]
        columns = stored[own].reshape(own.sum(), -1).T
        found = [np.interp(az_deg, rows.az_deg[own], column, period=360) for column in columns]
        return np.transpose(found).reshape(len(az_deg), *stored.shape[1:])

    return gains


def _plane_waves(places_m: Floats, az_deg: Floats, per_metre: Floats | float) -> Complexes:
    return np.asarray(np.exp(1j * TAU * per_metre * (unit_vectors(az_deg)[:, :2] @ places_m.T)))


def _mutual_ohms(apart_wavelengths: Floats) -> Complexes:
    """Of two quarter-wave whips: half that of two dipoles side by side (Carter, Proc. IRE 20, 1932)."""
    from scipy.special import sici

    diagonal = np.hypot(apart_wavelengths, 0.5)
    sines, cosines = sici(TAU * np.array([apart_wavelengths, diagonal + 0.5, diagonal - 0.5]))
    return np.asarray(15 * np.tensordot([2, -1, -1], cosines - 1j * sines, 1))

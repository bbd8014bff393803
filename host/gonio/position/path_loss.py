"""The loss between two vertical dipoles over flat ground: a direct ray, and one that the ground reflects."""

import numpy as np

from gonio.numerics import TAU, Floats

_SPEED_OF_LIGHT_M_S = 299_792_458.0
_HEIGHT_M = 1.5
_DIPOLE_DBI = 2.15
_PERMITTIVITY, _CONDUCTIVITY_S_M = 15.0, 0.005  # the usual figures for average ground


def path_gain_db(distance_m: Floats | float, frequency_hz: float) -> Floats:
    """Returns the received power over the transmitted, with both antennas' gains."""
    wavelength_m = _SPEED_OF_LIGHT_M_S / frequency_hz
    reflected_m = np.hypot(distance_m, 2 * _HEIGHT_M)
    sine = 2 * _HEIGHT_M / reflected_m
    # Fresnel's coefficient for vertical polarisation, at that grazing angle.
    ground = _PERMITTIVITY - 60j * _CONDUCTIVITY_S_M * wavelength_m
    root = np.sqrt(ground - 1 + sine**2)
    reflection = (ground * sine - root) / (ground * sine + root)
    lag = np.exp(-1j * TAU * (reflected_m - distance_m) / wavelength_m)
    field = wavelength_m / (2 * TAU) * np.abs(1 / distance_m + reflection * lag / reflected_m)
    return np.asarray(20 * np.log10(field) + 2 * _DIPOLE_DBI)

"""Blocks of I/Q from path lengths and a random generator."""

import numpy as np

from gonio.numerics import unit_vectors
from sample_arrays import WAVELENGTH_M


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


def arrival(tables, az_deg, el_deg=0):
    towards = unit_vectors(az_deg, el_deg)[..., : tables.positions_m.shape[1]]
    return np.exp(2j * np.pi * towards @ tables.positions_m.T / WAVELENGTH_M)[..., None]


def blocks(tables, sources, count=300, samples=256, seed=0):
    """Each source is (azimuth, SNR in dB) or (azimuth, SNR in dB, elevation)."""
    rng = np.random.default_rng(seed)
    total = noise(rng, count, len(tables.positions_m), samples)
    for az_deg, snr_db, *el_deg in sources:
        total += 10 ** (snr_db / 20) * arrival(tables, az_deg, *el_deg) * noise(rng, count, 1, samples)
    return total

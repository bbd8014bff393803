"""The I/Q scenes that the tests and the benchmarks share, and how they are scored."""

import csv
from collections.abc import Sequence
from typing import Any

import numpy as np

import gonio
from gonio.iq.simulated import Transmitter
from gonio.numerics import Complexes, Floats, angle_between_deg, unit_vectors, wrap_deg
from likelihood_scan import circle, design
from measured import DATA

RATE_HZ = 2.4e6
SOUND_BAND_HZ = (500.0, 3600.0)


def circle_of_five(radius_wavelengths: float = 0.4) -> gonio.Tables:
    return design(circle(5, radius_wavelengths), 10, elevation_deg=0).tables


def matched(found: gonio.Sources, band: Sequence[Transmitter], centre_hz: float) -> tuple[Floats, int]:
    """Each transmitter's error by the nearest valid row in its channel; and how many rows are left over."""
    errors_deg, is_used = [], np.zeros(len(found), bool)
    assert found.frequency_hz is not None
    for one in band:
        is_near = np.abs(found.frequency_hz - centre_hz - one.offset_hz) <= max(one.bandwidth_hz / 2, 3e3)
        errors = np.where(is_near & found.valid & ~is_used, np.abs(wrap_deg(found.az_deg - one.az_deg)), 180)
        errors_deg.append(errors.min(initial=180))
        if errors_deg[-1] < 180:
            is_used[errors.argmin()] = True
    return np.array(errors_deg), int((~is_used).sum())


def microphones(**signal: Any) -> gonio.Tables:
    positions_m = np.loadtxt(DATA / "acoustic_multi4" / "antennas.csv", delimiter=",", skiprows=1)[:, 1:3]
    return design({"positions_m": positions_m.tolist()}, 20, frequency_hz=3600, wave_speed_m_s=343, **signal).tables


def sound_errors_deg(tables: gonio.Tables) -> Floats:
    with (DATA / "acoustic_multi4" / "truth.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    errors_deg = []
    for name in dict.fromkeys(row["file"] for row in rows):
        true_deg = [float(row["true_az_deg"]) for row in rows if row["file"] == name]
        path = DATA / "acoustic_multi4" / name
        found = gonio.scan(tables, path, block_s=10, band_hz=SOUND_BAND_HZ, sources=len(true_deg), warn=lambda _: None)
        errors_deg += [np.abs(wrap_deg(found.az_deg - az_deg)).min() for az_deg in true_deg]
    return np.array(errors_deg)


def lofar() -> tuple[gonio.Tables, Complexes, Floats]:
    """The outer 24 antennas, snapshots that have their measured covariance, and three sources' directions."""
    folder = DATA / "lofar_irregular47"
    antennas = np.loadtxt(folder / "antennas.csv", delimiter=",", skiprows=1)
    outer = np.flatnonzero(antennas[:, 4] >= 48)
    values, vectors = np.linalg.eigh(np.load(folder / "covariance.npy").sum(axis=0)[np.ix_(outer, outer)])
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2))[:3]
    tables = design({"positions_m": antennas[outer, 1:4].tolist()}, 20, frequency_hz=68_359_375).tables
    return tables, vectors * np.sqrt(values), unit_vectors(*truth.T)


def lofar_errors_deg() -> Floats:
    tables, snapshots, truth = lofar()
    return np.asarray(angle_between_deg(tables.solve(snapshots, sources=3).directions, truth[:, None]).min(axis=1))

"""The I/Q scenes that the tests and the benchmarks share, and how they are scored."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import gonio
from gonio.iq.simulated import Transmitter, busy_band, simulate
from gonio.numerics import TAU, Complexes, Floats, angle_between_deg, unit_vectors, wrap_deg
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


def measured_voices() -> dict[Path, Floats]:
    """Returns each file's true azimuths."""
    with (DATA / "acoustic_multi4" / "truth.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    return {
        DATA / "acoustic_multi4" / name: np.array([float(row["true_az_deg"]) for row in rows if row["file"] == name])
        for name in dict.fromkeys(row["file"] for row in rows)
    }


def sound_errors_deg(tables: gonio.Tables) -> Floats:
    errors_deg = []
    for path, true_deg in measured_voices().items():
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


def keyed_band(seed: int) -> tuple[gonio.Tables, list[Transmitter], Complexes]:
    """Returns 14 transmitters from 0 to 40 dB, keyed hard with no filter: in phase, or on an odd seed on and off."""
    rng, tables, count = np.random.default_rng(seed), circle_of_five((0.35, 0.5, 1.5)[seed % 3]), 2**18
    band = [replace(one, snr_db=(one.snr_db - 8) * 40 / 32) for one in busy_band(seed)]
    samples, times_s = simulate(tables.array, [], RATE_HZ, count, tables.frequency_hz, seed), np.arange(count) / RATE_HZ
    for one in band:
        levels = rng.choice([0, 2**0.5] if seed % 2 else [-1, 1], count // 64)
        symbols = levels[(times_s * one.bandwidth_hz / 2 + rng.random()).astype(int)].astype(np.float32)
        carrier = np.exp(1j * TAU * (one.offset_hz * times_s % 1).astype(np.float32))
        leads_m = tables.positions_m @ unit_vectors(one.az_deg)[:2]
        turns = leads_m * (tables.frequency_hz + one.offset_hz) / tables.array.signal.wave_speed_m_s + rng.random()
        amplitude = np.sqrt(10 ** (one.snr_db / 10) * one.bandwidth_hz / RATE_HZ)
        samples += np.outer((amplitude * np.exp(1j * TAU * turns)).astype(np.complex64), symbols * carrier)
    return tables, band, samples


def keyed_rates(seeds: Sequence[int]) -> tuple[float, float]:
    """Returns the share of transmitters found within 2°, and of valid rows that match none or are 10° off theirs."""
    found = transmitters = false_rows = rows = 0
    for tables, band, samples in map(keyed_band, seeds):
        sources = gonio.scan(tables, samples, RATE_HZ, tables.frequency_hz)
        errors_deg, left_over = matched(sources, band, tables.frequency_hz)
        found, transmitters = found + int((errors_deg < 2).sum()), transmitters + len(band)
        false_rows += left_over + int(((errors_deg > 10) & (errors_deg < 180)).sum())
        rows += int(sources.valid.sum())
    return found / transmitters, false_rows / rows

"""A brute-force scan of a field of view, and scenes to judge by. It shares no mathematics with gonio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import gonio
from gonio.numerics import Floats
from sample_arrays import FREQUENCY_HZ, WAVELENGTH_M, designed, phases_of


def circle(antennas: int, radius_wavelengths: float) -> dict[str, Any]:
    return {"circle_radius_m": radius_wavelengths * WAVELENGTH_M, "antennas": antennas}


def scattered(antennas: int, sides_wavelengths: list[float], seed: int) -> dict[str, Any]:
    shares = np.random.default_rng(seed).random((antennas, len(sides_wavelengths)))
    return {"positions_m": (shares * sides_wavelengths * WAVELENGTH_M).tolist()}


def design(array: dict[str, Any], noise_deg: float, mode: str = "simultaneous", **signal: Any) -> gonio.Design:
    receiver = {"mode": mode, "phase_noise_deg": noise_deg}
    spec = {"signal": {"frequency_hz": FREQUENCY_HZ} | signal, "receiver": receiver, "array": array}
    return designed(spec)


def field_directions(tables: gonio.Tables, count: int, rng: np.random.Generator | None = None) -> Floats:
    """Unit vectors, even over the field: at random, or with no generator on a spiral."""
    signal, axes = tables.array.signal, tables.array.axes
    along = rng.random(count) if rng else (np.arange(count) + 0.5) / count
    around = 2 * np.pi * (rng.random(count) if rng else np.arange(count) * 0.6180339887)
    if axes == 1:
        x = (2 * along - 1) * signal.edge_cosines[0]
        return np.column_stack([x, np.sqrt(1 - x * x), 0 * x])
    if axes == 2 and not signal.elevation_deg:
        level = np.sqrt(along)[:, None] * np.column_stack([np.sin(around), np.cos(around)]) * signal.edge_cosines
        return np.column_stack([level, np.sqrt(1 - np.square(level).sum(axis=1))])
    low, high = np.sin(np.radians(signal.elevation_deg or (-90, 90)))
    z = low + (high - low) * along
    return np.column_stack([np.sqrt(1 - z * z) * np.sin(around), np.sqrt(1 - z * z) * np.cos(around), z])


def scan(tables: gonio.Tables, phases_rad: Floats, points: int) -> Floats:
    """The direction of the greatest von Mises likelihood."""
    grid = field_directions(tables, points)
    expected = _ideal_rad(tables, grid)
    if tables.array.receiver.simultaneous:  # against antenna 0, whose own phase is unknown
        expected, phases_rad = (np.pad(phases, ((0, 0), (1, 0))) for phases in (expected, phases_rad))
    templates, best = np.exp(-1j * expected.T).astype(np.complex64), []
    for block in np.array_split(phases_rad, len(phases_rad) * points // 1_000_000 + 1):
        sums = np.exp(1j * block).astype(np.complex64) @ templates
        best.append((np.abs(sums) if tables.array.receiver.simultaneous else sums.real).argmax(axis=1))
    return np.asarray(grid[np.concatenate(best)])


def _ideal_rad(tables: gonio.Tables, directions: Floats) -> Floats:
    first, second = np.array(tables.pairs).T
    baselines = (tables.positions_m[second] - tables.positions_m[first]) / WAVELENGTH_M
    return np.asarray(2 * np.pi * directions[:, : baselines.shape[1]] @ baselines.T)


@dataclass(frozen=True)
class Scene:
    tables: gonio.Tables
    directions: Floats
    phases_rad: Floats

    @classmethod
    def of(cls, tables: gonio.Tables, rows: int, noise_deg: float | None = None, seed: int = 0) -> "Scene":
        rng = np.random.default_rng(seed)
        directions = field_directions(tables, rows, rng)
        noise_deg = tables.array.receiver.phase_noise_deg if noise_deg is None else noise_deg
        return cls(tables, directions, phases_of(tables, directions[:, : tables.positions_m.shape[1]], noise_deg, rng))

    def is_wrong(self, found: Floats) -> Any:
        """Whether some pair's ideal phase is over half a turn from the true one."""
        return np.abs(_ideal_rad(self.tables, found - self.directions[: len(found)])).max(axis=1) > np.pi

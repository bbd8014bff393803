"""The arrays that the benchmarks and the tests share, and phases for them that come from physics alone."""

import pickle
import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gonio
from gonio.numerics import Floats

FREQUENCY_HZ = 1e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
UNIT_M = 0.957 * WAVELENGTH_M / 2

LINE = (0, 1, 21, 36), ((0, 2), (0, 3), (1, 2), (1, 3))
PLANE = ((0, 0), (0, 3), (1, 1), (3, 2)), ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3))
SOLID = ((0, 0, 0), (1, 0, 2), (0, 2, 1), (2, 1, 0), (2, 2, 3)), ((0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (3, 4))
SIXTEEN_PAIRS = (
    ((0, 0), (1, 5), (3, 1), (4, 8), (7, 0), (8, 4), (9, 9)),
    tuple((first, second) for first in range(7) for second in range(first + 1, 7))[:16],
)


def spec_of(cells: Sequence[Any], pairs: Sequence[Any], noise_deg: float = 10, **sections: Any) -> dict[str, Any]:
    """For antennas at whole units. `sections` add to the spec's own."""
    spec: dict[str, Any] = {
        "signal": {"frequency_hz": FREQUENCY_HZ},
        "receiver": {"phase_noise_deg": noise_deg},
        "array": {"positions_m": (np.array(cells) * UNIT_M).tolist(), "pairs": pairs, "unit_m": UNIT_M},
    }
    return spec | {name: spec.get(name, {}) | keys for name, keys in sections.items()}


def designed(spec: dict[str, Any]) -> gonio.Design:
    """A design never changes, so each spec is designed only once."""
    return design_once(pickle.dumps(spec))


@cache
def design_once(pickled_spec: bytes) -> gonio.Design:
    return gonio.design(pickle.loads(pickled_spec), warn=lambda _: None)


def tables_of(cells: Sequence[Any], pairs: Sequence[Any], noise_deg: float = 10, **sections: Any) -> gonio.Tables:
    return designed(spec_of(cells, pairs, noise_deg, **sections)).tables


def example_tables(name: str, **sections: Any) -> gonio.Tables:
    spec = tomllib.loads((Path(__file__).parents[1] / "examples" / f"{name}.toml").read_text())
    return designed(spec | sections).tables


def random_cosines(axes: int, rows: int, rng: np.random.Generator, reach: float = 0.95) -> Floats:
    """Spread evenly out to `reach`; in 3-D, unit vectors."""
    points = rng.normal(size=(rows, axes))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return np.asarray(points if axes == 3 else points * reach * rng.random((rows, 1)) ** (1 / axes))


def phases_of(
    tables: gonio.Tables, cosines: Floats, noise_deg: float, rng: np.random.Generator, frequency_hz: Any = None
) -> Floats:
    """Wrapped radians, (rows, pairs), with the noise of the tables' kind of receiver."""
    hertz = np.reshape(tables.frequency_hz if frequency_hz is None else frequency_hz, (-1, 1))
    antennas = 2 * np.pi * hertz / tables.array.signal.wave_speed_m_s * (cosines @ tables.positions_m.T)
    first, second = np.array(tables.pairs).T
    sigma = np.radians(noise_deg)
    if tables.array.receiver.simultaneous:
        antennas, sigma = antennas + rng.normal(0, sigma / np.sqrt(2), antennas.shape), 0
    pairs = antennas[:, second] - antennas[:, first] + rng.normal(0, sigma, (len(cosines), len(first)))
    return np.asarray((pairs + np.pi) % (2 * np.pi) - np.pi)


def hexagonal_tables() -> gonio.Tables:
    lattice_m = UNIT_M * np.array([[1, 0], [0.5, np.sqrt(0.75)]])
    spec = spec_of(*PLANE) | {"array": {"positions_m": (np.array(PLANE[0]) @ lattice_m).tolist(), "pairs": PLANE[1]}}
    return designed(spec).tables

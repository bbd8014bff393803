"""Measured phases with known directions. They are not part of this repository: see docs/figures.md."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import gonio
from gonio.numerics import Bools, Floats, angle_between_deg, unit_vectors

DATA = Path(os.environ.get("GONIO_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
ABSENT = "the measured data sets are not here; GONIO_DATA names their folder"
SOUND_M_S = 345.08736


@dataclass(frozen=True)
class Measured:
    """Some elements of one set, numbered from 0 in the order given."""

    spec: dict[str, Any]
    antennas_rad: Floats
    az_deg: Floats
    el_deg: Floats
    frequency_hz: Floats

    def rows(self, chosen: slice | Bools) -> "Measured":
        columns = {name: values[chosen] for name, values in vars(self).items() if name != "spec"}
        return replace(self, **columns)

    @property
    def pairs_rad(self) -> Floats:
        """For the default pairs: antenna 0 against each other one."""
        return self.antennas_rad[:, 1:] - self.antennas_rad[:, :1]

    def design(self) -> gonio.Tables:
        return gonio.design(self.spec, warn=lambda _: None).tables

    def calibrated(self) -> gonio.Tables:
        """On the even rows."""
        even = self.rows(slice(0, None, 2))
        return self.design().calibrate(even.pairs_rad, even.az_deg, even.el_deg, warn=lambda _: None)

    def errors_deg(self, found: gonio.Bearings) -> Floats:
        return angle_between_deg(found.directions, unit_vectors(self.az_deg, self.el_deg))

    def csv(self) -> str:
        header = ["true_az_deg", "true_el_deg", *[f"phase_{n}_deg" for n in range(self.antennas_rad.shape[1])]]
        table = np.column_stack([self.az_deg, self.el_deg, np.degrees(self.antennas_rad)]).round(6)
        return "\n".join(",".join(map(str, row)) for row in [header, *table.tolist()]) + "\n"


def load(name: str, elements: Sequence[int], axes: int, max_angle_deg: float, noise_deg: float = 20) -> Measured:
    """The rows within `max_angle_deg` of broadside."""
    positions = np.loadtxt(DATA / name / "antennas.csv", delimiter=",", skiprows=1)[list(elements), 1 : 1 + axes]
    table = np.genfromtxt(DATA / name / "phases.csv", delimiter=",", names=True)
    hertz = table["frequency_hz"]
    spec = {
        "signal": {"frequency_hz": hertz.max(), "max_angle_deg": max_angle_deg},
        "receiver": {"mode": "simultaneous", "phase_noise_deg": noise_deg},
        "array": {"positions_m": positions.tolist()},
    }
    if name.startswith("acoustic"):
        spec["signal"] = {"frequency_hz": hertz.max(), "max_angle_deg": max_angle_deg, "wave_speed_m_s": SOUND_M_S}
    az_deg = table["true_az_deg"]
    el_deg = table["true_el_deg"] if axes > 1 else np.zeros_like(az_deg)
    phases_rad = np.radians(np.column_stack([table[f"phase_{n}_deg"] for n in elements]))
    off_broadside_deg = (np.abs(az_deg), 90 - el_deg, np.zeros_like(az_deg))[axes - 1]
    return Measured(spec, phases_rad, az_deg, el_deg, hertz).rows(off_broadside_deg <= max_angle_deg)


# name, elements, axes, field of view, and the median error of an independent floating-point model
SPARSE_SETS = (
    ("mmwave60_line6", (0, 2, 5), 1, 45, 0.77),
    ("mmwave60_grid6x6", (10, 11, 13, 15, 2, 19, 30), 2, 45, 1.05),
    ("acoustic_line8", (0, 1, 4, 7), 1, 60, 1.36),
)


def microphone_sub_arrays() -> list[list[int]]:
    """Of acoustic_3d48: nine, and all that stand on its oblique grid."""
    on_grid = np.loadtxt(DATA / "acoustic_3d48" / "lattice.csv", int, delimiter=",", skiprows=1)[:, 0]
    return [[0, 1, 7, 16, 18, 23, 32, 37, 39], on_grid.tolist()]


def all_microphones_errors_deg() -> Floats:
    data = load("acoustic_3d48", range(48), 3, 90, 40)
    data.spec["signal"]["frequency_known"] = True
    return data.errors_deg(data.design().solve(data.pairs_rad, data.frequency_hz))


def bluetooth_circle_errors_deg() -> Floats:
    data = load("ble_circle8", range(8), 2, 90, 50)
    data.spec["signal"] = {"frequency_hz": 2.44e9, "elevation_deg": 0}
    return data.errors_deg(data.design().solve(data.pairs_rad))

"""Bearings whose transmitter is known, for the tests and the benchmarks. Nothing here uses gonio's geometry."""

from typing import Any

import numpy as np

import gonio
from gonio.numerics import Floats
from measured import DATA

FOX_M = np.array([1500.0, 2200.0])


def drive(seed: int, count: int = 200, sigma_deg: float = 3, wild_share: float = 0) -> tuple[dict[str, Floats], float]:
    """East and then north, with the mirror of a line along the car or across it; and the good bearings' bound."""
    rng, along_m = np.random.default_rng(seed), np.linspace(0, 5000, count)
    x_m, y_m, headings_deg = np.minimum(along_m, 3000), np.maximum(along_m - 3000, 0), np.where(along_m < 3000, 90, 0)
    east_m, north_m = FOX_M[0] - x_m, FOX_M[1] - y_m
    is_wild = rng.random(count) < wild_share
    bearings_deg = np.degrees(np.arctan2(east_m, north_m)) + rng.normal(0, sigma_deg, count)
    bearings_deg[is_wild] = rng.uniform(0, 360, is_wild.sum())
    both_deg = np.column_stack([bearings_deg, 2 * headings_deg + 180 * (seed % 2) - bearings_deg]) % 360
    first, second = rng.permuted(both_deg, axis=1).T
    slopes = (np.array([north_m, -east_m]) / (east_m**2 + north_m**2))[:, ~is_wild] / np.radians(sigma_deg)
    columns = {"x_m": x_m, "y_m": y_m, "bearing_deg": first, "mirror_bearing_deg": second}
    return columns, float(np.sqrt(np.trace(np.linalg.inv(slopes @ slopes.T))))


def error_m(place: gonio.Place, true_m: Any) -> float:
    return float(np.hypot(*(np.array([place.x_m, place.y_m], float) - true_m)))


def ellipse_radii(place: gonio.Place, true_m: Any) -> float:
    """Under 1 where the truth is inside."""
    turn = np.radians(place.major_bearing_deg or 0)
    east_m, north_m = true_m - np.array([place.x_m, place.y_m], float)
    along_m, across_m = east_m * np.sin(turn) + north_m * np.cos(turn), east_m * np.cos(turn) - north_m * np.sin(turn)
    return float(np.hypot(along_m / place.major_m, across_m / place.minor_m))


def drives(trials: int, wild_share: float, sigma_deg: float | None, count: int = 200) -> tuple[float, float, float]:
    """The RMS error over the bound, the share inside the ellipse, and the share that is valid."""
    ratios, radii, valid = [], [], []
    for seed in range(trials):
        columns, bound_m = drive(seed, count, wild_share=wild_share)
        (place,) = gonio.locate(columns, sigma_deg=sigma_deg)
        ratios.append(error_m(place, FOX_M) / bound_m)
        radii.append(ellipse_radii(place, FOX_M))
        valid.append(place.valid)
    return float(np.sqrt(np.mean(np.square(ratios)))), float(np.mean(np.array(radii) < 1)), float(np.mean(valid))


def _table(name: str) -> Any:
    return np.genfromtxt(DATA / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def measured_places(folder: str, truth_file: str, by: str, sigma_deg: float | None) -> list[tuple[gonio.Place, Floats]]:
    """Each with its true x and y."""
    rows, truth = _table(f"{folder}/bearings.csv"), _table(f"{folder}/{truth_file}")
    places = gonio.locate({name: rows[name] for name in (by, "x_m", "y_m", "bearing_deg")}, by, sigma_deg)
    true_m = {str(row[by]): np.array([row["x_m"], row["y_m"]], float) for row in truth}
    return [(place, true_m[place.name]) for place in places]


def collars(sigma_deg: float | None = 25) -> list[tuple[gonio.Place, Floats]]:
    return measured_places("vhf_bearings", "truth.csv", "fix", sigma_deg)


def beacons() -> list[tuple[gonio.Place, Floats]]:
    return measured_places("ble_circle8", "beacons.csv", "beacon", None)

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


SHARED_KINDS: dict[str, dict[str, float]] = {
    "nothing shared": {},
    "the nose, 3°": {"nose_deg": 3},
    "by azimuth, 3°": {"bend_deg": 3},
    "along the road, 5° over 300 m": {"echo_deg": 5},
    "2°, 2° and 4° together": {"nose_deg": 2, "bend_deg": 2, "echo_deg": 4},
}
OTHER_KINDS: dict[str, dict[str, float]] = {
    "steps of 5°": {"step_deg": 5, "wild_share": 0.2},
    "heavy tails": {"tails_deg": 3, "nose_deg": 2, "wild_share": 0.2},
    "a heading that lags by 3 s": {"lag_s": 3, "nose_deg": 2, "bend_deg": 2, "wild_share": 0.2},
}
_BLOCK_M, _SPEED_M_S = 300, 15  # so that a fit of independent errors gives an ellipse of about 35 m


def streets(rng: np.random.Generator, seconds: int) -> tuple[Floats, Floats]:
    """Returns a place and a heading for each second, on a grid of streets. At half of the corners the car turns."""
    turns_deg = rng.choice([0, 0, 90, -90], seconds * _SPEED_M_S // _BLOCK_M + 1)
    headings_deg = np.repeat(90.0 * rng.integers(4) + np.cumsum(turns_deg), _BLOCK_M // _SPEED_M_S)[:seconds]
    ahead = np.column_stack([np.sin(np.radians(headings_deg)), np.cos(np.radians(headings_deg))])
    return _SPEED_M_S * np.cumsum(ahead, axis=0), headings_deg


def _echoes(rng: np.random.Generator, places_m: Floats) -> Floats:
    """Returns a field of unit variance whose correlation falls as exp(-d/300 m): a sum of waves from its spectrum."""
    numbers = rng.normal(size=(400, 2)) / np.abs(rng.normal(size=(400, 1))) / 300
    return np.asarray(np.cos(places_m @ numbers.T + rng.uniform(0, 2 * np.pi, 400)).sum(axis=1) / 200**0.5)


def town_drive(
    seed: int, foxes: int = 1, turn_s: int = 60, seconds: int = 600, **errors: float
) -> tuple[dict[str, Floats], Floats]:
    """Returns a bearing a second with 3° of white noise, and the foxes' places, 1.5 to 3 km from the drive's middle."""
    rng = np.random.default_rng([seed, 18])
    places_m, headings_deg = streets(rng, seconds)
    around_rad = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.uniform(0.45, 1.2, foxes))
    foxes_m = places_m.mean(axis=0) + rng.uniform(1500, 3000, (foxes, 1)) * np.column_stack(
        [np.sin(around_rad), np.cos(around_rad)]
    )
    true_deg = np.degrees(np.arctan2(*(foxes_m[np.arange(seconds) // turn_s % foxes] - places_m).T))
    waves_rad = np.outer(np.radians(true_deg - headings_deg), [1, 2, 3])
    lag = int(errors.get("lag_s", 0))
    told_deg = np.concatenate([headings_deg[:lag], headings_deg[: seconds - lag]])
    shapes = {
        "nose_deg": rng.normal(),
        "bend_deg": np.hstack([np.cos(waves_rad), np.sin(waves_rad)]) @ rng.normal(size=6) / 3**0.5,
        "echo_deg": _echoes(rng, places_m),
        "step_deg": rng.normal(size=seconds)[np.cumsum(rng.random(seconds) < 1 / 40)],
        "tails_deg": _echoes(rng, places_m) * np.exp(0.7 * _echoes(rng, places_m)) + rng.standard_t(2, seconds) / 2,
    }
    bearings_deg = true_deg + told_deg - headings_deg + rng.normal(0, 3, seconds)
    bearings_deg += sum(errors.get(name, 0) * shape for name, shape in shapes.items())
    bearings_deg = np.where(
        rng.random(seconds) < errors.get("wild_share", 0), rng.uniform(0, 360, seconds), bearings_deg
    )
    columns = {"x_m": places_m[:, 0], "y_m": places_m[:, 1], "bearing_deg": bearings_deg % 360}
    return columns | {"heading_deg": told_deg % 360, "unix_time_s": 1.8e9 + np.arange(seconds)}, foxes_m


def town_score(seeds: range, **errors: Any) -> tuple[float, float, float, float]:
    """Returns the share that is valid; and of those, the share inside, the median miss and major semi-axis."""
    scores = []
    for seed in seeds:
        columns, (fox_m,) = town_drive(seed, **errors)
        (place,) = gonio.locate(columns)
        scores += [(ellipse_radii(place, fox_m) < 1, error_m(place, fox_m), place.major_m)] * place.valid
    inside, misses_m, majors_m = np.array(scores, float).T
    return len(scores) / len(seeds), float(inside.mean()), float(np.median(misses_m)), float(np.median(majors_m))


def foxes_score(seeds: range, foxes: int, **errors: Any) -> tuple[float, float, float]:
    """Returns how often `auto` counts rightly, how often a valid place holds a fox, and how often all pass as one."""
    counted, holding, merged = [], [], []
    for seed in seeds:
        columns, foxes_m = town_drive(seed, foxes, **errors)
        places = gonio.locate(columns, transmitters="auto")
        counted.append(len(places) == foxes)
        holding += [min(ellipse_radii(place, fox_m) for fox_m in foxes_m) < 1 for place in places if place.valid]
        merged.append(len(places) == 1 and places[0].valid)
    return float(np.mean(counted)), float(np.mean(holding)), float(np.mean(merged))

"""A checked spec (docs/spec.md)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from gonio.errors import SpecError, Warn
from gonio.numerics import Floats, Pair
from gonio.planning.positions import read_positions
from gonio.planning.section import Section, split_sections
from gonio.planning.shape import axes_of
from gonio.search.run import DEFAULT_BUDGET_S
from gonio.tables.array import MAX_ANTENNAS, MAX_PAIRS, SPEED_OF_LIGHT_M_S, Receiver, Signal, circle_positions_m
from gonio_core.layout import MAX_BOARD_PAIRS, WIRINGS

MAX_SEARCH_ANTENNAS = 12
MAX_LENGTH_M = 1e7
_LEAST_LENGTH_M = 1e-9


@dataclass(frozen=True)
class SearchSpec:
    antennas: int
    pairs: int
    max_size_m: tuple[float, ...]
    min_spacing_m: float
    unit_m: tuple[float, ...] | None
    max_outlier_rate: float
    time_budget_s: float


@dataclass(frozen=True, eq=False)
class ArraySpec:
    positions_m: Floats
    axes: int
    """Fewer than the positions have, for an array that is nearly a line or a plane."""
    pairs: tuple[Pair, ...]
    lattice_m: Floats | None
    is_circle: bool = False


@dataclass(frozen=True, eq=False)
class Spec:
    signal: Signal
    receiver: Receiver
    layout: SearchSpec | ArraySpec
    sections: dict[str, Section]
    """The hardware sections are read once the pairs are known."""


def parse_spec(values: Mapping[str, Any], folder: Path, warn: Warn) -> Spec:
    """`folder` is where relative file names start from."""
    sections = split_sections(values)
    if sections["search"].present == sections["array"].present:
        raise SpecError("a spec needs either a [search] or an [array] section, and only one of them")
    signal = sections["signal"]
    frequency_hz = round(signal.number("frequency_hz", 1, 1e15), 3)
    speed = signal.number("wave_speed_m_s", 1e-3, 1e10, SPEED_OF_LIGHT_M_S)
    receiver = _receiver(sections["receiver"], _echo_db(signal), warn)
    layout: SearchSpec | ArraySpec
    if sections["search"].present:
        layout = _search(sections["search"], receiver, warn)
        axes = written_axes = len(layout.max_size_m)
    else:
        layout, written_axes = _array(sections["array"], receiver, speed / frequency_hz, folder, warn)
        axes = layout.axes
    count = axes if len(signal.numbers("max_angle_deg", 0.01, 90, default=90)) == axes else written_axes
    angles = signal.numbers("max_angle_deg", 0.01, 90, count, 90)[:axes]
    if axes == 3 and np.square(np.sin(np.radians(angles))).sum() < 1:
        raise signal.error("max_angle_deg", "leaves no direction in view: in 3-D it limits each axis's cosine")
    band = _elevation_deg(signal, axes, warn)
    is_known = axes == 3 and (signal.flag("frequency_known") or band is not None)
    if is_known and min(angles) < 90:
        raise signal.error("max_angle_deg", "cannot limit a 3-D array that is told the frequency; give elevation_deg")
    lowest_hz = signal.number("lowest_frequency_hz", 1, frequency_hz) if "lowest_frequency_hz" in signal else None
    signal.flag("frequency_known")  # a line or a plane is always told it
    return Spec(Signal(frequency_hz, angles, speed, band, is_known, lowest_hz), receiver, layout, sections)


def _echo_db(signal: Section) -> float | None:
    if "echo_db" not in signal:
        return None
    if (echo_db := signal.number("echo_db", -200, 200)) >= 0:
        raise signal.error("echo_db", "must be negative, such as -10: an echo is weaker than its source")
    return echo_db


def _elevation_deg(signal: Section, axes: int, warn: Warn) -> tuple[float, float] | None:
    if "elevation_deg" not in signal:
        return None
    if "max_angle_deg" in signal:
        raise signal.error("elevation_deg", "takes the place of max_angle_deg; keep one")
    low, high = sorted(signal.numbers("elevation_deg", -90, 90, 2))
    if max(low, -high) > 89:
        raise signal.error("elevation_deg", "is straight overhead, where a source has no azimuth")
    if axes == 1:
        warn("a line cannot see all round, so signal.elevation_deg is not used: its sources lie within ±90°")
        return None
    if axes == 2 and low < high <= 0:
        raise signal.error(
            "elevation_deg", f"is below a flat array, which sees [{0 - high:g}, {-low:g}] alike; give that"
        )
    return low, high


def _receiver(section: Section, echo_db: float | None, warn: Warn) -> Receiver:
    if "phase_noise_deg" not in section:
        warn("receiver.phase_noise_deg is not given, so 10° is assumed")
    noise_deg, cancel_bias = section.number("phase_noise_deg", 0.001, 120, 10), section.flag("cancel_bias")
    mode = section.choice("mode", ("sequential", "simultaneous", "switched"))
    if mode != "switched":
        if "channels" in section:
            raise section.error("channels", 'is only for mode = "switched"')
        return Receiver(noise_deg, mode == "simultaneous", cancel_bias, section.choice("switch", WIRINGS), echo_db)
    channels = section.integer("channels", 1, 2, 1)
    wiring = "any" if channels == 1 else "reference"
    if section.choice("switch", WIRINGS, wiring) != wiring:
        raise section.error("switch", "does not apply to a switched SDR, which has one switch; leave it out")
    return Receiver(noise_deg, channels == 1, cancel_bias, wiring, echo_db, switched_channels=channels)


def _require_enough_pairs(section: Section, pairs: int, axes: int, receiver: Receiver) -> None:
    if pairs < axes + receiver.cancel_bias:
        need = f"{axes} {'axis needs' if axes == 1 else 'axes need'} at least {axes}"
        raise section.error("pairs", f"are too few: {need}{', and cancel_bias one more' * receiver.cancel_bias}")


def _search(section: Section, receiver: Receiver, warn: Warn) -> SearchSpec:
    antennas = section.integer("antennas", 2, MAX_SEARCH_ANTENNAS)
    size_m = section.numbers("max_size_m", _LEAST_LENGTH_M, MAX_LENGTH_M)
    if not 1 <= len(size_m) <= 3:
        raise section.error("max_size_m", "must have one number per axis: 1, 2 or 3")
    most = {"any": math.comb(antennas, 2), "banks": antennas**2 // 4, "reference": antennas - 1}[receiver.switch]
    pairs = section.integer("pairs", 1, MAX_BOARD_PAIRS, min(antennas - receiver.simultaneous, most))
    if pairs > most:
        raise section.error(
            "pairs", f'is {pairs}, but {antennas} antennas with switch = "{receiver.switch}" make {most}'
        )
    if receiver.simultaneous and pairs >= antennas:
        pairs = antennas - 1
        warn(f"a {receiver.mode} receiver gains nothing from pairs that close a loop, so {pairs} pairs are used")
    _require_enough_pairs(section, pairs, len(size_m), receiver)
    least = most if receiver.switch == "reference" else math.ceil(antennas / 2)
    if pairs < least:
        raise section.error("pairs", f"are too few: it takes {least} to use all {antennas} antennas")
    if antennas <= len(size_m):
        raise section.error("antennas", f"are too few: {len(size_m)} axes need at least {len(size_m) + 1}")
    return SearchSpec(
        antennas,
        pairs,
        size_m,
        section.number("min_spacing_m", 0, MAX_LENGTH_M, 0),
        section.numbers("unit_m", _LEAST_LENGTH_M, MAX_LENGTH_M, len(size_m)) if "unit_m" in section else None,
        section.number("max_outlier_rate", 1e-15, 1, 1e-3),
        section.number("time_budget_s", 0, math.inf, DEFAULT_BUDGET_S),
    )


def _array(
    section: Section, receiver: Receiver, wavelength_m: float, folder: Path, warn: Warn
) -> tuple[ArraySpec, int]:
    for one, other in (*combinations(("positions_m", "positions_file", "circle_radius_m"), 2), ("unit_m", "lattice_m")):
        if one in section and other in section:
            raise section.error(one, f"and {other} say the same thing; keep one")
    positions = _positions(section, folder, warn)
    written_axes = axes = positions.shape[1]
    if len(positions) < 2 or not 1 <= axes <= 3:
        raise section.error("positions_m", "needs at least 2 antennas, each with 1, 2 or 3 coordinates")
    for first, second in combinations(range(len(positions)), 2):
        if np.abs(positions[first] - positions[second]).max() < _LEAST_LENGTH_M:
            raise section.error("positions_m", f"puts antennas {first} and {second} in the same place")
    while np.ptp(positions[:, axes - 1]) == 0:
        axes -= 1
        warn(f"all antennas have the same {'xyz'[axes]}, so the array is a {('line', 'plane')[axes - 1]}")
    positions = positions[:, :axes]
    if not _has_layers(section, positions):
        axes = axes_of(positions, wavelength_m)
    pairs = _pairs(section, len(positions))
    if receiver.switched_channels == 2 and not all(0 in pair for pair in pairs):
        raise section.error("pairs", "must all hold antenna 0, which has the receiver's first channel to itself")
    _require_enough_pairs(section, len(pairs), axes, receiver)
    lattice_m = _lattice(section, axes, written_axes)
    return ArraySpec(positions, axes, pairs, lattice_m, "circle_radius_m" in section), written_axes


def _has_layers(section: Section, positions_m: Floats) -> bool:
    """Whether a given grid has a step along every axis that the antennas take, however thin the array is."""
    if np.linalg.matrix_rank(positions_m - positions_m[0], rtol=1e-6) < positions_m.shape[1]:
        return False
    if "unit_m" in section:
        return bool(np.ptp(positions_m, axis=0).min() > min(section.numbers("unit_m", 0, MAX_LENGTH_M), default=0) / 2)
    return "lattice_m" in section and len(section.rows("lattice_m", -math.inf, math.inf, 3)) == positions_m.shape[1]


def _lattice(section: Section, axes: int, written_axes: int) -> Floats | None:
    if "unit_m" in section:
        count = axes if len(section.numbers("unit_m", _LEAST_LENGTH_M, MAX_LENGTH_M)) == axes else written_axes
        return np.diag(section.numbers("unit_m", _LEAST_LENGTH_M, MAX_LENGTH_M, count)[:axes])
    if "lattice_m" not in section:
        return None
    lattice = np.array(section.rows("lattice_m", -MAX_LENGTH_M, MAX_LENGTH_M, 3))[:, :axes]
    if lattice.shape != (axes, axes) or np.linalg.matrix_rank(lattice, rtol=1e-6) < axes:
        raise section.error("lattice_m", f"must be {axes} independent rows of {axes} numbers")
    return lattice


def _pairs(section: Section, antennas: int) -> tuple[Pair, ...]:
    if "pairs" not in section:
        return tuple((0, other) for other in range(1, antennas))
    rows = section.rows("pairs", 0, antennas - 1, MAX_PAIRS, whole=True)
    if len(rows[0]) != 2:
        raise section.error("pairs", "must list two antennas for each pair, such as [[0, 1], [0, 2]]")
    pairs = tuple((int(first), int(second)) for first, second in rows)
    for index, (first, second) in enumerate(pairs):
        if first == second:
            raise section.error("pairs", f"joins antenna {first} to itself")
        if (first, second) in pairs[:index]:
            raise section.error("pairs", f"lists [{first}, {second}] twice")
    return pairs


def _positions(section: Section, folder: Path, warn: Warn) -> Floats:
    if "circle_radius_m" in section:
        radius_m = section.number("circle_radius_m", _LEAST_LENGTH_M, MAX_LENGTH_M)
        return circle_positions_m(section.integer("antennas", 3, MAX_ANTENNAS), radius_m)
    if "positions_file" in section:
        name = section.raw("positions_file")
        if not isinstance(name, str | Path):
            raise section.error("positions_file", "must be a file's name, in quotes")
        positions = read_positions(folder / name, warn)
        if not (np.abs(positions) <= MAX_LENGTH_M).all():
            raise section.error("positions_file", f"has a coordinate beyond the limit of {MAX_LENGTH_M:g} m")
    else:
        positions = np.array(section.rows("positions_m", -MAX_LENGTH_M, MAX_LENGTH_M, MAX_ANTENNAS))
    if "antennas" in section and section.integer("antennas", 2, MAX_ANTENNAS) != len(positions):
        raise section.error("antennas", f"is not the {len(positions)} that the positions list")
    return positions

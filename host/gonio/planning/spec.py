"""A checked spec (docs/spec.md)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from gonio.arrays import Floats, Pair
from gonio.errors import SpecError, Warn
from gonio.files.table import Table
from gonio.files.text import Lines, open_binary
from gonio.planning.section import Section, split_sections
from gonio.search.run import DEFAULT_BUDGET_S
from gonio.tables.array import MAX_ANTENNAS, MAX_PAIRS, SPEED_OF_LIGHT_M_S, Receiver, Signal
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
    pairs: tuple[Pair, ...]
    lattice_m: Floats | None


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
    receiver = _receiver(sections["receiver"], warn)
    layout: SearchSpec | ArraySpec
    if sections["search"].present:
        layout = _search(sections["search"], receiver, warn)
        axes = written_axes = len(layout.max_size_m)
    else:
        layout, written_axes = _array(sections["array"], receiver, folder, warn)
        axes = layout.positions_m.shape[1]
    count = axes if len(signal.numbers("max_angle_deg", 0.01, 90, default=90)) == axes else written_axes
    angles = signal.numbers("max_angle_deg", 0.01, 90, count, 90)[:axes]
    if axes == 3 and np.square(np.sin(np.radians(angles))).sum() < 1:
        raise signal.error("max_angle_deg", "leaves no direction in view: in 3-D it limits each axis's cosine")
    speed = signal.number("wave_speed_m_s", 1e-3, 1e10, SPEED_OF_LIGHT_M_S)
    return Spec(Signal(frequency_hz, angles, speed), receiver, layout, sections)


def _receiver(section: Section, warn: Warn) -> Receiver:
    if "phase_noise_deg" not in section:
        warn("receiver.phase_noise_deg is not given, so 10° is assumed")
    return Receiver(
        section.number("phase_noise_deg", 0.001, 120, 10),
        section.choice("mode", ("sequential", "simultaneous")) == "simultaneous",
        section.flag("cancel_bias"),
        section.choice("switch", WIRINGS),
    )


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
        warn(f"a simultaneous receiver gains nothing from pairs that close a loop, so {pairs} pairs are used")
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


def _array(section: Section, receiver: Receiver, folder: Path, warn: Warn) -> tuple[ArraySpec, int]:
    for one, other in (("positions_m", "positions_file"), ("unit_m", "lattice_m")):
        if one in section and other in section:
            raise section.error(one, f"and {other} say the same thing; keep one")
    if "positions_file" in section:
        positions = _read_positions(section, folder, warn)
    else:
        positions = np.array(section.rows("positions_m", -MAX_LENGTH_M, MAX_LENGTH_M, MAX_ANTENNAS))
    written_axes = axes = positions.shape[1]
    if len(positions) < 2 or not 1 <= axes <= 3:
        raise section.error("positions_m", "needs at least 2 antennas, each with 1, 2 or 3 coordinates")
    for first, second in combinations(range(len(positions)), 2):
        if np.abs(positions[first] - positions[second]).max() < _LEAST_LENGTH_M:
            raise section.error("positions_m", f"puts antennas {first} and {second} in the same place")
    while np.ptp(positions[:, axes - 1]) == 0:
        axes -= 1
        warn(f"all antennas have the same {'xyz'[axes]}, so the array is a {('line', 'plane')[axes - 1]}")
    pairs = _pairs(section, len(positions))
    _require_enough_pairs(section, len(pairs), axes, receiver)
    return ArraySpec(positions[:, :axes], pairs, _lattice(section, axes, written_axes)), written_axes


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


def _read_positions(section: Section, folder: Path, warn: Warn) -> Floats:
    name = section.raw("positions_file")
    if not isinstance(name, str | Path):
        raise section.error("positions_file", "must be a file's name, in quotes")
    with open_binary(folder / name) as stream:
        table = Table(Lines(stream, str(folder / name)), "x_m".__eq__, "an x_m column", warn)
        present = [axis for axis in ("x_m", "y_m", "z_m") if axis in table.names]
        positions = np.empty((0, len(present)))
        for block in table.blocks([table.names.index(axis) for axis in present]):
            positions = np.vstack([positions, block])
            if len(positions) > MAX_ANTENNAS:
                raise section.error("positions_file", f"lists more than the limit of {MAX_ANTENNAS} antennas")
    if not (np.abs(positions) <= MAX_LENGTH_M).all() or present == ["x_m", "z_m"]:
        raise section.error("positions_file", "must give every antenna's x_m, and y_m if it gives z_m")
    return positions

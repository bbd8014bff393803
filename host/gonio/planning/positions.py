"""Reads the antennas' positions from a file."""

import re
from pathlib import Path

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.table import Table
from gonio.files.text import Lines, open_binary
from gonio.numerics import Floats
from gonio.tables.array import MAX_ANTENNAS

_TO_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_SPELLINGS = {"metres": "m", "meters": "m", "metre": "m", "meter": "m", "inch": "in", "inches": "in", "feet": "ft"}
_COORDINATE = re.compile(r"(?:pos_|position_)?([xyz])(?:_pos|_position|_coord|_coordinate)?(?:_([a-z]+))?")
_LIKE_A_COORDINATE = re.compile(r"(?:^|_)(?:[xyz]|height|alt|altitude|elev|up|east\w*|north\w*|depth)(?:_|$)")
_NUMBERING = re.compile(r"(?:antenna|ant|element|mic|microphone|channel|index)(?:_(?:no|nr|number|id|index))?")


def read_positions(path: Path, warn: Warn) -> Floats:
    """In metres, in the order of the antenna column if there is one."""
    with open_binary(path) as stream:
        table = Table(Lines(stream, str(path)), _is_x, "an x_m, x_cm or x_mm column", warn, strict=True)
        coordinates = _coordinates(table)
        numbering = [index for index, name in enumerate(table.names) if _NUMBERING.fullmatch(name)][:1]
        columns = [index for index, _ in coordinates]
        for index, name in enumerate(table.names):
            if index not in columns and _LIKE_A_COORDINATE.search(name):
                warn(f"{path}: the column {name} looks like a coordinate, and is not used; only x_m, y_m and z_m are")
        table.labels = set(numbering)
        values = np.empty((0, len(columns + numbering)))
        for block in table.blocks(columns + numbering):
            values = np.vstack([values, block])
            if len(values) > MAX_ANTENNAS:
                raise DataError(f"{path} lists more than the limit of {MAX_ANTENNAS} antennas")
    positions_m = (values[:, : len(columns)] * [factor for _, factor in coordinates]).round(12)
    return positions_m[_order(values[:, -1], path, warn)] if numbering and len(values) else positions_m


def _is_x(name: str) -> bool:
    match = _COORDINATE.fullmatch(name)
    return bool(match and match[1] == "x" and _SPELLINGS.get(match[2], match[2]) in (None, *_TO_METRES))


def _coordinates(table: Table) -> list[tuple[int, float]]:
    """For x, y and z as far as they are given: the column, and its factor to metres."""
    found: dict[str, tuple[int, float]] = {}
    where = f"{table.name} line {table.header_line}"
    for index, name in enumerate(table.names):
        if not (match := _COORDINATE.fullmatch(name)):
            continue
        if match[2] is None:
            raise DataError(f"{where}: {name} has no unit; name it {match[1]}_m, {match[1]}_cm or {match[1]}_mm")
        if factor := _TO_METRES.get(_SPELLINGS.get(match[2], match[2])):
            if match[1] in found:
                raise DataError(f"{where}: {table.names[found[match[1]][0]]} and {name} give the same value; keep one")
            found[match[1]] = index, factor
    if "z" in found and "y" not in found:
        raise DataError(f"{where}: the header must give y_m if it gives z_m")
    return [found[axis] for axis in sorted(found)]


def _order(numbers: Floats, path: Path, warn: Warn) -> list[int]:
    if np.isnan(numbers).any():
        warn(f"{path}: the antenna column does not hold numbers, so the antennas count from 0 in the file's order")
        return list(range(len(numbers)))
    distinct, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        raise DataError(f"{path} lists antenna {distinct[counts.argmax()]:g} twice")
    if (distinct != np.arange(len(numbers))).any():
        warn(f"{path}: gonio counts antennas from 0 with no gaps, so the file's antenna {distinct[0]:g} is antenna 0")
    return np.argsort(numbers).tolist()

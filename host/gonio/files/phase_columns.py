"""Works out, from a header, how a file's columns make up an array's pairs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gonio.errors import DataError, Warn
from gonio.numerics import Floats
from gonio.tables.array import Array

PHASE_NAME = re.compile(r"(?:phase_(\d+)|pair_(\d+)_(\d+))(?:_(deg|rad)(?:s|rees?|ians?)?)?")
_TO_RADIANS = {"deg": np.pi / 180, "rad": 1.0}
_TO_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True, eq=False)
class PhaseColumns:
    indices: list[int]
    mixing: Floats
    """(those columns, pairs): their values times this are the pairs' phases in radians."""
    in_degrees: bool


def find_phase_columns(
    names: list[str], array: Array, antennas: Sequence[int] | None, where: str, warn: Warn
) -> PhaseColumns:
    """`antennas` gives the file's number for each of the array's antennas."""
    numbers = list(range(array.antennas)) if antennas is None else list(antennas)
    if len(set(numbers)) != array.antennas or len(numbers) != array.antennas:
        raise DataError(f"--antennas must list {array.antennas} different numbers, one for each antenna")
    found: dict[tuple[int, ...], list[tuple[int, str | None]]] = {}
    for index, name in enumerate(names):
        if match := PHASE_NAME.fullmatch(name):
            key = tuple(int(number) for number in match.groups()[:3] if number)
            found.setdefault(key, []).append((index, match[4]))
    mixing = np.zeros((len(names), len(array.pairs)))
    for pair, (first, second) in enumerate((numbers[i], numbers[j]) for i, j in array.pairs):
        ways: list[dict[tuple[int, ...], int]] = [{(first, second): 1}, {(second, first): -1}]
        ways.append({(second,): 1, (first,): -1})
        way = next((way for way in ways if way.keys() <= found.keys()), None)
        if way is None:
            missing = " and ".join(f"phase_{n}_deg" for n in (first, second) if (n,) not in found)
            hint = "; antennas count from 0, or use --antennas" if (0,) not in found and (1,) in found else ""
            raise DataError(f"{where}: the header has neither pair_{first}_{second}_deg nor {missing}{hint}")
        for key, sign in way.items():
            (index, unit), *twins = found[key]
            if twins:
                raise DataError(f"{where}: {names[index]} and {names[twins[0][0]]} give the same phase; keep one")
            if unit is None:
                raise DataError(f"{where}: {names[index]} has no unit; name it {names[index]}_deg or _rad")
            mixing[index, pair] = sign * _TO_RADIANS[unit]
    indices = np.flatnonzero(mixing.any(axis=1)).tolist()
    highest = max(max(key) for key in found)
    if antennas is None and highest >= array.antennas:
        warn(
            f"{where} has phases up to antenna {highest}, and only antennas 0 to {array.antennas - 1} "
            "are used; --antennas chooses others"
        )
    return PhaseColumns(indices, mixing[indices], bool(np.abs(mixing).max() < 1))


def find_quantity(names: list[str], stem: str, where: str) -> tuple[int, float] | None:
    """A column's index, and the factor to hertz (for `frequency`) or to radians."""
    factors = _TO_HERTZ if stem == "frequency" else _TO_RADIANS
    found = [
        (index, factor)
        for index, name in enumerate(names)
        for unit, factor in factors.items()
        if name == f"{stem}_{unit}"
    ]
    if len(found) > 1:
        raise DataError(f"{where}: {names[found[0][0]]} and {names[found[1][0]]} give the same value; keep one")
    unitless = (stem, "freq") if stem == "frequency" else (stem,)
    if not found and (bare := [name for name in names if name in unitless]):
        raise DataError(f"{where}: {bare[0]} has no unit; name it {stem}_{next(iter(factors))}")
    return found[0] if found else None

"""Works out, from a header, how a file's columns make up an array's pairs."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from gonio.errors import DataError, Warn
from gonio.numerics import Floats
from gonio.tables.array import Array

PHASE_NAME = re.compile(r"(?:phase_(\d+)|pair_(\d+)_(\d+))(?:_(deg|rad)(?:s|rees?|ians?)?)?")
_TO_RADIANS = {"deg": np.pi / 180, "rad": 1.0}
_TO_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_TO_METRES = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_OTHER_NAMES = {
    "frequency": r"(?:(?:cent(?:er|re)|carrier|rf|tuned|signal|tx|rx|channel|tag|source)_?)?(?:freq|frequency|fc?)",
    "true_range": r"(?:true_)?(?:range|distance)",
}
_LOOKALIKES = {
    "a frequency": re.compile(r"freq|hz$|wavelength|lambda"),
    "a phase": re.compile(r"phase|^(?:ph|phi|dphi|pair)_\d"),
    "a coordinate": re.compile(r"^(?:ant(?:enna)?_)?(?:\d+_)?[xyz]_(?:m|cm|mm)$"),
    "a known direction or range": re.compile(r"^true_|^el(?:ev|evation)?(?:_deg|_rad)?$|^(?:range|dist)"),
}
_HARMLESS = re.compile(r"sampl|rate|bandwidth|noise")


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
    """A column's index, and the factor to hertz (for `frequency`), metres (for `true_range`) or radians."""
    factors = {"frequency": _TO_HERTZ, "true_range": _TO_METRES}.get(stem, _TO_RADIANS)
    for stems in (stem, _OTHER_NAMES.get(stem, stem)):
        pattern = re.compile(rf"(?:{stems})(?:_in)?_?({'|'.join(factors)})")
        found = [(index, factors[match[1]]) for index, name in enumerate(names) if (match := pattern.fullmatch(name))]
        if len(found) > 1:
            raise DataError(f"{where}: {names[found[0][0]]} and {names[found[1][0]]} give the same value; keep one")
        if found:
            return found[0]
    unitless = (stem, "freq") if stem == "frequency" else (stem,)
    if bare := [name for name in names if name in unitless]:
        raise DataError(f"{where}: {bare[0]} has no unit; name it {stem}_{next(iter(factors))}")
    return None


def warn_of_passed_over(names: list[str], read: Collection[int], known: bool, where: str, warn: Warn) -> None:
    """Of the columns that are not read, and look as if they would have changed a bearing."""
    highest = max([_last_antenna(name) for index, name in enumerate(names) if index in read])
    left = [name for index, name in enumerate(names) if index not in read and not _HARMLESS.search(name)]
    # Antennas past the array's last have a warning of their own, or were left out on purpose.
    left = [name for name in left if _last_antenna(name) <= highest]
    for kind, pattern in _LOOKALIKES.items():
        if (known or kind != "a known direction or range") and (alike := list(filter(pattern.search, left))):
            listed = ", ".join(alike[:6]) + ", …" * (len(alike) > 6)
            warn(f"{where}: {listed} looks like {kind}, and is not used; docs/files.md has the names that are read")


def _last_antenna(name: str) -> int:
    match = PHASE_NAME.fullmatch(name)
    return max(int(number) for number in match.groups()[:3] if number) if match else -1

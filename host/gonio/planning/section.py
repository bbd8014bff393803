"""Typed access to one section of a spec. Every complaint names the key."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from gonio.errors import SpecError

KEYS = {
    "signal": (
        "frequency_hz",
        "max_angle_deg",
        "wave_speed_m_s",
        "elevation_deg",
        "frequency_known",
        "lowest_frequency_hz",
        "echo_db",
    ),
    "receiver": ("mode", "phase_noise_deg", "cancel_bias", "switch", "channels"),
    "search": ("antennas", "pairs", "max_size_m", "min_spacing_m", "max_outlier_rate", "unit_m", "time_budget_s"),
    "array": ("positions_m", "positions_file", "pairs", "unit_m", "lattice_m", "circle_radius_m", "antennas"),
    "detector": ("kind", "adc_pins", "line_pin", "oversample", "centre_v", "span_v", "quadrature_deg", "line_hz"),
    "switches": ("part", "a_pins", "b_pins", "a_codes", "b_codes", "settle_us", "dwell_us", "blank_code"),
    "board": ("kind", "strobe_pin"),
}


def _plain(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def _suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, 1, 0.55)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(choices)}"


def _shown(value: object) -> str:
    text = repr(value) if not isinstance(value, int) or abs(value) < 10**40 else "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."


def split_sections(spec: Mapping[str, Any]) -> dict[str, "Section"]:
    """A Section for every known name, present or not."""
    given: dict[str, Mapping[str, Any]] = {}
    for key, values in spec.items():
        name = _plain(key)
        homes = [section for section, keys in KEYS.items() if name in keys]
        if name not in KEYS:
            cure = f"it belongs in [{homes[0]}]" if homes else _suggestion(name, KEYS)
            raise SpecError(f"unknown section {_shown(key)}; {cure}")
        if not isinstance(values, Mapping) or name in given:
            raise SpecError(f"{name} must be one section, written [{name}]")
        given[name] = values
    return {name: Section(name, given.get(name)) for name in KEYS}


class Section:
    def __init__(self, name: str, values: Mapping[str, Any] | None) -> None:
        self.name, self.present = name, values is not None
        self._values: dict[str, Any] = {}
        for written, value in (values or {}).items():
            key = _plain(written)
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            if key.endswith("_rad") and (in_degrees := key[:-3] + "deg") in KEYS[name]:
                key, value = in_degrees, _degrees(value)
            if key not in KEYS[name]:
                homes = [section for section, keys in KEYS.items() if key in keys]
                cure = f"it belongs in [{homes[0]}]" if homes else _suggestion(key, KEYS[name])
                raise SpecError(f"unknown key {_shown(written)} in [{name}]; {cure}")
            if key in self._values:
                raise self.error(key, "is given twice")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, complaint: str) -> SpecError:
        return SpecError(f"{self.name}.{key} {complaint}")

    def raw(self, key: str, default: Any = None) -> Any:
        if key not in self._values and default is None:
            raise self.error(key, "is missing")
        return self._values.get(key, default)

    def _number(self, key: str, value: Any, low: float, high: float, whole: bool) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or value != value:
            raise self.error(key, f"must be a number, not {_shown(value)}")
        if not low <= value <= high:  # type: ignore[operator]
            raise self.error(key, f"must be from {low:g} to {high:g}, not {_shown(value)}")
        if whole and value != math.floor(value):
            raise self.error(key, f"must be a whole number, not {_shown(value)}")
        return float(value)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        return self._number(key, self.raw(key, default), low, high, False)

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        return int(self._number(key, self.raw(key, default), low, high, True))

    def numbers(
        self, key: str, low: float, high: float, count: int | None = None, default: Any = None, whole: bool = False
    ) -> tuple[float, ...]:
        """A list. Where `count` is given, one number stands for that many."""
        value = self.raw(key, default)
        values = list(value) if isinstance(value, list | tuple) else [value]
        if count is not None and len(values) not in (1, count):
            raise self.error(key, f"must be one number{f' or {count}' * (count > 1)}, not {_shown(value)}")
        checked = tuple(self._number(key, one, low, high, whole) for one in values)
        return checked * count if count and len(checked) == 1 else checked

    def integers(self, key: str, low: int, high: int, default: Sequence[int] | None = None) -> tuple[int, ...]:
        return tuple(int(value) for value in self.numbers(key, low, high, None, default, whole=True))

    def rows(self, key: str, low: float, high: float, most: int, whole: bool = False) -> list[list[float]]:
        """Equally long lists of numbers; a bare number is a list of one."""
        value = self.raw(key)
        if not isinstance(value, list | tuple) or not value:
            raise self.error(key, f"must be a list of lists, not {_shown(value)}")
        if len(value) > most:
            raise self.error(key, f"has {len(value)} entries, and the limit is {most}")
        rows = [list(row) if isinstance(row, list | tuple | np.ndarray) else [row] for row in value]
        for index, row in enumerate(rows):
            if len(row) != len(rows[0]):
                cause = f"entry 0 has {len(rows[0])} and entry {index} has {len(row)} (is a comma a decimal mark?)"
                raise self.error(key, f"must have as many numbers in each entry, but {cause}")
        return [[self._number(key, one, low, high, whole) for one in row] for row in rows]

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        value = self.raw(key, default or choices[0])
        for choice in choices:
            if isinstance(value, str) and _plain(value) == _plain(choice):
                return choice
        raise self.error(key, f"cannot be {_shown(value)}; choose from {', '.join(choices)}")

    def flag(self, key: str) -> bool:
        value = self.raw(key, False)
        if not isinstance(value, bool):
            raise self.error(key, f"must be true or false, not {_shown(value)}")
        return value


def _degrees(value: Any) -> Any:
    if isinstance(value, list):
        return [_degrees(one) for one in value]
    return round(math.degrees(value), 4) if type(value) in (int, float) and abs(value) < 1e9 else value

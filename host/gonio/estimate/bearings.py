"""Bearings as columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gonio.numerics import Bools, Floats, Ints, unit_vectors
from gonio.tables.array import Array
from gonio.tables.stored import StoredTables

_FIRST_COLUMNS = ("az_deg", "el_deg", "ux", "uy", "uz", "frequency_hz", "sigma_deg", "confidence", "valid")
LATER_COLUMNS = ("az_sigma_deg", "el_sigma_deg", "noise_deg")
"""These follow every other column of a row, so that the earlier ones keep their places."""
_LEAST_AXES = {"el_deg": 2, "uy": 2, "uz": 2, "frequency_hz": 3, "az_sigma_deg": 2, "el_sigma_deg": 2}


def column_names(array: Array) -> tuple[str, ...]:
    names = [name for name in _FIRST_COLUMNS + LATER_COLUMNS if array.axes >= _LEAST_AXES.get(name, 1)]
    return tuple(name for name in names if name != "el_sigma_deg" or not array.has_one_elevation)


@dataclass(eq=False)
class Bearings:
    """One entry per row of phases. A row with no estimate holds NaN, and is not valid."""

    az_deg: Floats
    """Clockwise from the nose, in (-180, 180]."""
    ux: Floats
    sigma_deg: Floats
    """The standard deviation that `noise_deg` gives, as an angle on the sky."""
    confidence: Floats
    """The probability that the wrap is right."""
    valid: Bools
    el_deg: Floats | None = None
    uy: Floats | None = None
    uz: Floats | None = None
    frequency_hz: Floats | None = None
    az_sigma_deg: Floats | None = None
    el_sigma_deg: Floats | None = None
    noise_deg: Floats | None = None
    """The phase noise that sigma, confidence and validity rest on."""

    @classmethod
    def empty(cls, array: Array, rows: int) -> "Bearings":
        kinds = {"valid": bool, "az_sigma_deg": np.float32, "el_sigma_deg": np.float32}
        columns: dict[str, Any] = {name: np.empty(rows, kinds.get(name, float)) for name in column_names(array)}
        columns["noise_deg"] = np.broadcast_to(array.receiver.phase_noise_deg, rows)
        return cls(**columns)

    @staticmethod
    def joined(parts: "Sequence[Bearings]") -> "Bearings":
        return Bearings(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0].columns()}
        )

    def __len__(self) -> int:
        return len(self.ux)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(**{name: values[rows] for name, values in self.columns().items()})

    def put(self, rows: Ints | Bools, other: "Bearings") -> None:
        """Overwrites those rows, in every column but the noise."""
        for name, column in self.columns().items():
            if name != "noise_deg":
                column[rows] = getattr(other, name)

    def scale_sigmas(self, factor: Floats | float) -> None:
        for column in (self.sigma_deg, self.az_sigma_deg, self.el_sigma_deg):
            if column is not None:
                column *= factor

    def columns(self) -> dict[str, NDArray[Any]]:
        """By name, in the order that `gonio solve` prints; suits `pandas.DataFrame`."""
        named = {name: getattr(self, name) for name in _FIRST_COLUMNS + LATER_COLUMNS}
        return {name: values for name, values in named.items() if values is not None}

    def rows(self) -> Iterator[dict[str, Any]]:
        columns = self.columns()
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield dict(zip(columns, values, strict=True))

    @property
    def directions(self) -> Floats:
        """Unit vectors, (rows, 3). A line's are those in front, in the horizontal plane."""
        return unit_vectors(self.az_deg, 0.0 if self.el_deg is None else self.el_deg)


class LazyBearings(Bearings):
    """A line's, of which only `ux` is made before it is asked for."""

    @classmethod
    def of(cls, ux: Floats, noise_deg: float, finish: Callable[[], Bearings]) -> Self:
        made = cls.__new__(cls)
        vars(made).update(ux=ux, noise_deg=np.broadcast_to(noise_deg, len(ux)), _finish=finish)
        return made

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for a column that is not there yet."""
        if name in _FIRST_COLUMNS and (finish := vars(self).get("_finish")):
            self.__dict__ = finish().columns() | vars(self)
            vars(self).pop("_finish", None)
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bearings, tuple(getattr(self, column.name) for column in fields(self))


def allow_for_averaging(
    bearings: Bearings, tables: StoredTables, frequency_hz: Floats | float, readings: Floats | float
) -> None:
    """The spec's noise is that of one reading, and averages away. Measured noise is that of the average already."""
    noise_deg = tables.array.receiver.phase_noise_deg
    scale = tables.averaged_scale(readings, noise_deg, bearings.directions, frequency_hz)
    bearings.scale_sigmas(np.where(bearings.noise_deg == noise_deg, scale, 1))

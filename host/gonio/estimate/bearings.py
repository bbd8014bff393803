"""Bearings as columns, and how direction cosines become angles."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.arrays import Bools, Floats, unit_vectors
from gonio.tables.model import Model

_DEG = 180 / np.pi
_COLUMNS = {
    1: ("az_deg", "ux", "sigma_deg", "confidence", "valid"),
    2: ("az_deg", "el_deg", "ux", "uy", "uz", "sigma_deg", "confidence", "valid"),
    3: ("az_deg", "el_deg", "ux", "uy", "uz", "frequency_hz", "sigma_deg", "confidence", "valid"),
}


def column_names(axes: int) -> tuple[str, ...]:
    return _COLUMNS[axes]


@dataclass(eq=False)
class Bearings:
    """One entry per row of phases. A row with no estimate holds NaN, and is not valid."""

    az_deg: Floats
    """Clockwise from the nose, in (-180, 180]."""
    ux: Floats
    sigma_deg: Floats
    """The standard deviation that the spec's phase noise gives, as an angle on the sky."""
    confidence: Floats
    """The probability that the wrap is right."""
    valid: Bools
    el_deg: Floats | None = None
    uy: Floats | None = None
    uz: Floats | None = None
    frequency_hz: Floats | None = None

    @classmethod
    def empty(cls, axes: int, rows: int) -> "Bearings":
        columns: dict[str, Any] = {name: np.empty(rows, bool if name == "valid" else float) for name in _COLUMNS[axes]}
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.ux)

    def __getitem__(self, rows: slice) -> "Bearings":
        return Bearings(**{name: values[rows] for name, values in vars(self).items() if values is not None})

    def columns(self) -> dict[str, NDArray[Any]]:
        """By name, in the order that `gonio solve` prints; suits `pandas.DataFrame`."""
        present = sum(getattr(self, column.name) is not None for column in fields(self))
        names = next(names for names in _COLUMNS.values() if len(names) == present)
        return {name: getattr(self, name) for name in names}

    def rows(self) -> Iterator[dict[str, Any]]:
        columns = self.columns()
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield dict(zip(columns, values, strict=True))

    @property
    def directions(self) -> Floats:
        """Unit vectors, (rows, 3). A line's are those in front, in the horizontal plane."""
        return unit_vectors(self.az_deg, 0.0 if self.el_deg is None else self.el_deg)


def fill_angles(model: Model, cosines: Floats, stretch: Floats | float, out: Bearings) -> None:
    """Writes all but confidence and validity. `cosines` is (axes, rows); `stretch` is design over actual Hz."""
    covariance = model.cosine_covariance
    if len(cosines) == 1:
        out.ux[:] = cosines[0]
        np.arcsin(cosines[0].clip(-1, 1, out=out.az_deg), out=out.az_deg)
        out.az_deg *= _DEG
        sigma = np.asarray(np.sqrt(covariance[0, 0]) * stretch, np.float32)
        # Towards endfire the slope has no limit, but the error stays near sqrt(2σ).
        slope = cosines[0].astype(np.float32)
        np.subtract(1, np.square(slope, out=slope), out=slope)
        np.sqrt(slope.clip(sigma / 2, 1 + sigma, out=slope), out=slope)
        out.sigma_deg[:] = np.divide(sigma * np.float32(_DEG), slope, out=slope)
        return
    assert out.el_deg is not None and out.uy is not None and out.uz is not None
    x, y = cosines[:2]
    if out.frequency_hz is None:
        level = np.minimum(x * x + y * y, 1)
        z = np.sqrt(1 - level)
        floor = np.sqrt(np.trace(covariance)) * stretch / 2
        radial = covariance[0, 0] * x * x + 2 * covariance[0, 1] * x * y + covariance[1, 1] * y * y
        variance = (np.trace(covariance) + radial / np.maximum(1 - level, floor)) * stretch**2
    else:
        length = np.maximum(np.sqrt(np.square(cosines).sum(axis=0)), 1e-9)
        np.multiply(length, model.array.signal.frequency_hz, out=out.frequency_hz)
        unit = cosines / length
        x, y, z = unit
        variance = (np.trace(covariance) - (unit * (covariance @ unit)).sum(axis=0)) / length**2
    out.ux[:], out.uy[:], out.uz[:] = x, y, z
    np.multiply(np.arctan2(x, y), _DEG, out=out.az_deg)
    out.az_deg[out.az_deg <= -180] = 180
    np.multiply(np.arcsin(np.clip(z, -1, 1)), _DEG, out=out.el_deg)
    np.minimum(np.sqrt(variance) * _DEG, 180, out=out.sigma_deg)

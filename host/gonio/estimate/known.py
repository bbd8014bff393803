"""Phases from known directions: what every calibration starts from."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.errors import DataError
from gonio.numerics import TAU, Bools, Floats, Ints, unit_vectors
from gonio.tables.array import Array
from gonio.tables.response import Response


@dataclass(frozen=True, eq=False)
class Known:
    """Each has an entry for every row."""

    phases_rad: Floats
    az_deg: Floats
    el_deg: Floats
    frequency_hz: Floats
    range_m: Floats
    """From the mean of the antennas' positions; infinite for a far source."""

    def __getitem__(self, rows: slice | Bools | Ints) -> "Known":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})

    def __len__(self) -> int:
        return len(self.az_deg)

    def thinned(self, most: int) -> "Known":
        """Returns at most that many rows, evenly spread."""
        return self[:: -(-len(self) // most)]

    @property
    def directions(self) -> Floats:
        return unit_vectors(self.az_deg, self.el_deg)

    def errors_rad(self, array: Array) -> Floats:
        """What the front end added to each pair, not yet wrapped."""
        return self.phases_rad - TAU * Response(array).pair_turns(self.directions, self.frequency_hz, self.range_m)

    def usable(self, array: Array) -> "Known":
        """Without the rows that hold NaN."""
        reach_m = np.linalg.norm(array.positions_m - array.positions_m.mean(axis=0), axis=1).max()
        if (self.range_m <= reach_m).any():
            raise DataError(
                f"a range of {np.nanmin(self.range_m):g} m is inside the array, whose antennas stand up to "
                f"{reach_m:.3g} m from its middle"
            )
        if (np.abs(self.el_deg) > 90).any():
            raise DataError("a known elevation is past 90°; elevation runs up from the array's plane, and down to -90°")
        kept = self[np.asarray(np.isfinite(self.errors_rad(array)).all(axis=1) & (self.frequency_hz > 0))]
        if not len(kept):
            raise DataError("no row has both its phases and a known direction")
        return kept


@dataclass(frozen=True)
class AzimuthError:
    """How good the known azimuths are. With none, they are exact."""

    sigma_deg: float = 0.0
    """Of each row's."""
    lag_deg: float = 0.0
    """What a heading that lags may have added to them all."""

    @property
    def shared_deg(self) -> float:
        """What stays in a pattern. A sector of a turn holds only about four independent headings."""
        return float(np.hypot(self.sigma_deg / 2, self.lag_deg))


def far_field_m(array: Array, frequency_hz: float) -> float:
    """2L²/λ: from there, the wave's curvature moves no antenna's phase by more than 22.5°."""
    length_m = np.linalg.norm(array.positions_m[:, None] - array.positions_m, axis=-1).max()
    return float(2 * length_m**2 * frequency_hz / array.signal.wave_speed_m_s)

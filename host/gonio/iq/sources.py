"""What a scan finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.estimate.bearings import Bearings, column_names
from gonio.numerics import Floats, Ints
from gonio.tables.array import Array

FULL_LEVEL_DB = 40
"""The SNR that the live views show as a full level."""
LEAST_SHOWN_HZ = 400e3  # of a radio band, in a picture
LEAST_SHOWN_POWER = 1e-3  # of the noise

SourceRow = dict[str, Any]
"""One source in one block, with the columns of `Sources`. In radio it also has `phases_rad` and `data_noise_deg`."""

_OWN_COLUMNS = ("time_s", "frequency_hz", "bandwidth_hz", "snr_db")


def source_columns(array: Array) -> tuple[str, ...]:
    return (*_OWN_COLUMNS, *[name for name in column_names(array) if name not in _OWN_COLUMNS])


@dataclass(eq=False)
class Sources(Bearings):
    """One entry for each source in each block."""

    time_s: Floats | None = None
    """Of the block's start, from the recording's."""
    bandwidth_hz: Floats | None = None
    snr_db: Floats | None = None
    """In one channel, within that bandwidth."""
    unix_time_s: Floats | None = None
    """Of the block's start, where the recording has a clock time."""

    @classmethod
    def of(cls, array: Array, rows: list[SourceRow]) -> "Sources":
        names = source_columns(array) + ("unix_time_s",) * any(row.get("unix_time_s") is not None for row in rows)
        columns: dict[str, Any] = {
            name: np.array([row[name] for row in rows], bool if name == "valid" else float) for name in names
        }
        return cls(**columns)

    def columns(self) -> dict[str, NDArray[Any]]:
        dated = {} if self.unix_time_s is None else {"unix_time_s": self.unix_time_s}
        return {name: getattr(self, name) for name in _OWN_COLUMNS} | super().columns() | dated


@dataclass(frozen=True, eq=False)
class Picture:
    """A block's spectrum over time."""

    frequency_hz: Floats
    levels_db: Floats
    """(slices of time, bins), over the noise."""
    owners: Ints
    """The same shape: the strongest valid source's row in each, or -1."""


@dataclass(frozen=True, eq=False)
class Block:
    time_s: float
    duration_s: float
    rows: list[SourceRow]
    picture: Picture
    unix_time_s: float | None = None
    doubt: str | None = None
    """Why it has no valid row, where that is known."""
    is_troubled: bool = False
    """Whether a switch's dwell may be the cause."""
    tuning: int = 0
    """As its chunks had it."""

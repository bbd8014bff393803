"""What every source of fixes offers, and the events that it gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from gonio.errors import GonioError
from gonio.fix import Fix
from gonio.iq.sources import Block, SourceRow
from gonio.solvable import Tables

POLL_S = 0.2
"""The usual time-out of a read: short enough for a dial that shows a bearing's age."""
TUNING_PATIENCE_S = 25.0  # a KrakenSDR calibrates itself after each change of frequency

Link = Literal["connected", "reconnecting", "replaying"]


@dataclass(frozen=True)
class Tuning:
    """What a source is asked to listen to. None leaves a setting as it is."""

    frequency_hz: float | None = None
    gain_db: float | None = None
    squelch_percent: int | None = None


@dataclass(frozen=True)
class Target:
    """Which of the transmitters in a band to follow."""

    frequency_hz: float
    az_deg: float


@dataclass(frozen=True)
class BandScan:
    """All that a receiver heard in one block, and the row that its next fix comes from."""

    block: Block
    followed: SourceRow | None


@dataclass(frozen=True)
class LinkChange:
    """The link was lost, or has come back. The source's tables may differ after that."""

    link: Link


class End:
    """The source has no more fixes."""


Event = Fix | BandScan | LinkChange | End


class FixSource(ABC):
    """A board, a replay or a receiver. Only one thread may use it."""

    name: str
    identity: str
    """What tells it from this machine's other sources."""
    tables: Tables
    link: Link = "connected"
    """How it starts; each change comes as an event."""
    scans_band: bool = False
    """Whether it gives a `BandScan` with each fix."""
    measures_noise: bool = False
    """Whether each fix comes with its own noise, as from I/Q."""
    has_own_clock: bool = False
    """Whether a fix's `time_s` shows when it was taken, and its `unix_time_s` only when it arrived."""
    settings: frozenset[str] = frozenset()
    """The fields of a `Tuning` that it can change. A source that has any is live, and can take new tables."""

    @property
    def tuning(self) -> Tuning:
        """What it is set to, as far as that is known."""
        return Tuning()

    @abstractmethod
    def read(self, timeout_s: float) -> list[Event]:
        """Returns what has happened, or nothing after about that long. A lost link is an event, and not an error."""

    @abstractmethod
    def close(self) -> None:
        """Lets go of the port or the file."""

    def tune(self, tuning: Tuning) -> None:
        """Retunes, for this connection and every later one. Raises GonioError if that cannot be done."""
        raise GonioError(f"{self.name} cannot be tuned")

    def use_tables(self, tables: Tables) -> None:
        """Solves with a new calibration of the same array from now on."""
        raise GonioError(f"{self.name} cannot take other tables")

    def follow(self, target: Target | None) -> None:
        """Follows that transmitter, or with None the strongest."""
        raise GonioError(f"{self.name} hears only one transmitter at a time")

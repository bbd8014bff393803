"""What the live views show at one moment. Nothing in it changes, so any thread may read it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gonio.monitor.station import Sighting, Station
from gonio.numerics import Floats
from gonio.sources.base import BandScan, Link, Tuning

TRACE_S = 60

SignalState = Literal["waiting", "good", "doubtful", "no signal"]


@dataclass(frozen=True)
class Needle:
    """The bearing on the dial: from north, or from the nose while there is no heading."""

    deg: float
    mirror_deg: float | None
    elevation_deg: float | None
    sigma_deg: float
    sky_sigma_deg: float
    confidence: float
    age_s: float


@dataclass(frozen=True, eq=False)
class BandView:
    """A receiver's waterfall, as `Waterfall` holds it, and the latest block's transmitters."""

    band_hz: tuple[float, float]
    levels_db: Floats
    bearings_deg: Floats
    scan: BandScan | None
    has_target: bool


class Notice(NamedTuple):
    """What a command did, or what went wrong by itself, for every viewer."""

    number: int
    text: str
    is_warning: bool


class TurnView(NamedTuple):
    is_done: list[list[bool]]
    """As `Coverage` has it."""
    range_m: float | None
    """From the beacon."""


@dataclass(frozen=True)
class Panel:
    """The controls that a session offers, and how they stand."""

    offered: tuple[str, ...] = ()
    tuning: Tuning = field(default_factory=Tuning)
    foxes: tuple[tuple[str, float], ...] = ()
    """Each one's name and frequency."""
    recording: str | None = None
    """The file's name, while one is being written."""
    recording_trouble: str | None = None
    turn: TurnView | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The rate and the share are those of the last two seconds."""

    unix_time_s: float
    station: Station
    """As it stands now."""
    source: str
    link: Link
    signal: SignalState
    level_percent: int | None
    tuned_hz: float
    frequency: str
    """The needle's, or else the tuning's, in words."""
    heading_deg: float | None
    """What the needle is turned by."""
    needle: Needle | None
    last_valid: Sighting | None
    for_pollers: Sighting | None
    """The last valid sighting, for as long as mapping programs are to be given it."""
    fixes: int
    lost: int
    rate_hz: float
    valid_share: float
    spec_noise_deg: float
    noise_deg: float | None
    advice: str | None
    residuals_deg: list[tuple[str, float]]
    """Of the needle's fix, by the name of each pair."""
    trace: list[tuple[float, float, float | None]]
    """The age, bearing and mirror of valid sightings within TRACE_S."""
    band: BandView | None
    valid_age_s: float | None = None
    """Since the last valid bearing."""
    panel: Panel = field(default_factory=Panel)

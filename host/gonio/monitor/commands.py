"""What a view may ask of a session."""

from dataclasses import dataclass

from gonio.numerics import LatLon
from gonio.sources.base import Target, Tuning


@dataclass(frozen=True)
class Retune:
    """Listen elsewhere, or with another gain or squelch. No bearing then mixes fixes from before and after."""

    tuning: Tuning


@dataclass(frozen=True)
class Follow:
    """Follow one of a band's listed transmitters, or with None the strongest."""

    target: Target | None


@dataclass(frozen=True)
class Record:
    """Start recording, or stop."""

    is_on: bool


@dataclass(frozen=True)
class Reset:
    """Begin a new hunt, with an empty map."""


@dataclass(frozen=True)
class Calibrate:
    """Start a turn within sight of a beacon. It ends by itself, once it has covered every direction both ways."""

    beacon: LatLon
    with_pattern: bool = True


@dataclass(frozen=True)
class EndTurn:
    """End a turn early: calibrate with what it has, or throw that away."""

    is_used: bool


Command = Retune | Follow | Record | Reset | Calibrate | EndTurn

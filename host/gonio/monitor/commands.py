"""What a view may ask of a session."""

from dataclasses import dataclass

from gonio.sources.base import Target, Tuning


@dataclass(frozen=True)
class Retune:
    """Listen elsewhere. No bearing then mixes fixes from before and after."""

    tuning: Tuning


@dataclass(frozen=True)
class Follow:
    """Follow one of a band's transmitters, or with None the strongest."""

    target: Target | None


Command = Retune | Follow

"""What a live receiver is asked for, and where it is."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from urllib.parse import urlsplit

from gonio.errors import DataError, LinkLost
from gonio.iq.recording import Chunk, CutOff

USUAL_RATE_HZ = 2.4e6
USUAL_GAIN_DB = 33.8
# An R820T's steps, as in an RTL-SDR and a KrakenSDR.
_TUNER_TENTHS_DB = (
    "0 9 14 27 37 77 87 125 144 157 166 197 207 229 254 280 297 328 338 364 372 386 402 421 434 439 445 480 496"
)
TUNER_GAINS_DB = tuple(int(tenths) / 10 for tenths in _TUNER_TENTHS_DB.split())
TUNER_RANGE_HZ = (24e6, 1766e6)
SETTLING_S = 0.3
"""Of samples that are thrown away after a command, since nothing marks the first new one. rtl_tcp holds about 0.1 s."""
_BESIDE_HZ = 150e3  # clear of the spike and the noise at a receiver's centre
_BESIDE_SHARE = 1 / 8  # of the sample rate, at the most


class Unreachable(CutOff, LinkLost):
    """The receiver is not there, or has gone."""


@dataclass(frozen=True)
class Wish:
    """None leaves a setting to the receiver, or to gonio's default for it."""

    centre_hz: float | None = None
    channel_hz: tuple[float, float] | None = None
    """The band to hear, where no centre is given."""
    rate_hz: float | None = None
    gain_db: float | None = None
    cycle_hz: float | None = None
    """Of a fast switch in front of it."""
    number: int = 0
    """It counts the changes since the start."""
    band_hz: tuple[float, float] | None = None
    """The channel that a change has asked for."""

    def marked(self, chunk: Chunk) -> Chunk:
        """Returns the chunk as one that was taken with these settings."""
        return replace(chunk, tuning=self.number, band_hz=self.band_hz)

    def centre_at(self, rate_hz: float) -> float | None:
        """Returns the centre: as given, or a little under a narrow channel, or in the middle of a wide band."""
        if self.centre_hz or not self.channel_hz:
            return self.centre_hz
        low_hz, high_hz = self.channel_hz
        beside_hz = min(_BESIDE_HZ, _BESIDE_SHARE * rate_hz)
        if self.cycle_hz:  # the spike then folds as far from the channel as it can
            beside_hz = (beside_hz // self.cycle_hz + 0.5) * self.cycle_hz
        return float(round((low_hz + high_hz) / 2 - (beside_hz if high_hz - low_hz < 2 * beside_hz else 0)))


class Dial:
    """The `Tuner` of every receiver. Its reader looks at `wish` between two pieces, and on each new connection."""

    def __init__(self, wish: Wish, check: Callable[[Wish], None] = lambda _: None) -> None:
        self.wish = self._before = wish
        self.failure: str | None = None
        self._check, self._numbers = check, count(1)

    @property
    def number(self) -> int:
        return self.wish.number

    @property
    def gain_db(self) -> float | None:
        return self.wish.gain_db

    def ask(self, band_hz: tuple[float, float] | None, gain_db: float | None) -> None:
        wish = replace(self.wish, number=next(self._numbers), gain_db=self.gain_db if gain_db is None else gain_db)
        if band_hz:
            wish = replace(wish, centre_hz=None, channel_hz=band_hz, band_hz=band_hz)
        self._check(wish)
        self._before, self.wish, self.failure = self.wish, wish, None

    def take_back(self, cause: str) -> None:
        self.wish, self.failure = self._before, cause

    @contextmanager
    def trying(self, wish: Wish) -> Iterator[None]:
        """A change that the receiver refuses is taken back. Settings with none to go back to end the run."""
        try:
            yield
        except DataError as refusal:
            if isinstance(refusal, LinkLost) or wish is self._before:
                raise
            self.take_back(str(refusal))


def nearest(wanted: float, choices: Sequence[float]) -> float:
    return min(choices, key=lambda choice: abs(choice - wanted))


def address_of(url: str, usual_port: int) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        if parts.hostname:
            return parts.hostname, parts.port or usual_port
    except ValueError:
        pass
    raise DataError(f"{url} is not {url.partition(':')[0]}://HOST:PORT")


def cause_of(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)

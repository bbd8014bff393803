"""What every reader gives: a recording, in chunks of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

from numpy.typing import NDArray

from gonio.errors import DataError

CHUNK_VALUES = 327_680  # of all channels together


class CutOff(DataError):
    """The samples ended before they should. Those that came are good."""


@dataclass(frozen=True, eq=False)
class Chunk:
    samples: NDArray[Any]
    """(channels, samples): complex64, or float32 for sound."""
    time_s: float = 0.0
    rate_hz: float = 0.0
    centre_hz: float = 0.0
    """Each is 0 where the file does not give it."""
    follows: bool = True
    """Whether no samples are missing before it."""
    unix_time_s: float | None = None
    overdriven: tuple[int, ...] = ()
    dwell_us: float | None = None
    """Of the switch in front of the receiver, where its board is at hand."""
    is_break: bool = False
    """Whether it is of another time than the chunk before it, so that no block may hold both."""
    tuning: int = 0
    """The number that a live receiver's `Tuner` gave to the settings that it was taken with."""
    band_hz: tuple[float, float] | None = None
    """The channel that those settings are for, which takes the place of the scan's own band."""

    def later(self, samples: int) -> "Chunk":
        seconds = samples / self.rate_hz
        unix_time_s = None if self.unix_time_s is None else self.unix_time_s + seconds
        return replace(self, samples=self.samples[:, samples:], time_s=self.time_s + seconds, unix_time_s=unix_time_s)


class Tuner(Protocol):
    """Changes a live receiver's settings while another thread reads it."""

    failure: str | None
    """Why the receiver has refused the latest settings, and gone back to those before."""

    @property
    def number(self) -> int:
        """That of the settings that are wanted now. Chunks carry it once they are in force."""

    @property
    def gain_db(self) -> float | None:
        """As it was asked for."""

    def ask(self, band_hz: tuple[float, float] | None, gain_db: float | None) -> None:
        """None leaves a setting as it is. Raises DataError for what the receiver is known not to do."""

    def take_back(self, cause: str) -> None:
        """Goes back to the settings before."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    chunks: Callable[[], Iterator[Chunk]]
    length: int | None = None
    """Samples of each channel, if known."""
    has_rate: bool = True
    is_live: bool = False
    """Whether it is a receiver that gonio drives. Its chunks are then dated by this machine's clock."""
    note_block: Callable[[bool], None] = lambda is_troubled: None
    """Is told after each block whether a switch's dwell may be what keeps a bearing from it."""
    channel_index: int | None = None
    """Where it says which of a receiver's channels it is, or begins with."""
    tuner: Tuner | None = None


def chunk_samples(channels: int) -> int:
    return max(CHUNK_VALUES // channels // 4096, 1) * 4096


def in_turn(parts: list[Recording], name: str) -> Recording:
    """Returns the recordings one after another. Where they have clock times, the pauses between them count."""

    def chunks() -> Iterator[Chunk]:
        done_s, began_s = 0.0, None
        for part in parts:
            start_s = None
            for chunk in part.chunks():
                if is_first := start_s is None:
                    began_s = began_s or (chunk.unix_time_s and chunk.unix_time_s - done_s)
                    start_s = max(done_s, chunk.unix_time_s - began_s if chunk.unix_time_s and began_s else 0)
                if is_first or chunk.time_s:
                    done_s = (start_s or 0) + chunk.time_s
                yield replace(chunk, time_s=done_s if chunk.rate_hz else 0, is_break=is_first or chunk.is_break)
                done_s += chunk.samples.shape[1] / (chunk.rate_hz or 1)

    return Recording(name, chunks, sum(part.length or 0 for part in parts), all(part.has_rate for part in parts))

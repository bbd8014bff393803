"""What every reader gives: a recording, in chunks of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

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

    def later(self, samples: int) -> "Chunk":
        seconds = samples / self.rate_hz
        unix_time_s = None if self.unix_time_s is None else self.unix_time_s + seconds
        return replace(self, samples=self.samples[:, samples:], time_s=self.time_s + seconds, unix_time_s=unix_time_s)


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


def chunk_samples(channels: int) -> int:
    return max(CHUNK_VALUES // channels // 4096, 1) * 4096

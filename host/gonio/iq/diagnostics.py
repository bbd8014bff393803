"""Names each of a receiver's faults once."""

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

from gonio.errors import Warn
from gonio.iq.health import clipping_channels


class Diagnostics:
    """`numbers` gives the recording's channel for each antenna."""

    def __init__(self, warn: Warn, numbers: Sequence[int] | None = None) -> None:
        self._warn, self._numbers = warn, numbers
        self.said: list[str] = []

    def say(self, message: str | None) -> None:
        if message and message not in self.said:
            self.said.append(message)
            self._warn(message)

    def look_at(self, samples: NDArray[Any]) -> None:
        self.clipping(clipping_channels(samples))

    def clipping(self, antennas: Iterable[int]) -> None:
        for antenna in antennas:
            self.say(f"channel {self._channel(antenna)} is clipping, which can make false sources; lower the gain")

    def dead(self, antennas: Iterable[int]) -> None:
        for antenna in sorted(antennas):
            self.say(
                f"channel {self._channel(antenna)} is dead: it shares no signal with the others, and is left out; "
                "check its antenna and cable"
            )

    def _channel(self, antenna: int) -> int:
        return self._numbers[antenna] if self._numbers else antenna

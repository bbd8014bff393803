"""Time since the start. The interpreter's own ticks wrap every 18 minutes."""

import time


class Clock:
    def __init__(self) -> None:
        self._ticks = time.ticks_us()
        self.seconds: int = 0
        self.microseconds: int = 0

    def advance(self) -> int:
        """Returns the microseconds since the last call."""
        now = time.ticks_us()
        elapsed = max(time.ticks_diff(now, self._ticks), 0)
        self._ticks = now
        self.microseconds += elapsed
        self.seconds += self.microseconds // 1000000
        self.microseconds %= 1000000
        return elapsed

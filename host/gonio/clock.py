"""The live code's only way to the time, so that a test or an emulator can put its own in its place."""

import time


class Clock:
    """This machine's clock."""

    def unix_s(self) -> float:
        """Returns the time of day, which may jump when the machine's clock is set."""
        return time.time()

    def monotonic_s(self) -> float:
        """Returns seconds from an arbitrary start, for measuring how long something takes."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Waits that long; a negative time is no wait."""
        time.sleep(max(seconds, 0))


class SimulatedClock(Clock):
    """It starts at that Unix time, and only sleeping advances it."""

    def __init__(self, start_s: float) -> None:
        self._start_s, self.now_s = start_s, 0.0

    def unix_s(self) -> float:
        return self._start_s + self.now_s

    def monotonic_s(self) -> float:
        return self.now_s

    def sleep(self, seconds: float) -> None:
        self.now_s += max(seconds, 0)


SYSTEM_CLOCK = Clock()

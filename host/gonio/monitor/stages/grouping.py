"""Gathers fixes into the groups that each give one bearing: so many at a time, or a burst at a time."""

from typing import Protocol

from gonio.fix import Fix

_GAP_S = 0.005  # a shorter break in the signal is a fade
_STALE_S = 2.5  # a board sends at least a fix a second
LONGEST_BURST_S = 30.0


class Grouping(Protocol):
    """A rule for where one group ends."""

    def add(self, fix: Fix) -> list[Fix]:
        """Returns the group that this fix completes, if any."""

    def end(self) -> list[Fix]:
        """Returns what is left over and still counts, when the fixes break off."""


class ByCount:
    """Groups of one size. An unfinished one is dropped."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._group: list[Fix] = []

    def add(self, fix: Fix) -> list[Fix]:
        self._group.append(fix)
        if len(self._group) < self._size:
            return []
        group, self._group = self._group, []
        return group

    def end(self) -> list[Fix]:
        self._group = []
        return []


class ByBurst:
    """A group for each burst, of the fixes that had a signal."""

    def __init__(self) -> None:
        self._burst: list[Fix] = []

    def add(self, fix: Fix) -> list[Fix]:
        ended = self.end() if self._burst and self._ends_at(fix) else []
        if fix.signal:
            self._burst.append(fix)
        return ended

    def end(self) -> list[Fix]:
        burst, self._burst = self._burst, []
        return burst

    def _ends_at(self, fix: Fix) -> bool:
        first, last = self._burst[0], self._burst[-1]
        gap_s = fix.time_s - last.time_s
        if gap_s < 0 or fix.tuned_hz != last.tuned_hz or fix.time_s - first.time_s >= LONGEST_BURST_S:
            return True
        return fix.onset or (not fix.signal and gap_s >= _GAP_S) or (fix.lost > 0 and gap_s > _STALE_S)

"""When a live KrakenSDR's frames were taken, by this machine's clock, whatever the DAQ's own clock says.

The DAQ holds two frames and drops newer ones. So the first two are from whenever its last client left, and on a slow
link every frame is several transfers old.
"""

from collections import deque
from dataclasses import dataclass, replace

from gonio.readers.kraken import Frame

QUEUED_FRAMES = 2
_MOST_LATENCY_S = 0.6  # of the DAQ's own processing; a guess, at about one stock frame
_REMEMBERED = 16  # frames, so that a clock that drifts is followed


@dataclass(frozen=True)
class Fetched:
    """A frame, and this machine's Unix times at which it was asked for, began to arrive, and was whole."""

    frame: Frame
    asked_s: float
    begun_s: float
    done_s: float


class FrameDates:
    """For one connection."""

    def __init__(self) -> None:
        self._earlier: deque[Fetched] = deque(maxlen=QUEUED_FRAMES)
        self._held: list[Fetched] = []
        self._bounds_s: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self._count = 0

    def fresh(self, fetched: Fetched) -> list[Frame]:
        """Returns the frames that are now known not to be stale, with their ends by this machine's clock."""
        frame, earlier = fetched.frame, list(self._earlier)
        self._earlier.append(fetched)
        self._count += 1
        if frame.end_unix_s is None:
            return [replace(frame, end_unix_s=fetched.begun_s)]
        has_gap = bool(earlier) and _has_gap(earlier[-1].frame, frame)
        if earlier and frame.end_unix_s <= (earlier[-1].frame.end_unix_s or 0):  # its clock has been set back
            self._bounds_s.clear()
        # The frame ended before it arrived, and while the link keeps up, only just before.
        latest_s = fetched.begun_s - frame.end_unix_s
        least_s = latest_s - _MOST_LATENCY_S
        if has_gap and len(earlier) == QUEUED_FRAMES:  # it was the first to end once a buffer was free again
            latest_s = min(latest_s, earlier[0].done_s + frame.duration_s + _MOST_LATENCY_S / 4 - frame.end_unix_s)
            least_s = min(latest_s, earlier[0].asked_s - frame.end_unix_s) - _MOST_LATENCY_S
        self._bounds_s.append((latest_s, least_s))
        self._held = [*([] if has_gap else self._held), fetched]
        if self._count <= QUEUED_FRAMES and not -0.01 <= latest_s <= _MOST_LATENCY_S:
            return []  # either it is stale or the clock is wrong, and only the next frame can tell which
        ready, self._held, offset_s = self._held, [], self._offset_s()
        return [
            replace(one.frame, end_unix_s=(one.frame.end_unix_s or one.begun_s - offset_s) + offset_s) for one in ready
        ]

    def _offset_s(self) -> float:
        """Returns this clock less the DAQ's. If they may agree, they are taken to."""
        latest_s, least_s = min(self._bounds_s)
        return 0.0 if least_s <= 0 <= latest_s + 0.01 else latest_s


def _has_gap(before: Frame, frame: Frame) -> bool:
    apart_s = (frame.end_unix_s or 0) - (before.end_unix_s or frame.end_unix_s or 0)
    is_late = apart_s > 1.5 * max(frame.duration_s, before.duration_s) + 0.1
    return is_late or (frame.index or 0) > (before.index or 0) + 1

"""A stand-in for `time`, which is simulated: only conversions, sleeps and readings of the ticks advance it.

A paced board waits whenever that time is ahead of the real one. A stepped board waits for its host to read instead.
"""

import select
import sys
import time

from chip import as_module
from radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TICKS_PERIOD = 1 << 30
_MOST_LAG_US = 250_000  # what a slow machine loses beyond this is not made up
_SHORTEST_WAIT_US = 100  # a shorter sleep is a switch's settling, in the middle of a capture


def time_module(radio: Radio, wait_ms: "Callable[[int], None]", is_paced: bool) -> "Any":
    """`wait_ms` may return early, and is where the code can be interrupted."""
    real_us = getattr(time, "ticks_us", None) or (lambda: getattr(time, "monotonic_ns")() // 1000)  # noqa: B009
    started_us, first_tick_us, half = real_us(), radio.faults["first_tick_us"], _TICKS_PERIOD // 2

    def keep_pace() -> None:
        nonlocal started_us
        wait_ms(0)
        while is_paced and (ahead_us := radio.now_us + started_us - real_us()) >= 1000:
            wait_ms(int(ahead_us) // 1000)
        started_us = max(started_us, real_us() - int(radio.now_us) - _MOST_LAG_US)

    def sleep_us(microseconds: float) -> None:
        radio.now_us += microseconds
        if microseconds >= _SHORTEST_WAIT_US:
            keep_pace()

    def now_us() -> int:
        radio.spend_a_step()
        keep_pace()
        return int(radio.now_us + first_tick_us)

    return as_module(
        {
            "time": time.time,
            "sleep": lambda seconds: sleep_us(seconds * 1e6),
            "sleep_ms": lambda milliseconds: sleep_us(milliseconds * 1000),
            "sleep_us": sleep_us,
            "ticks_us": lambda: now_us() % _TICKS_PERIOD,
            "ticks_ms": lambda: now_us() // 1000 % _TICKS_PERIOD,
            "ticks_add": lambda ticks, delta: (ticks + delta) % _TICKS_PERIOD,
            "ticks_diff": lambda later, earlier: (later - earlier + half) % _TICKS_PERIOD - half,
        }
    )


def stepped_select_module(radio: Radio, wait_for_room: "Callable[[], None]") -> "Any":
    """Time stands still while the port is full, and whatever the host sends rewinds the noise and the pulses."""
    real = sys.modules.get("select", select)

    class Poll:
        def register(self, stream: "Any", events: int) -> None:
            self._real, self._is_output = real.poll(), events == real.POLLOUT
            self._real.register(stream, events)

        def ipoll(self, timeout_ms: int) -> "Any":
            if self._is_output:
                wait_for_room()
            events = self._real.poll(timeout_ms)
            if events and not self._is_output:
                radio.rewind()
            return events

    return as_module({"poll": Poll, "POLLIN": real.POLLIN, "POLLOUT": real.POLLOUT})

"""A simulated car with a virtual board on its roof, and a GPS. It keeps to streets that run north and east."""

import datetime as dt
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pynmea2

from gonio.clock import SYSTEM_CLOCK
from gonio.numerics import LatLon
from gonio.position.surface import onwards, towards
from gonio.virtual.board import VirtualBoard

_TICK_S = 0.05
_BLOCK_TICKS = 30  # between two corners
_KNOT_M_S = 1852 / 3600


def rmc_sentence(at: LatLon, course_deg: float, speed_m_s: float, unix_time_s: float) -> str:
    def angle(degrees: float, digits: int, sides: str) -> tuple[str, str]:
        whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
        return f"{int(whole):0{digits}d}{minutes:08.5f}", sides[degrees < 0]

    stamp = dt.datetime.fromtimestamp(unix_time_s, dt.UTC)
    motion = f"{speed_m_s / _KNOT_M_S:.1f}", f"{course_deg:.1f}", f"{stamp:%d%m%y}", "", ""
    return str(
        pynmea2.RMC(
            "GP", "RMC", (f"{stamp:%H%M%S.%f}"[:9], "A", *angle(at[0], 2, "NS"), *angle(at[1], 3, "EW"), *motion)
        )
    )


class Car:
    """At each corner it takes the street that leads best towards its `goal`."""

    def __init__(
        self, bench: VirtualBoard, start: LatLon, fox: LatLon, speed_m_s: float, gps: Callable[[str], None]
    ) -> None:
        self._bench, self._fox, self._gps = bench, fox, gps
        self.at, self.speed_m_s, self._heading_deg = start, speed_m_s, 90.0
        self.goal: LatLon | None = None

    @contextmanager
    def driving(self) -> Iterator[None]:
        stopping = threading.Event()
        thread = threading.Thread(target=self._drive, args=(stopping,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()

    def _drive(self, stopping: threading.Event) -> None:
        ticks = 0
        while not stopping.wait(_TICK_S):
            ticks += 1
            if self.goal and self.speed_m_s and ticks % _BLOCK_TICKS == 0:
                self._heading_deg = 90 * math.floor(towards(self.at, self.goal)[1] / 90 + 0.5) % 360
            self.at = onwards(self.at, self._heading_deg, self.speed_m_s * _TICK_S)
            az_deg = (towards(self.at, self._fox)[1] - self._heading_deg + 180) % 360 - 180
            self._bench.change(replace(self._bench.source, az_deg=az_deg))
            self._gps(rmc_sentence(self.at, self._heading_deg, self.speed_m_s, SYSTEM_CLOCK.unix_s()))

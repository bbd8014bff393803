"""Walks the switches through the pairs, and reads each pair's phase."""

import time
from array import array

from gonio_core.fixed import rows

from .trig import MASK, atan2, cosine, signed, sine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .detectors import Detector
    from .switch import Switch


class Acquisition:
    """Every pair is read in two sweeps: noise alone seldom gives the same phases twice."""

    def __init__(
        self, switch_a: "Switch", switch_b: "Switch", detector: "Detector", pairs: "tuple[int, ...]", settle_us: int
    ) -> None:
        self._switch_a, self._switch_b, self._settle_us = switch_a, switch_b, settle_us
        self.detector = detector
        self._count = count = len(pairs) // 2
        self._routes: list[tuple[int, int, int]] = []
        for first, second in rows(pairs, 2):
            if switch_a.reaches(first) and switch_b.reaches(second):
                self._routes.append((first, second, 1))
            elif switch_a.reaches(second) and switch_b.reaches(first):
                self._routes.append((second, first, -1))
            else:
                raise ValueError("the switches cannot reach a pair")
        self._sums = array("i", [0] * (2 * count))
        self._levels = array("i", [0] * count)
        self.phases = array("H", [0] * count)
        self.readings = array("H", [0] * (2 * count))
        self.level_percent: int = 0  # of the weakest pair
        self.spread: int = 0  # the mean disagreement of two sweeps, 65536 to the turn

    def run(self, average: int) -> None:
        count, phases = self._count, self.phases  # four at once would build a tuple on the heap
        sums, levels = self._sums, self._levels
        for pair in range(count):
            levels[pair] = sums[2 * pair] = sums[2 * pair + 1] = 0
        spread = 0
        for _ in range(average):
            for pair in range(count):
                phases[pair] = self._read(pair)
            for pair in range(count):
                difference = signed(self._read(pair) - phases[pair])
                spread += abs(difference)
                phases[pair] = (phases[pair] + (difference >> 1)) & MASK
                if average > 1:
                    sums[2 * pair] += cosine(phases[pair])
                    sums[2 * pair + 1] += sine(phases[pair])
        weakest = levels[0]
        for pair in range(count):
            weakest = min(weakest, levels[pair])
            if average > 1:
                phases[pair] = atan2(sums[2 * pair + 1], sums[2 * pair])
        self.level_percent = weakest // (2 * average)
        self.spread = spread // (count * average)

    def _read(self, pair: int) -> int:
        on_a, on_b, sign = self._routes[pair]
        detector = self.detector
        self._switch_a.select(on_a)
        self._switch_b.select(on_b)
        time.sleep_us(self._settle_us)
        phase = detector.measure()
        self.readings[2 * pair] = detector.first
        self.readings[2 * pair + 1] = detector.second
        self._levels[pair] += detector.level_percent
        return (sign * phase) & MASK

"""Phase detectors. `measure` returns switch B's phase minus switch A's, 65536 to the turn.

It also leaves its readings in `first` and `second`, and in `level_percent` how much like a signal they are.
"""

import time

from .trig import MASK, ONE, QUARTER, atan2, cosine, signed, sine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from .analog import Input

    Settings = tuple[tuple[int, ...], int, int]  # detector_curve, line_millihz, oversample

_LEAST_QUADRATURE = 5461  # 30°: below it, the second reading no longer gives the sign


class Detector:
    usual_squelch_percent = 50

    def __init__(self, settings: "Settings") -> None:
        curve, self._line_millihz, self._oversample = settings
        self._centre, self._second_centre, self._span, self._second_span, self._stated_quadrature = curve
        if not (self._span and self._second_span and self._oversample):
            raise ValueError("the detector has no span")
        self._quadrature = self._stated_quadrature
        self.lowest_millihz: int = _LEAST_QUADRATURE * self._line_millihz // self._stated_quadrature
        self.first: int = 0
        self.second: int = 0
        self.level_percent: int = 0

    def tune(self, millihz: int) -> None:
        if self._line_millihz:
            self._quadrature = self._stated_quadrature * millihz // self._line_millihz

    def measure(self) -> int:
        raise NotImplementedError


class _Ad8302(Detector):
    def _phase(self) -> int:
        """Each reading is a triangle wave with rounded peaks: trust the one nearer its centre."""
        direct = (self.first - self._centre) * QUARTER // self._span
        delayed = (self.second - self._second_centre) * QUARTER // self._second_span
        if abs(direct) <= abs(delayed):
            return self._resolve(direct, delayed, self._quadrature) & MASK
        return (self._quadrature + self._resolve(delayed, direct, -self._quadrature)) & MASK

    def _resolve(self, trusted: int, other: int, lag: int) -> int:
        """Of the two phases that give the trusted reading, the one that explains the other best."""
        phase = QUARTER - trusted
        expected = QUARTER - abs(signed(phase - lag))
        mirrored = QUARTER - abs(signed(-phase - lag))
        if abs(mirrored - other) < abs(expected - other):
            phase, expected = -phase, mirrored
        swing = max(abs(trusted) + abs(expected), 1)
        self.level_percent = max(100 - 100 * abs(expected - other) // swing, 0)
        return phase


class Ad8302Pair(_Ad8302):
    def __init__(self, direct: "Input", delayed: "Input", settings: "Settings") -> None:
        super().__init__(settings)
        self._direct, self._delayed = direct, delayed

    def measure(self) -> int:
        self.first = self._direct.mean(self._oversample)
        self.second = self._delayed.mean(self._oversample)
        return self._phase()


class Ad8302Switched(_Ad8302):
    def __init__(self, source: "Input", line: "Pin", settle_us: int, settings: "Settings") -> None:
        super().__init__(settings)
        self._source, self._line, self._settle_us = source, line, settle_us

    def measure(self) -> int:
        self.first = self._source.mean(self._oversample)
        self._line.value(1)
        time.sleep_us(self._settle_us)
        self.second = self._source.mean(self._oversample)
        self._line.value(0)  # settles along with the next pair's switches
        return self._phase()


class Iq(Detector):
    usual_squelch_percent = 10

    def __init__(self, in_phase: "Input", quadrature: "Input", settings: "Settings") -> None:
        super().__init__(settings)
        self._i, self._q = in_phase, quadrature

    def measure(self) -> int:
        self.first = self._i.mean(self._oversample)
        self.second = self._q.mean(self._oversample)
        x = max(min((self.first - self._centre) * ONE // self._span, 32767), -32767)
        skewed = max(min((self.second - self._second_centre) * ONE // self._second_span, 32767), -32767)
        y = (skewed * ONE - x * cosine(self._quadrature)) // max(sine(self._quadrature), ONE >> 2)
        length = max(abs(x), abs(y)) + min(abs(x), abs(y)) // 3  # within 6%
        # Far outside its span, the detector is clipping or unplugged.
        self.level_percent = 100 * length // ONE if 2 * length < 3 * ONE else 0
        return atan2(y, x)


class Linear(Detector):
    def __init__(self, source: "Input", settings: "Settings") -> None:
        super().__init__(settings)
        self._source = source

    def measure(self) -> int:
        """Samples on either side of the jump at ±180° are brought together before they are averaged."""
        turn, count = 4 * self._span, self._oversample
        start = self._source.read()
        drift = count >> 1
        for _ in range(count - 1):
            drift += (self._source.read() - start + (turn >> 1)) % turn - (turn >> 1)
        self.first = max(min(start + drift // count, MASK), 0)
        self.level_percent = 100 if 16 * abs(start - self._centre) <= 9 * turn else 0
        return ((start + drift // count - self._centre) * (QUARTER >> 1) // self._span * 2) & MASK

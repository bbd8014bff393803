"""What every kind of phase detector has. Each kind's own arithmetic is in a detector_*.py."""

from array import array

from gonio_core.native import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gonio_board.schedule import Schedule
    from gonio_core.blob import Fields

# Outside 30° to 150°, the second reading no longer gives the sign.
_LEAST_QUADRATURE = const(5461)
_MOST_QUADRATURE = const(27307)
LEVEL = 3


class Detector:
    """Turns `samples` into `visits`, by calling each of `stages`, (function, a, b, c), as function(a, b, c, count).

    A visit is four words: the two mean readings; switch B's phase minus switch A's, 65536 to the turn; and its
    LEVEL, how much like a signal the readings are, in percent.
    """

    usual_squelch_percent = 50

    def __init__(self, fields: "Fields", schedule: "Schedule") -> None:
        self.curve = array("H", fields["detector_curve"])  # two centres, two spans, the quadrature
        if not (self.curve[2] and self.curve[3] and schedule.oversample):
            raise ValueError("the detector has no span")
        self._line_millihz, self._stated_quadrature = fields["line_millihz"][0], self.curve[4]
        self.lowest_millihz: int = _LEAST_QUADRATURE * self._line_millihz // self._stated_quadrature
        self.highest_millihz: int = _MOST_QUADRATURE * self._line_millihz // self._stated_quadrature or 1 << 64
        self.conversions = array("H", [reading[3] for reading in schedule.readings])
        self.samples = array("H", bytes(2 * sum(self.conversions)))
        self.visits = array("H", [0] * (4 * schedule.visits))
        self.stages: list[Any] = [(_write_means, self.samples, self.conversions, self.visits)]

    def tune(self, millihz: int) -> None:
        if self._line_millihz:
            self.curve[4] = self._stated_quadrature * millihz // self._line_millihz


@micropython.viper
def _write_means(samples: ptr16, conversions: ptr16, visits: ptr16, count: int):
    at = 0
    reading = 0
    while reading < 2 * count:
        number = conversions[reading]
        total = number >> 1
        stop = at + number
        while at < stop:
            total += samples[at]
            at += 1
        while not number & 1:  # dividing is slow, and most counts are powers of two
            number >>= 1
            total >>= 1
        visits[2 * reading - (reading & 1)] = total if number == 1 else total // number
        reading += 1

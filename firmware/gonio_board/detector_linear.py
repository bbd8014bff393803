"""One voltage, in proportion to the phase over a whole turn."""

from gonio_board.detector import Detector
from gonio_core.native import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_board.schedule import Schedule
    from gonio_core.blob import Fields

_MASK = const(65535)
_LEVEL = const(3)  # within a visit's four words
_CONVERSIONS = const(5)  # of each visit, after the curve
# An end visit's scatter may be this many times the usual, and this many degrees more.
_ROUGH_RATIO = const(4)
_ROUGH_DEG = const(10)


class Kind(Detector):
    def __init__(self, fields: "Fields", schedule: "Schedule") -> None:
        super().__init__(fields, schedule)
        self.curve += self.conversions
        self.stages = [(_decode, self.samples, self.curve, self.visits)]
        if schedule.oversample > 1:  # or the sweeps show no scatter to go by
            self.stages.append((_silence_rough_guards, self.visits, None, None))


@micropython.viper
def _decode(samples: ptr16, curve: ptr16, visits: ptr16, wanted: int):
    """Samples on either side of the jump at ±180° are brought together before they are averaged."""
    turn = 4 * curve[2]
    at = 0
    visit = 0
    while visit < wanted:
        count = curve[_CONVERSIONS + visit]
        start = samples[at]
        stop = at + count
        drift = count >> 1
        scatter = 0
        at += 1
        while at < stop:
            step = (samples[at] - start + (turn >> 1)) % turn - (turn >> 1)
            drift += step
            scatter += step if step >= 0 else 0 - step
            at += 1
        mean = start + drift // count
        visits[4 * visit] = 0 if mean < 0 else _MASK if mean > _MASK else mean
        visits[4 * visit + 2] = ((mean - curve[0]) * 8192 // curve[2] * 2) & _MASK
        # It has no amplitude. The level loses a percent for each degree by which the conversions disagree.
        level = 100 - 360 * scatter // (turn * (count - 1)) if count > 1 else 100
        off_centre = start - curve[0] if start >= curve[0] else curve[0] - start
        visits[4 * visit + _LEVEL] = level if level > 0 and 16 * off_centre <= 9 * turn else 0
        visit += 1


@micropython.viper
def _silence_rough_guards(visits: ptr16, _: object, __: object, count: int):
    """Silence can pass for a noisy signal, but seldom for this signal. A guard's level is zeroed if it, or the visit
    beside it, scatters far more than the steadier sweep does: a burst's edge leaves one sweep whole."""
    pairs = (count - 2) >> 1
    if pairs < 1:  # a quick look has nothing to compare with
        return
    early = 0
    late = 0
    visit = 1
    while visit <= pairs:
        early += visits[4 * visit + _LEVEL]
        late += visits[4 * (visit + pairs) + _LEVEL]
        visit += 1
    usual_scatter_sum = 100 * pairs - (early if early > late else late)
    least = 100 - _ROUGH_RATIO * usual_scatter_sum // pairs - _ROUGH_DEG
    if visits[_LEVEL] < least or visits[4 + _LEVEL] < least:
        visits[_LEVEL] = 0
    last = 4 * (count - 1) + _LEVEL
    if visits[last] < least or visits[last - 4] < least:
        visits[last] = 0

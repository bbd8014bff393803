"""Two AD8302 readings, a quarter of a turn apart, from two chips or from one."""

from gonio_board.detector import Detector
from gonio_core.native import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_board.schedule import Schedule
    from gonio_core.blob import Fields

_QUARTER = const(16384)
_HALF = const(32768)
_MASK = const(65535)


class Kind(Detector):
    def __init__(self, fields: "Fields", schedule: "Schedule") -> None:
        super().__init__(fields, schedule)
        self.stages.append((_resolve, self.visits, self.curve, None))


@micropython.viper
def _resolve(visits: ptr16, curve: ptr16, _: object, count: int):
    """Each reading is a triangle wave with rounded peaks. The one nearer its centre gives all but the sign."""
    at = 4 * count
    while at > 0:
        at -= 4
        trusted = (visits[at] - curve[0]) * _QUARTER // curve[2]
        other = (visits[at + 1] - curve[1]) * _QUARTER // curve[3]
        lag = curve[4]
        origin = 0
        if (trusted if trusted >= 0 else 0 - trusted) > (other if other >= 0 else 0 - other):
            trusted, other = other, trusted
            origin = lag
            lag = 0 - lag
        # Of the two signs, take the one that explains the other reading best.
        phase = _QUARTER - trusted
        expected = ((phase - lag + _HALF) & _MASK) - _HALF
        expected = _QUARTER - expected if expected >= 0 else _QUARTER + expected
        mirrored = ((_HALF - phase - lag) & _MASK) - _HALF
        mirrored = _QUARTER - mirrored if mirrored >= 0 else _QUARTER + mirrored
        miss = expected - other if expected >= other else other - expected
        mirrored_miss = mirrored - other if mirrored >= other else other - mirrored
        if mirrored_miss < miss:
            phase = 0 - phase
            expected = mirrored
            miss = mirrored_miss
        visits[at + 2] = (origin + phase) & _MASK
        swing = (trusted if trusted >= 0 else 0 - trusted) + (expected if expected >= 0 else 0 - expected)
        visits[at + 3] = 100 - 100 * miss // swing if miss < swing else 0

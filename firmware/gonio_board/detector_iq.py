"""A quadrature demodulator."""

from array import array

from gonio_board.detector import Detector
from gonio_core.native import const, load, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_board.schedule import Schedule
    from gonio_core.blob import Fields

_trig = load("gonio_board.trig")
_ONE = const(8192)
_VECTOR_BIAS = const(1 << 24)
_LARGEST = const(32767)
# After the curve come the cosine of its quadrature, plus _ONE, and the sine.
_SKEW_COSINE = const(5)
_SKEW_SINE = const(6)


class Kind(Detector):
    usual_squelch_percent = 10

    def __init__(self, fields: "Fields", schedule: "Schedule") -> None:
        super().__init__(fields, schedule)
        self.curve += array("H", [0, 0])
        vectors = array("i", [0] * (2 * schedule.visits))
        self.stages += [
            (_write_vectors, self.visits, self.curve, vectors),
            (_trig.arctangents, vectors, self.visits, 4),
        ]

    def tune(self, millihz: int) -> None:
        super().tune(millihz)
        self.curve[_SKEW_COSINE] = _trig.sine(self.curve[4] + 16384) + _ONE
        self.curve[_SKEW_SINE] = max(_trig.sine(self.curve[4]), _ONE >> 2)


@micropython.viper
def _write_vectors(visits: ptr16, curve: ptr16, vectors: ptr32, count: int):
    while count > 0:
        count -= 1
        x = (visits[4 * count] - curve[0]) * _ONE // curve[2]
        y = (visits[4 * count + 1] - curve[1]) * _ONE // curve[3]
        x = _LARGEST if x > _LARGEST else 0 - _LARGEST if x < 0 - _LARGEST else x
        y = _LARGEST if y > _LARGEST else 0 - _LARGEST if y < 0 - _LARGEST else y
        y = (y * _ONE - x * (curve[_SKEW_COSINE] - _ONE)) // curve[_SKEW_SINE]
        vectors[2 * count] = x + _VECTOR_BIAS
        vectors[2 * count + 1] = y + _VECTOR_BIAS
        x = x if x >= 0 else 0 - x
        y = y if y >= 0 else 0 - y
        length = x + y // 3 if x > y else y + x // 3  # within 6%
        # Far outside its span, the detector is clipping or unplugged.
        visits[4 * count + 3] = (100 * length) >> 13 if 2 * length < 3 * _ONE else 0

"""Solves a fix and writes it into its frame (gonio_core.frames.FIX_FIELDS), without the interpreter's `struct`."""

from array import array

from gonio_core import frames
from gonio_core.native import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from gonio_board.acquire import Acquisition
    from gonio_board.port import Port
    from gonio_core.kernel import Kernel

# Where the frame's fields start, in bytes.
_SEQ_AT = const(4)
_FLAGS_AT = const(16)
_COSINES_AT = const(22)
_RAW_PAIR_BYTES = const(6)
_VALID = const(1)
_SIGNAL = const(2)
_RAW = const(4)

# The head: seq, seconds and microseconds; the words below, which the loop fills in too; and the frame's layout.
_FLAGS = const(3)  # _VALID here only allows it
_LEVEL_PERCENT = const(4)
_SPREAD = const(5)
_AXES = const(6)
_PAIRS = const(7)
_RAW_FLAG = const(8)
_COSINES_SLOT = const(9)
_CONFIDENCE_SLOT = const(10)
_VALID_SLOT = const(11)


class FixFrame:
    """Fill in `head`, take one of `writes`, and send `pieces`."""

    def __init__(self, kernel: "Kernel", acquisition: "Acquisition", port: "Port", raw: bool) -> None:
        slots = kernel.slots
        layout = [kernel.axes, kernel.pairs, _RAW * raw, slots.cosines, slots.confidence, slots.valid]
        self.head = array("i", [0] * _AXES + layout)
        self._end = _COSINES_AT + 4 * kernel.axes + _RAW_PAIR_BYTES * kernel.pairs * raw
        self._frame = port.padded(frames.blank(frames.FIX, self._end - frames.HEADER_BYTES))
        self.pieces = port.pieces(self._frame)
        self._kernel, self._acquisition = kernel, acquisition

    def writes(self) -> "Iterator[None]":
        kernel, frame, head = self._kernel, self._frame, self.head
        phases, visits = self._acquisition.sweeps.phases, self._acquisition.detector.visits
        run, work, pairs = kernel.run, kernel.work, kernel.pairs
        copy, pack, write_crc = _copy, _pack, frames.write_crc
        end = self._end
        # Off a grid, a search on noise would leave the board deaf for milliseconds.
        solves_noise = kernel.is_on_grid
        cosines_slot, axes = kernel.slots.cosines, kernel.axes
        while True:
            copy(phases, work, pairs)
            if solves_noise or head[_FLAGS]:
                run()
            else:
                _clear(work, cosines_slot, axes)
            pack(frame, head, work, visits)
            write_crc(frame, end, frame, end)
            yield


@micropython.viper
def _copy(phases: ptr16, work: ptr32, pairs: int):
    while pairs > 0:
        pairs -= 1
        work[pairs] = phases[pairs]


@micropython.viper
def _clear(work: ptr32, first: int, count: int):
    while count > 0:
        count -= 1
        work[first + count] = 0


@micropython.viper
def _pack(frame: ptr8, head: ptr32, work: ptr32, visits: ptr16):
    index = 0
    while index < 3 + head[_AXES]:  # seq and the time, and then the cosines
        word = head[index] if index < 3 else work[head[_COSINES_SLOT] + index - 3]
        at = 4 * index + (_SEQ_AT if index < 3 else _COSINES_AT - 12)
        frame[at] = word & 255
        frame[at + 1] = (word >> 8) & 255
        frame[at + 2] = (word >> 16) & 255
        frame[at + 3] = (word >> 24) & 255
        index += 1
    flags = head[_FLAGS] | head[_RAW_FLAG]
    confidence = work[head[_CONFIDENCE_SLOT]] if flags & _SIGNAL else 0
    frame[_FLAGS_AT] = flags if work[head[_VALID_SLOT]] else flags & (255 - _VALID)
    frame[_FLAGS_AT + 1] = head[_AXES]
    frame[_FLAGS_AT + 2] = head[_LEVEL_PERCENT]
    frame[_FLAGS_AT + 3] = (head[_SPREAD] * 360) >> 16
    frame[_FLAGS_AT + 4] = confidence & 255
    frame[_FLAGS_AT + 5] = confidence >> 8
    at = _COSINES_AT + 4 * head[_AXES]
    index = 0
    while index < head[_PAIRS] and flags & _RAW:
        last_visit = 4 * (1 + head[_PAIRS] + index)
        frame[at] = work[index] & 255
        frame[at + 1] = work[index] >> 8
        frame[at + 2] = visits[last_visit] & 255
        frame[at + 3] = visits[last_visit] >> 8
        frame[at + 4] = visits[last_visit + 1] & 255
        frame[at + 5] = visits[last_visit + 1] >> 8
        at += _RAW_PAIR_BYTES
        index += 1

"""The listen-acquire-solve-send loop. A step allocates nothing, and takes some milliseconds at most.

A fix is sent each time that one is due. In between the board listens, and holds the first fix that has a signal.
When the time comes it tries once more, and sends the newer fix unless only the held one had a signal.
"""

import time

from gonio_core import frames
from gonio_core.native import const, load

from .commands import status_frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from machine import Pin

    from gonio_core.kernel import Kernel

    from .acquire import Acquisition
    from .port import Port
    from .squelch import Squelch

_clock = load("gonio_board.clock")
_sweeps = load("gonio_board.sweeps")
_FixFrame = load("gonio_board.fix_frame").FixFrame
# The words of FixFrame.head.
_SEQ = const(0)
_SECONDS = const(1)
_MICROSECONDS = const(2)
_FLAGS = const(3)
_LEVEL_PERCENT = const(4)
_SPREAD = const(5)

_LONGEST_NAP_US = const(5000)  # so that commands are answered at once
_TOO_SOON_US = const(1200)  # a fix begun this near to its time would only delay the one that is due
_SILENCE_US = const(3000)  # a shorter break does not end a burst


class Finder:
    def __init__(
        self,
        kernel: "Kernel",
        acquisition: "Acquisition",
        squelch: "Squelch",
        port: "Port",
        strobe: "Pin | None",
        tables_crc_and_size: "tuple[int, int]",
    ) -> None:
        self.kernel, self.squelch, self.acquisition, self._port = kernel, squelch, acquisition, port
        self._set_strobe = strobe.value if strobe else bool
        self._tables_crc, self._tables_bytes = tables_crc_and_size
        self.lowest_millihz: int = max(kernel.lowest_millihz, acquisition.detector.lowest_millihz)
        self.rate_hz: int = 100
        self.raw: bool = False
        self.seq: int = 0
        self._now = _clock.start(time.ticks_us())
        self.tune(kernel.design_millihz)
        self.restart()

    def tune(self, millihz: int) -> None:
        self._millihz = millihz
        self.kernel.tune(millihz)
        self.acquisition.detector.tune(millihz)

    def restart(self) -> None:
        """Call after changing a setting. The fix in hand is dropped, and none is sent until the host has been told."""
        self.steps = self._steps()
        self._status = self._port.pieces(self._port.padded(self._describe()))
        self._announced_s = -1

    def _describe(self) -> bytearray:
        settings = (
            int(self.raw),
            self._tables_crc,
            self._tables_bytes,
            self._millihz,
            self.acquisition.average,
            self.rate_hz,
            self.squelch.level_percent,
            self.squelch.spread_limit_deg,
        )
        return status_frame(settings, "viper" if self.kernel.native else "bytecode")

    def send_status(self, patience_ms: int) -> None:
        if self._port.send(self._status, patience_ms):
            self._announced_s = self._now[0]

    def _steps(self) -> "Iterator[None]":
        """Everything is fetched into locals first: looking up a name costs more than a conversion does."""
        acquisition, squelch = self.acquisition, self.squelch
        looks, slices, totals = acquisition.looks(), acquisition.slices(), acquisition.sweeps.totals
        frame = _FixFrame(self.kernel, acquisition, self._port, self.raw)
        writes, head, pieces = frame.writes(), frame.head, frame.pieces
        is_open, squelch_state, least_percent = squelch.is_open, squelch.state, squelch.least_visit_percent
        level_at, spread_at, covered_at = _sweeps.LEVEL_PERCENT, _sweeps.SPREAD, _sweeps.COVERED
        advance, now = _clock.advance, self._now
        ticks_us, sleep_us, set_strobe = time.ticks_us, time.sleep_us, self._set_strobe
        send, step, seq_mask = self._port.send, next, frames.SEQ_MASK
        signal_flags = frames.SIGNAL | (frames.VALID if acquisition.is_settled else 0)
        period_us = 1000000 // self.rate_hz if self.rate_hz else 0
        wait_us = quiet_us = flags = 0  # `flags` are those of the fix that is held, if one is
        is_heard = is_under_way = False
        while True:
            yield
            elapsed_us = advance(now, ticks_us())
            wait_us = wait_us - elapsed_us if wait_us > -period_us else wait_us
            quiet_us = quiet_us + elapsed_us if not is_heard and quiet_us < _SILENCE_US else quiet_us
            if self._announced_s != now[0]:
                self.send_status(0)
            if not is_under_way:
                if wait_us > 0 and (flags or (is_heard and wait_us < _TOO_SOON_US)):
                    sleep_us(wait_us if wait_us < _LONGEST_NAP_US else _LONGEST_NAP_US)
                    continue
                set_strobe(1)
                if wait_us > 0 and step(looks) < least_percent:
                    is_heard = False
                    continue
                head[_SECONDS], head[_MICROSECONDS] = now[0], now[1]
            is_under_way = not step(slices)
            if is_under_way:
                continue
            is_heard = is_open(squelch_state, totals[level_at], totals[spread_at], totals[covered_at])
            if is_heard:
                flags |= signal_flags | (frames.ONSET if quiet_us >= _SILENCE_US else 0)
                quiet_us = 0
            seq = self.seq
            if is_heard or (wait_us <= 0 and not flags):
                head[_SEQ], head[_FLAGS] = seq, flags
                head[_LEVEL_PERCENT], head[_SPREAD] = totals[level_at], totals[spread_at]
                step(writes)
            if wait_us <= 0:
                set_strobe(0)
                if self._announced_s >= 0:
                    send(pieces, 0)
                self.seq = (seq + 1) & seq_mask
                wait_us, flags = wait_us + period_us if wait_us > -period_us else 0, 0

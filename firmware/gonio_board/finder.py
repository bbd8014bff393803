"""The acquire-solve-send loop. A step allocates nothing."""

import struct
import sys
import time

from gonio_core import VERSION, frames

from .clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from gonio_core.kernel import Kernel

    from .acquire import Acquisition
    from .port import Port
    from .squelch import Squelch

_FIX = frames.struct_format(frames.FIX_FIELDS)
_COSINE = "<" + frames.COSINE
_RAW_PAIR = "<" + frames.RAW_PAIR
_COSINES_AT = frames.HEADER_BYTES + struct.calcsize(_FIX)
_COSINE_BYTES = struct.calcsize(_COSINE)
_RAW_PAIR_BYTES = struct.calcsize(_RAW_PAIR)
_LONGEST_NAP_US = 5000  # so that commands are answered at once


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
        self.kernel, self.squelch = kernel, squelch
        self._acquisition, self._port, self._strobe = acquisition, port, strobe
        self._tables_crc, self._tables_bytes = tables_crc_and_size
        self.lowest_millihz: int = max(kernel.lowest_millihz, acquisition.detector.lowest_millihz)
        self.average: int = 1
        self.rate_hz: int = 100
        self.raw: bool = False
        self.seq: int = 0
        plain_bytes = struct.calcsize(_FIX) + _COSINE_BYTES * kernel.axes
        self._plain_frame = frames.blank(frames.FIX, plain_bytes)
        self._raw_frame = frames.blank(frames.FIX, plain_bytes + _RAW_PAIR_BYTES * kernel.pairs)
        self._clock = Clock()
        self._wait_us = 0
        self.tune(kernel.design_millihz)
        self.announce()

    def tune(self, millihz: int) -> None:
        self._millihz = millihz
        self.kernel.tune(millihz)
        self._acquisition.detector.tune(millihz)

    def announce(self) -> None:
        """Call after changing a setting. No fix is sent until the host has been told."""
        settings = struct.pack(
            frames.struct_format(frames.STATUS_FIELDS),
            frames.PROTOCOL_VERSION,
            int(self.raw),
            self._tables_crc,
            self._tables_bytes,
            self._millihz,
            self.average,
            self.rate_hz,
            self.squelch.level_percent,
            self.squelch.spread_limit_deg,
        )
        release = ".".join([str(sys.implementation.version[part]) for part in range(3)])
        code = "viper" if self.kernel.native else "bytecode"
        versions = f"{VERSION} {sys.implementation.name} {release} {sys.platform} {code}"
        self._status = frames.build(frames.STATUS, settings + versions.encode())
        self._announced_s = -1
        self._wait_us = min(self._wait_us, self._period_us())

    def send_status(self, patience_ms: int) -> None:
        if self._port.send(self._status, patience_ms):
            self._announced_s = self._clock.seconds

    def step(self) -> None:
        clock = self._clock
        self._wait_us -= clock.advance()
        if self._announced_s != clock.seconds:
            self.send_status(0)
        if self._wait_us > 0:
            time.sleep_us(min(self._wait_us, _LONGEST_NAP_US))
            return
        self._wait_us = max(self._wait_us + self._period_us(), 0)
        frame = self._fix()
        if self._announced_s >= 0:
            self._port.send(frame)
        self.seq = (self.seq + 1) & frames.SEQ_MASK

    def _period_us(self) -> int:
        return 1000000 // self.rate_hz if self.rate_hz else 0

    def _fix(self) -> bytearray:
        acquisition, kernel = self._acquisition, self.kernel
        work, slots = kernel.work, kernel.slots
        if self._strobe:
            self._strobe.value(1)
        acquisition.run(self.average)
        if self._strobe:
            self._strobe.value(0)
        for pair in range(kernel.pairs):
            work[pair] = acquisition.phases[pair]
        kernel.run()
        flags, confidence = frames.RAW if self.raw else 0, 0
        if self.squelch.is_open(acquisition.level_percent, acquisition.spread):
            flags |= frames.SIGNAL | (frames.VALID if work[slots.valid] else 0)
            confidence = work[slots.confidence]
        frame = self._raw_frame if self.raw else self._plain_frame
        struct.pack_into(
            _FIX,
            frame,
            frames.HEADER_BYTES,
            self.seq,
            self._clock.seconds,
            self._clock.microseconds,
            flags,
            kernel.axes,
            acquisition.level_percent,
            acquisition.spread * 360 >> 16,
            confidence,
        )
        at = _COSINES_AT
        for axis in range(kernel.axes):
            struct.pack_into(_COSINE, frame, at, work[slots.cosines + axis])
            at += _COSINE_BYTES
        readings = acquisition.readings
        for pair in range(kernel.pairs if self.raw else 0):
            struct.pack_into(_RAW_PAIR, frame, at, work[pair], readings[2 * pair], readings[2 * pair + 1])
            at += _RAW_PAIR_BYTES
        frames.seal(frame)
        return frame

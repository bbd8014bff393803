"""Stand-ins for `machine` and `time`, wired to a Radio."""

import struct
import time

from radio import Radio, gauss

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TICKS_PERIOD = 1 << 30
_CONVERSION_US = 2
_ADC_PINS = {"pico": range(26, 30), "pico2": range(26, 30), "esp32-c3": range(5)}
_ADC_PINS.update({"esp32": range(32, 40), "esp32-psram": range(32, 40)})
_ADC_PINS.update({"esp32-s2": range(1, 11), "esp32-s3": range(1, 11)})
_WIDE_CODES = (512, 1536, 2560, 3584)


class Reset(BaseException):
    """machine.reset() was called."""


class Replay:
    """A file of doubles, a row of pair phases for each fix."""

    def __init__(self, stream: "Any", pairs: int) -> None:
        self._stream, self._format, self._row_bytes = stream, f"<{pairs}d", 8 * pairs
        self._rows = stream.seek(0, 2) // self._row_bytes

    def row(self, fix: int) -> "list[float]":
        self._stream.seek(fix % self._rows * self._row_bytes)
        return list(struct.unpack(self._format, self._stream.read(self._row_bytes)))


def machine_module(radio: Radio, replay: "Replay | None") -> "Any":
    board = radio.wiring["board"]

    class Pin:
        IN, OUT = 0, 1

        def __init__(self, number: int, mode: int = -1, pull: int = -1, value: int = 0) -> None:
            if not 0 <= number < (49 if board.startswith("esp32") else 30):
                raise ValueError("invalid pin")
            self.number, self._drives, self._level, self._rises = number, mode == self.OUT, 0, 0
            self.value(value)

        def value(self, level: "int | None" = None) -> int:
            if level is not None and self._drives:
                if level and not self._level and self.number == radio.wiring["strobe_pin"]:
                    radio.begin_fix(self._rises)
                    radio.replayed = replay.row(self._rises) if replay else None
                    self._rises += 1
                self._level = 1 if level else 0
                radio.set_pin(self.number, self._level)
            return self._level

    class PicoAdc:
        def __init__(self, pin: Pin) -> None:
            if pin.number not in _ADC_PINS[board]:
                raise ValueError("Pin doesn't have ADC capabilities")
            self._number = pin.number

        def code(self, full_scale_v: float) -> int:
            radio.now_us += _CONVERSION_US
            faults = radio.faults
            stuck = [volts for pin, volts in faults["stuck"] if pin == self._number]
            volts = stuck[0] if stuck else radio.volts(self._number) + faults["adc_noise_v"] * gauss()
            step = 1 << (12 - faults["adc_bits"])
            return int(max(min(round(volts / full_scale_v * 4096 / step) * step, 4095), 0))

        def read_u16(self) -> int:
            code = self.code(3.3)
            for wide in _WIDE_CODES if board == "pico" else ():
                code = wide if abs(code - wide) <= 4 else code
            return code << 4 | code >> 8

    class Esp32Adc(PicoAdc):
        ATTN_11DB = 3
        _full_scale_v = 1.1

        def atten(self, setting: int) -> None:
            self._full_scale_v = 3.15 if setting == self.ATTN_11DB else 1.1

        def read_uv(self) -> int:
            return int(max(self.code(self._full_scale_v) * self._full_scale_v / 4096, 0.075) * 1e6)

    def reset() -> None:
        raise Reset

    adc = Esp32Adc if board.startswith("esp32") else PicoAdc
    return as_module({"Pin": Pin, "ADC": adc, "reset": reset, "soft_reset": reset})


def time_module(radio: Radio, wait_ms: "Callable[[int], None]") -> "Any":
    """Time is the radio's own clock, which settling and conversions advance. Its ticks wrap as a board's do.

    The physics is slower than a board, so that clock catches up with real time whenever the firmware reads it.
    """
    real_us = getattr(time, "ticks_us", None) or (lambda: getattr(time, "monotonic_ns")() // 1000)  # noqa: B009
    started_us, first_tick_us = real_us(), radio.faults["first_tick_us"]

    def sleep_us(microseconds: float) -> None:
        radio.now_us += microseconds
        if microseconds >= 100:
            wait_ms(max(int(radio.now_us - (real_us() - started_us) + 999) // 1000, 0))

    def now_us() -> int:
        wait_ms(1 if radio.is_silent() else 0)  # a board that listens to silence need not keep a core busy
        radio.catch_up(real_us() - started_us)
        return int(radio.now_us + first_tick_us)

    half = _TICKS_PERIOD // 2
    return as_module(
        {
            "time": time.time,
            "sleep": lambda seconds: sleep_us(seconds * 1e6),
            "sleep_ms": lambda milliseconds: sleep_us(milliseconds * 1000),
            "sleep_us": sleep_us,
            "ticks_us": lambda: now_us() % _TICKS_PERIOD,
            "ticks_ms": lambda: now_us() // 1000 % _TICKS_PERIOD,
            "ticks_add": lambda ticks, delta: (ticks + delta) % _TICKS_PERIOD,
            "ticks_diff": lambda later, earlier: (later - earlier + half) % _TICKS_PERIOD - half,
        }
    )


class _Module:
    pass


def as_module(members: "dict[str, Any]") -> "Any":
    module = _Module()
    for name, member in members.items():
        setattr(module, name, member)
    return module

"""A stand-in for `machine`, wired to a Radio."""

import struct

from radio import Radio, small_noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONVERSION_US = 2
_ADC_PINS = {"pico": range(26, 30), "pico2": range(26, 30), "esp32-c3": range(5)}
_ADC_PINS.update({"esp32": range(32, 40), "esp32-psram": range(32, 40)})
_ADC_PINS.update({"esp32-s2": range(1, 11), "esp32-s3": range(1, 11)})
_WIDE_REACH = 4  # an RP2040's codes 512, 1536, 2560 and 3584 swallow this many on each side


def clock_hz(board: str) -> int:
    return 150000000 if board == "pico2" else 125000000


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
                is_strobe = level and self.number == radio.wiring["strobe_pin"]
                if is_strobe and radio.is_rewound:
                    radio.begin_run()
                elif is_strobe and not self._level:
                    radio.next_noise()
                if is_strobe and not self._level:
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
            volts = radio.volts(self._number) + faults["adc_noise_v"] * small_noise()
            for pin, stuck_v in faults["stuck"]:
                volts = stuck_v if pin == self._number else volts
            step = 1 << (12 - faults["adc_bits"])
            code: int = round(volts / full_scale_v * (4096 // step)) * step
            return 0 if code < 0 else 4095 if code > 4095 else code

        def read_u16(self) -> int:
            code = self.code(3.3)
            if board == "pico" and -_WIDE_REACH <= (code & 1023) - 512 <= _WIDE_REACH:
                code = code & ~1023 | 512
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
    return as_module({"Pin": Pin, "ADC": adc, "reset": reset, "soft_reset": reset, "freq": lambda: clock_hz(board)})


class _Module:
    pass


def as_module(members: "dict[str, Any]") -> "Any":
    module = _Module()
    for name, member in members.items():
        setattr(module, name, member)
    return module

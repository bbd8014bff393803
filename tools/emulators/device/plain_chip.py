"""Stand-ins for a board's modules that allocate nothing. The ADC answers from a table of the pins' levels."""

import given

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POLLIN, POLLOUT = 1, 4
_TICKS_MASK = 0x3FFFFFFF
has_signal = True
_levels = 0
_random = 1
_ticks = _TICKS_MASK - 50000


class Pin:
    OUT = 1

    def __init__(self, number: int, mode: int = 0, value: int = 0) -> None:
        self.number = number

    def value(self, level: int) -> None:
        global _levels
        _levels = _levels & ~(1 << self.number) | level << self.number


class ADC:
    def __init__(self, pin: Pin) -> None:
        self._channel = pin.number - 26

    def read_u16(self) -> int:
        global _random
        _random = (_random * 75 + 74) % 65537
        return int(given.readings[_levels][self._channel] if has_signal else _random & 65535)


def sleep_us(_: int) -> None:
    pass


def ticks_us() -> int:
    global _ticks
    _ticks = _ticks + 10000 if _ticks <= _TICKS_MASK - 10000 else _ticks - _TICKS_MASK + 9999
    return _ticks


def stat(_: str) -> "tuple[int, ...]":
    return (len(given.tables),) * 7


class poll:
    def register(self, _: "Any", event: int) -> None:
        self._ready = (event,) * (event == POLLOUT)

    def ipoll(self, _: int) -> "tuple[int, ...]":
        return self._ready

"""Time since the start. The interpreter's own ticks wrap every 18 minutes."""

from array import array

from gonio_core.native import const, micropython, ptr32

_SECONDS = const(0)
_MICROSECONDS = const(1)
_TICKS = const(2)
_TICKS_MASK = const(0x3FFFFFFF)


def start(ticks_us: int) -> "array[int]":
    """Its first two words are the seconds and the microseconds."""
    return array("i", [0, 0, ticks_us & _TICKS_MASK])


@micropython.viper
def advance(clock: ptr32, ticks_us: int) -> int:
    """Returns the microseconds since the last call."""
    elapsed = (ticks_us - clock[_TICKS]) & _TICKS_MASK
    clock[_TICKS] = ticks_us & _TICKS_MASK
    microseconds = clock[_MICROSECONDS] + elapsed
    while microseconds >= 1000000:
        microseconds -= 1000000
        clock[_SECONDS] += 1
    clock[_MICROSECONDS] = microseconds
    return elapsed

"""Trigonometry in small integers, since floats need the heap. Angles are 65536 to the turn."""

import math
from array import array

QUARTER = 16384
HALF = 32768
MASK = 65535
ONE = 8192

_SINES = array("h", [round(ONE * math.sin(step * math.pi / 128)) for step in range(257)])
_ARCTANGENTS = array("H", [round(HALF / math.pi * math.atan(step / 64)) for step in range(66)])


def signed(angle: int) -> int:
    return ((angle + HALF) & MASK) - HALF


def sine(angle: int) -> int:
    at = (angle & MASK) >> 8
    return _SINES[at] + (((_SINES[at + 1] - _SINES[at]) * (angle & 255) + 128) >> 8)


def cosine(angle: int) -> int:
    return sine(angle + QUARTER)


def atan2(y: int, x: int) -> int:
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    while large > 32767:
        small >>= 1
        large >>= 1
    ratio = (small << 14) // large if large else 0
    at = ratio >> 8
    angle = _ARCTANGENTS[at] + (((_ARCTANGENTS[at + 1] - _ARCTANGENTS[at]) * (ratio & 255) + 128) >> 8)
    if abs(y) > abs(x):
        angle = QUARTER - angle
    if x < 0:
        angle = HALF - angle
    return (-angle if y < 0 else angle) & MASK

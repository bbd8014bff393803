"""Trigonometry in small integers, since floats need the heap. Angles are 65536 to the turn."""

import math
from array import array

from gonio_core.native import const, micropython, ptr16, ptr32

ONE = 8192
VECTOR_BIAS = const(1 << 24)  # a 64-bit interpreter loads words unsigned, so none may be negative

SINES = array("H", [ONE + round(ONE * math.sin(step * math.pi / 128)) for step in range(257)])
"""Plus ONE, at every 256th of a turn."""
_ARCTANGENTS = array("H", [round(32768 / math.pi * math.atan(step / 64)) for step in range(66)])


def sine(angle: int) -> int:
    at = (angle & 65535) >> 8
    return SINES[at] - ONE + (((SINES[at + 1] - SINES[at]) * (angle & 255) + 128) >> 8)


@micropython.viper
def arctangents(vectors: ptr32, rows: ptr16, row_words: int, count: int):
    """Puts the angle of each x and y, which are stored plus VECTOR_BIAS, in the middle word of its row."""
    table = ptr16(_ARCTANGENTS)
    while count > 0:
        count -= 1
        x = vectors[2 * count] - VECTOR_BIAS
        y = vectors[2 * count + 1] - VECTOR_BIAS
        large = x if x >= 0 else 0 - x
        small = y if y >= 0 else 0 - y
        is_steep = small > large
        if is_steep:
            large, small = small, large
        while large > 32767:
            small >>= 1
            large >>= 1
        ratio = (small << 14) // large if large else 0
        angle = table[ratio >> 8]
        angle += ((table[(ratio >> 8) + 1] - angle) * (ratio & 255) + 128) >> 8
        if is_steep:
            angle = 16384 - angle
        if x < 0:
            angle = 32768 - angle
        rows[row_words * count + (row_words >> 1)] = (angle if y >= 0 else 0 - angle) & 65535

"""Times the kernel and two correlative scans on a line, and prints each one's microseconds and cosines."""

import math
import time
from array import array

import given
import micropython

from gonio_core.blob import parse
from gonio_core.kernel import Kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    ptr16 = array[int]
    ptr32 = array[int]

_TURN = 65536
_KERNEL_REPEATS = 500
_FIELDS = parse(given.tables)
_K = _FIELDS["K"]
_POINTS = 48 * max(_K)
_KERNEL = Kernel(_FIELDS)
assert _KERNEL.grid
_GRID = _KERNEL.grid
_COSINES = array("H", [int(1000 + 1000 * math.cos(2 * math.pi * step / 256)) for step in range(256)])
_ARGUMENTS = array("i", [0] * len(_K) + [k * (_TURN << 8) // _POINTS for k in _K])


def _refined(words: "list[int]", point: int) -> float:
    """One least-squares step from the best grid point."""
    turns = point / _POINTS
    pull = sum([k * ((word / _TURN - k * turns + 0.5) % 1 - 0.5) for k, word in zip(_K, words)])
    return float(((turns + pull / sum([k * k for k in _K]) + 0.5) % 1 - 0.5) * given.cosine_per_turn)


def by_float_scan(words: "list[int]") -> float:
    terms = [(2 * math.pi * word / _TURN, 2 * math.pi * k / _POINTS) for word, k in zip(words, _K)]
    best, best_point, cos = -9.0, 0, math.cos
    for point in range(_POINTS):
        score = 0.0
        for phase, slope in terms:
            score += cos(phase - slope * point)
        if score > best:
            best, best_point = score, point
    return _refined(words, best_point)


@micropython.viper
def _best_point(arguments: ptr32, cosines: ptr16, pairs: int, points: int) -> int:
    best = 0
    best_point = 0
    for point in range(points):
        score = 0
        for pair in range(pairs):
            score += cosines[(arguments[pair] >> 16) & 255]
            arguments[pair] = (arguments[pair] - arguments[pairs + pair]) & 0xFFFFFF
        if score > best:
            best = score
            best_point = point
    return best_point


def by_viper_scan(words: "list[int]") -> float:
    for pair in range(len(words)):
        _ARGUMENTS[pair] = (words[pair] << 8) + 32768
    return _refined(words, _best_point(_ARGUMENTS, _COSINES, len(words), _POINTS))


def race_kernel(name: str, run: "Callable[[array[int], array[int]], None]") -> None:
    """Each row waits in a work buffer of its own, as the scans' rows wait in lists."""
    buffers = [array("i", words + list(_KERNEL.work)[len(words) :]) for words in given.rows]
    steps, started = _GRID.steps, time.ticks_us()
    for _ in range(_KERNEL_REPEATS):
        for work in buffers:
            run(work, steps)
    microseconds = time.ticks_diff(time.ticks_us(), started) / _KERNEL_REPEATS / len(buffers)
    print(name, microseconds, *[work[_KERNEL.slots.cosines] / 1048576 for work in buffers])


def with_confidence(work: "array[int]", steps: "array[int]") -> None:
    _GRID.solve(work, steps)
    _GRID.judge(work, steps)


def race_scan(name: str, method: "Callable[[list[int]], float]") -> None:
    started = time.ticks_us()
    found = [method(words) for words in given.rows]
    print(name, time.ticks_diff(time.ticks_us(), started) / len(found), *found)


race_kernel("kernel", _GRID.solve)
race_kernel("+confidence", with_confidence)
race_scan("float-scan", by_float_scan)
race_scan("viper-scan", by_viper_scan)

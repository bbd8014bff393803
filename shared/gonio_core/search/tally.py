"""Scores one wrap, and keeps the best and the sum of the likelihoods, as gonio.tables.wraps.Wraps.choose does."""

from gonio_core.native import const, micropython, ptr32
from gonio_core.scores import OUTSIDE_CHOICE, OUTSIDE_RIVAL
from gonio_core.search.arithmetic import likelihood, over, times
from gonio_core.search.slots import (
    AXES,
    BEST_ANYWHERE,
    BEST_COSINES,
    BEST_INSIDE,
    BEST_MISFIT,
    BEST_RANK,
    BIAS,
    CONFIDENCE_SLOT,
    COSINES,
    COSINES_SLOT,
    GATE,
    HANDICAP,
    IS_FLAT,
    LEAST_CONFIDENCE,
    LEVELS,
    MIRROR_ODDS,
    MOST,
    ONE,
    OTHER_ANYWHERE,
    POINT,
    RANK,
    REAL_SQUARED,
    RISE,
    ROWS,
    SHIFTS,
    STRETCH,
    TOTAL,
    WEIGHTS_AT,
)

_ROOT_MOST = const(23170)  # the root of MOST, with 11 fraction bits
_NOTHING = const(27 * 0x100000)  # a χ² whose likelihood rounds to 0


@micropython.viper
def weigh(buffer: object) -> int:
    """Applies the weights to the point: two level cosines, the rise, and then noise, whose χ² it returns."""
    work = ptr32(buffer)
    at = work[WEIGHTS_AT]
    noise = 0
    levels = 2 if work[IS_FLAT] else 3  # a flat array's rise is noise too
    work[RISE] = BIAS
    for row in range(work[ROWS]):
        value = 0
        for column in range(POINT, POINT + work[RANK]):
            weight = work[at] - BIAS
            turns = work[column] - BIAS
            value += (((weight >> 10) * turns + 32) >> 6) + (((weight & 1023) * turns + 32768) >> 16)
            at += 1
        limit = MOST >> work[SHIFTS + row]
        value = (limit if value > limit else value if value > 0 - limit else 0 - limit) << work[SHIFTS + row]
        if row < levels:
            work[LEVELS + row] = (value if work[STRETCH] == ONE else int(times(value, work[STRETCH]))) + BIAS
        elif noise < MOST:
            value = (value + 256) >> 9
            noise += (value * value) >> 2 if value < _ROOT_MOST and value > 0 - _ROOT_MOST else MOST
    return noise if noise < MOST else MOST


@micropython.viper
def tally(buffer: object, noise: int, misfit: int):
    work = ptr32(buffer)
    misfit = misfit + noise if misfit + noise < MOST else MOST
    inside = misfit + work[HANDICAP]
    squares = 0
    for axis in range(3 if work[AXES] == 3 else 2):
        cosine = (work[LEVELS + axis] - BIAS) >> 9
        squares += (cosine * cosine) >> 2 if cosine < _ROOT_MOST and cosine > 0 - _ROOT_MOST else MOST
    anywhere = noise if squares <= work[REAL_SQUARED] else noise + MOST
    rank = anywhere + int(OUTSIDE_CHOICE) * ONE
    rank = inside if inside < rank else rank
    if rank < work[BEST_RANK]:
        if work[TOTAL]:
            work[TOTAL] = int(times(work[TOTAL], likelihood(work[BEST_RANK] - rank)))
        work[BEST_RANK] = rank
        work[BEST_INSIDE] = inside
        work[BEST_MISFIT] = misfit
        displaced = work[BEST_ANYWHERE]
        work[BEST_ANYWHERE] = anywhere
        anywhere = displaced
        for axis in range(3):
            work[BEST_COSINES + axis] = work[COSINES + axis]
    if anywhere < work[OTHER_ANYWHERE]:
        work[OTHER_ANYWHERE] = anywhere
    worse = inside - work[BEST_RANK]
    if worse < _NOTHING:
        chance = int(likelihood(worse)) if worse else ONE
        work[TOTAL] += int(times(chance, ONE + work[MIRROR_ODDS])) if work[MIRROR_ODDS] else chance


@micropython.viper
def conclude(results: ptr32, buffer: object, is_complete: int):
    work = ptr32(buffer)
    best = work[BEST_RANK]
    total = work[TOTAL] + int(likelihood(work[OTHER_ANYWHERE] + int(OUTSIDE_RIVAL) * ONE - best))
    share = int(over(likelihood(work[BEST_INSIDE] - best), total if total > ONE else ONE)) if best < MOST else 0
    confidence = (share - (share >> 16)) >> (4 if is_complete else 5)
    for axis in range(work[AXES]):
        cosine = work[BEST_COSINES + axis] - BIAS
        results[work[COSINES_SLOT] + axis] = cosine
    results[work[CONFIDENCE_SLOT]] = confidence
    is_valid = confidence >= work[LEAST_CONFIDENCE] and work[BEST_MISFIT] <= work[GATE]
    results[work[CONFIDENCE_SLOT] + 1] = 1 if is_valid else 0

"""Fits a wrap of a flat array to the horizon, as zone.py does but five times sooner: a call costs more than a step.

Newton's method turns a unit vector f until the weighted error from the estimate g has no part along the ring. Vectors
have 15 fraction bits here, and lie along the principal axes, of which the first is the worst known.
"""

from gonio_core.native import const, micropython, ptr32
from gonio_core.scores import RIVAL_REACH
from gonio_core.search.slots import BIAS, COSINES, GATE, LEVELS, MIRROR_ODDS, MOST, ONE, RING, RING_AXES, SHARES
from gonio_core.search.zone import fit as fit_anywhere

_UNIT = const(32768)
_FARTHEST = const(0x160000)  # from the middle; it keeps each product in 32 bits
_MOST_SIGMAS = const(2800)  # with 8 fraction bits


@micropython.viper
def fit(buffer: object) -> int:
    work = ptr32(buffer)
    x = work[LEVELS] - BIAS
    y = work[LEVELS + 1] - BIAS
    is_far = False
    while x > _FARTHEST or y > _FARTHEST or x < 0 - _FARTHEST or y < 0 - _FARTHEST:
        x >>= 1
        y >>= 1
        is_far = True
    x = (x + 16) >> 5
    y = (y + 16) >> 5
    length = _UNIT
    for _ in range(4):  # Heron's square root
        length = (length + (((x * x) >> 2) + ((y * y) >> 2)) // ((length >> 2) + 1) + 1) >> 1
    share = work[RING + SHARES + 1] >> 5
    gap = length - _UNIT if length > _UNIT else _UNIT - length
    floor = (gap << 13) // work[RING]
    work[MIRROR_ODDS] = 0
    floor = MOST if floor > _MOST_SIGMAS else (floor * floor) << 4
    if (
        floor > work[GATE] + int(RIVAL_REACH) * ONE
    ):  # no valid fix or rival is so far from the ring, so the radial point will do
        work[COSINES] = (((x << 14) // length) << 6) + BIAS
        work[COSINES + 1] = (((y << 14) // length) << 6) + BIAS
        return MOST if is_far else floor
    if is_far or gap > share - (share >> 2) or gap > _UNIT >> 2:  # so far in, there may be two best points
        return int(fit_anywhere(buffer))

    across_x = (work[RING_AXES] - BIAS + 16) >> 5
    across_y = (work[RING_AXES + 1] - BIAS + 16) >> 5
    along_x = (work[RING_AXES + 3] - BIAS + 16) >> 5
    along_y = (work[RING_AXES + 4] - BIAS + 16) >> 5
    g0 = (across_x * x + across_y * y + 16384) >> 15
    g1 = (along_x * x + along_y * y + 16384) >> 15
    f0 = (g0 << 15) // length
    f1 = (g1 << 15) // length
    for _ in range(6):
        e0 = ((g0 - f0) * share + 16384) >> 15
        e1 = g1 - f1
        curvature = ((((f1 * f1) >> 15) * share) >> 15) + ((f0 * f0) >> 15) + ((e0 * f0 + e1 * f1) >> 15)
        turn = (e1 * f0 - e0 * f1) // (curvature if curvature > share >> 2 else share >> 2)
        turn = 6000 if turn > 6000 else -6000 if turn < -6000 else turn
        before = f0
        f0 -= (turn * f1 + 16384) >> 15
        f1 += (turn * before + 16384) >> 15
        excess = (((f0 * f0 + f1 * f1 + 16384) >> 15) - _UNIT) >> 1  # half of it, by which f is too long
        f0 -= (f0 * excess + 16384) >> 15
        f1 -= (f1 * excess + 16384) >> 15
        if turn < 100 and turn > -100:
            break
    work[COSINES] = ((across_x * f0 + along_x * f1) >> 10) + BIAS
    work[COSINES + 1] = ((across_y * f0 + along_y * f1) >> 10) + BIAS
    e0 = ((g0 - f0 if g0 > f0 else f0 - g0) << 13) // work[RING]
    e1 = ((g1 - f1 if g1 > f1 else f1 - g1) << 13) // work[RING + 1]
    if e0 > _MOST_SIGMAS or e1 > _MOST_SIGMAS or e0 * e0 + e1 * e1 > MOST >> 4:
        return MOST
    return (e0 * e0 + e1 * e1) << 4

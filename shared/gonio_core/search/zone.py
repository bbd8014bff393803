"""Fits a wrap to the horizon, a band or the sphere, as gonio.tables.zone does."""

from gonio_core.native import const, micropython, ptr32
from gonio_core.search.arithmetic import cost, likelihood, over, root, times
from gonio_core.search.slots import (
    AXES,
    BIAS,
    COSINES,
    FITTED,
    HIGHEST_HEIGHT,
    IS_FLAT,
    LOWEST_HEIGHT,
    MIRROR_ODDS,
    MOST,
    ONE,
    RING,
    RING_AXES,
    RISE,
    RISE_GAIN,
    RISE_SIGMA,
    SHARES,
    SPHERE,
    SPHERE_AXES,
    TURNED,
)
from gonio_core.search.vectors import dot, lift, lift_misfit, place

_NUDGE = const(16)


@micropython.viper
def fit(buffer: object) -> int:
    """Sets the cosines and the mirror's odds, and returns the χ² that the field adds."""
    work = ptr32(buffer)
    height = low = work[LOWEST_HEIGHT] - BIAS
    high = work[HIGHEST_HEIGHT] - BIAS
    work[MIRROR_ODDS] = misfit = 0
    if low < high:
        height = work[RISE] - BIAS if work[AXES] == 3 else int(lift(buffer))
        place(buffer, height)
        if work[AXES] == 3:
            misfit = int(_onto_sphere(buffer, 3, ONE))
            height = work[COSINES + 2] - BIAS
        elif work[IS_FLAT] == 0:
            misfit = int(lift_misfit(buffer, height))
        if height > low and height <= high:
            return misfit
        height = high if height > high else low
    place(buffer, height)
    misfit = int(_onto_sphere(buffer, 2, int(root(ONE - int(times(height, height)))) if height else ONE))
    if work[IS_FLAT] == 0:
        misfit += int(cost(work[RISE] - BIAS - int(times(work[RISE_GAIN], height)), work[RISE_SIGMA]))
    return misfit


@micropython.viper
def _rescale(buffer: object, at: int, count: int, radius: int) -> int:
    """Returns the length that the vector had."""
    work = ptr32(buffer)
    length = root(dot(buffer, at, at, count))
    factor = over(radius, length)
    for axis in range(count):
        work[at + axis] = int(times(work[at + axis] - BIAS, factor)) + BIAS
    return int(length)


@micropython.viper
def _onto_sphere(buffer: object, count: int, radius: int) -> int:
    """Moves the first `count` cosines to the point of least χ² at that radius."""
    work = ptr32(buffer)
    sigmas = SPHERE if count == 3 else RING
    axes = SPHERE_AXES if count == 3 else RING_AXES
    work[MIRROR_ODDS] = 0
    if work[sigmas + SHARES + count - 1] == ONE:
        return int(cost(int(_rescale(buffer, COSINES, count, radius)) - radius, work[sigmas]))
    for axis in range(count):
        work[TURNED + axis] = int(dot(buffer, axes + 3 * axis, COSINES, count)) + BIAS
    if work[TURNED] < BIAS + _NUDGE and work[TURNED] > BIAS - _NUDGE:
        work[TURNED] = BIAS + _NUDGE
    _climb(buffer, count, radius, sigmas + SHARES)
    _rescale(buffer, FITTED, count, radius)
    misfit = 0
    for axis in range(count):
        misfit += int(cost(work[TURNED + axis] - work[FITTED + axis], work[sigmas + axis]))
        total = 0
        for other in range(count):
            total += int(times(work[axes + 3 * other + axis] - BIAS, work[FITTED + other] - BIAS))
        work[COSINES + axis] = total + BIAS
    misfit = misfit if misfit < MOST else MOST
    extra = 4 * int(times(over(work[TURNED] - BIAS, work[sigmas]), over(work[FITTED] - BIAS, work[sigmas])))
    if extra < 20 * ONE:
        short = radius - int(root(dot(buffer, TURNED + 1, TURNED + 1, count - 1)))
        ridge = int(cost(work[TURNED] - BIAS, work[sigmas])) + (int(cost(short, work[sigmas + 1])) if short > 0 else 0)
        if ridge > misfit + extra + 4 * ONE:
            work[MIRROR_ODDS] = int(likelihood(extra))
    return misfit


@micropython.viper
def _climb(buffer: object, count: int, radius: int, shares: int):
    """Newton's method on w, with the slope taken per unit of log w so that it stays under 1."""
    work = ptr32(buffer)
    w = 1
    for axis in range(count):
        given = work[TURNED + axis] - BIAS
        least = int(over(given if given > 0 else 0 - given, radius)) - ONE + work[shares + axis]
        least = int(over(least, work[shares + axis]))
        w = least if least > w else w
    for _ in range(7):
        squares = slope = 0
        for axis in range(count):
            moved = int(times(work[shares + axis], w))
            divisor = ONE - work[shares + axis] + moved
            fitted = int(over(work[TURNED + axis] - BIAS, divisor))
            work[FITTED + axis] = fitted + BIAS
            square = int(times(fitted, fitted))
            squares += square
            slope += int(times(square, over(moved, divisor)))
        excess = int(over(root(squares), radius)) - ONE
        if excess < 8:
            return
        w += int(times(w, over(times(squares, excess), slope))) + 1
        w = w if w < MOST else MOST

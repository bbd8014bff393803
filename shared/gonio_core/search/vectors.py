"""What both kinds of field need, as in gonio.tables.field."""

from gonio_core.native import micropython, ptr32
from gonio_core.search.arithmetic import cost, over, root, times
from gonio_core.search.slots import (
    AXES,
    BIAS,
    COSINES,
    LEVEL_SIGMA,
    LEVELS,
    LIFT_BLUR,
    MOST,
    ONE,
    RISE,
    RISE_GAIN,
    RISE_SIGMA,
    TILTS,
)


@micropython.viper
def dot(buffer: object, first: int, second: int, count: int) -> int:
    work = ptr32(buffer)
    total = 0
    while count:
        count -= 1
        total += int(times(work[first + count] - BIAS, work[second + count] - BIAS))
    return total if total < MOST else MOST


@micropython.viper
def place(buffer: object, height: int):
    """Sets the cosines of a source at that height."""
    work = ptr32(buffer)
    for axis in range(2):
        tilt = work[TILTS + axis] - BIAS
        work[COSINES + axis] = work[LEVELS + axis] - (int(times(tilt, height)) if tilt else 0)
    work[COSINES + 2] = height + BIAS


@micropython.viper
def lift(buffer: object) -> int:
    """The height that makes the cosines a unit vector."""
    lean = int(dot(buffer, TILTS, LEVELS, 2))
    steepness = ONE + int(dot(buffer, TILTS, TILTS, 2))
    room = int(times(lean, lean)) + int(times(steepness, ONE - int(dot(buffer, LEVELS, LEVELS, 2))))
    height = lean + int(root(room))
    return int(over(height, steepness)) if height > 0 else 0


@micropython.viper
def lift_misfit(buffer: object, height: int) -> int:
    work = ptr32(buffer)
    rise = work[RISE] - BIAS
    if rise < 0 and work[AXES] == 1:
        rise = 0 - rise
    sharpness = int(times(height, height))
    if sharpness <= work[LEVEL_SIGMA]:
        sharpness = work[LEVEL_SIGMA] + 1
    misfit = cost(rise - int(times(work[RISE_GAIN], height)), work[RISE_SIGMA])
    return int(times(misfit, over(sharpness, sharpness + work[LIFT_BLUR])))

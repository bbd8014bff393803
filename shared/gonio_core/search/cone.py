"""Fits a wrap within a cone, as gonio.tables.field.Cone does."""

from gonio_core.native import const, micropython, ptr32
from gonio_core.search.arithmetic import over, root, times
from gonio_core.search.slots import (
    AXES,
    AXIS_SIGMAS,
    BIAS,
    COSINES,
    EDGES,
    HANDICAP,
    IS_FLAT,
    MARGIN,
    MOST,
    NARROWEST,
    ONE,
    RISE,
    SHARES,
    SPHERE,
    SPHERE_AXES,
    SQUEEZES,
    TURNED,
)
from gonio_core.search.vectors import dot, lift, lift_misfit, place

_EDGE_SIGMAS = const(4)
_MARGIN_COST = const(6)


@micropython.viper
def fit(buffer: object) -> int:
    """Sets the cosines and the handicap, and returns the χ² that the field adds."""
    work = ptr32(buffer)
    is_lifted = work[AXES] < 3 and work[IS_FLAT] == 0
    height = int(lift(buffer)) if is_lifted else work[RISE] - BIAS
    place(buffer, height)
    work[HANDICAP] = int(_handicap(buffer))
    return int(lift_misfit(buffer, height)) if is_lifted else 0


@micropython.viper
def _edge_handicap(sigmas: int) -> int:
    near = ONE + int(times(sigmas, 476625))  # 1 + sigmas / 2.2
    near = ONE if near > ONE else near if near > 0 else 0
    outside = int(times(sigmas, sigmas + 1258291)) if sigmas > 0 else 0  # sigmas · (sigmas + 1.2)
    return int(times(times(near, near), 1457521)) + outside  # 1.39 · near²


@micropython.viper
def _handicap(buffer: object) -> int:
    """The cone is first squeezed into a ball, whose radius is its narrowest semi-axis."""
    work = ptr32(buffer)
    axes = work[AXES]
    for axis in range(axes):
        work[TURNED + axis] = int(times(work[COSINES + axis] - BIAS, work[SQUEEZES + axis])) + BIAS
    radius = int(root(dot(buffer, TURNED, TURNED, axes)))
    beyond = radius - work[NARROWEST]
    sigma = work[SPHERE]
    if beyond > 0 - 2 * sigma and radius > 0:
        for axis in range(axes):  # the edge's normal
            work[TURNED + axis] = int(times(over(work[TURNED + axis] - BIAS, radius), work[SQUEEZES + axis])) + BIAS
        steepness = root(dot(buffer, TURNED, TURNED, axes))
        variance = 0
        for axis in range(axes):
            along = over(dot(buffer, SPHERE_AXES + 3 * axis, TURNED, axes), steepness)
            variance += int(times(times(along, along), work[SPHERE + SHARES + axis]))
        beyond = int(over(beyond, steepness))
        sigma = int(times(sigma, root(variance))) + 1
    if axes == 3:
        for axis in range(3):
            cosine = work[COSINES + axis] - BIAS
            past_side = (cosine if cosine > 0 else 0 - cosine) - work[EDGES + axis]
            if past_side > beyond and work[EDGES + axis] < ONE:
                beyond = past_side
                sigma = work[AXIS_SIGMAS + axis]
        if radius < ONE >> 1 and radius < work[MARGIN] + _EDGE_SIGMAS * sigma:  # too short to have a direction
            return MOST
    if beyond < 0 - 2 * sigma:
        return 0
    past_margin = int(over(beyond - work[MARGIN], sigma)) if beyond > work[MARGIN] else 0
    if past_margin > _EDGE_SIGMAS * ONE:
        return MOST
    at_edge = int(_edge_handicap(int(over(beyond, sigma)) - ONE))
    in_margin = _MARGIN_COST * ONE + int(_edge_handicap(past_margin))
    return at_edge if at_edge < in_margin else in_margin

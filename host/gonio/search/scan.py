"""Tries layouts against graphs, cheapest test first: accuracy, packing, short wraps, then the exact rate."""

import time

import numpy as np

from gonio.numerics import Floats, Ints
from gonio.search.graphs import Graphs
from gonio.search.problem import Leaders, Problem, assess
from gonio.search.screen import may_meet_limit

_PAIRINGS_AT_ONCE = 60_000
_SCREENED_AT_ONCE = 4096
_SLACK = 1 + 1e-7


class OutOfTime(Exception):
    pass


def scan(
    problem: Problem, layouts: Ints, graphs: Graphs, leaders: Leaders, deadline: float, most: int | None = None
) -> None:
    """Offers `leaders` every pairing that could earn a place.

    With `most` it only samples: it screens that many, and passes over ties with the leaders.
    """
    waiting: list[tuple[Ints, Floats]] = []
    held = screened = 0
    step = max(_PAIRINGS_AT_ONCE // len(graphs.caps), 1)
    for start in range(0, len(layouts), step):
        ceiling = min(leaders.ceiling, problem.most_cost) * _SLACK
        found, costs = _promising(problem, layouts[start : start + step], graphs, ceiling)
        waiting.append((found + start * len(graphs.caps), costs))
        held += len(found)
        if held >= _SCREENED_AT_ONCE or start + step >= len(layouts):
            found, costs = (np.concatenate(part) for part in zip(*waiting, strict=True))
            waiting, held = [], 0
            if most is not None:
                fresh = np.flatnonzero(~leaders.holds(costs))[: most - screened]
                found, costs = found[fresh], costs[fresh]
            for rows in np.array_split(np.arange(len(found)), len(found) // _SCREENED_AT_ONCE or 1):
                rows = rows[costs[rows] <= leaders.ceiling * _SLACK]
                _examine(problem, layouts, graphs, found[rows], costs[rows], leaders, deadline)
            screened += len(found)
            if most is not None and screened >= most:
                return


def _promising(problem: Problem, layouts: Ints, graphs: Graphs, ceiling: float) -> tuple[Ints, Floats]:
    """Flat (layout, graph) indices, and costs, that are accurate enough and under the packing cap."""
    first, second = np.triu_indices(problem.antennas, 1)
    spans = [(layouts[:, second, axis] - layouts[:, first, axis]).astype(float) for axis in range(problem.axes)]

    def information(row: int, column: int) -> Floats:
        return (spans[row] * spans[column]) @ graphs.couplings

    weights = problem.axis_weights
    if problem.axes == 1:
        determinant = information(0, 0)
        found = np.flatnonzero(determinant >= max(1 / ceiling, 1e-6))
        found = found[determinant.ravel()[found] <= graphs.caps[found % len(graphs.caps)] * _SLACK]
        return found, 1 / determinant.ravel()[found]
    xx, xy, yy = information(0, 0), information(0, 1), information(1, 1)
    if problem.axes == 2:
        determinant = xx * yy - xy * xy
        minors = yy * weights[0] + xx * weights[1]
    else:
        xz, yz, zz = information(0, 2), information(1, 2), information(2, 2)
        minor_x, minor_y, minor_z = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        determinant = xx * minor_x - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
        minors = minor_x * weights[0] + minor_y * weights[1] + minor_z * weights[2]
    accurate = minors <= determinant * min(ceiling, 1e30)
    found = np.flatnonzero(accurate & (determinant <= graphs.caps * _SLACK) & (determinant > 1e-6))
    return found, minors.ravel()[found] / determinant.ravel()[found]


def _examine(
    problem: Problem, layouts: Ints, graphs: Graphs, found: Ints, costs: Floats, leaders: Leaders, deadline: float
) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime
    if not len(found):
        return
    layout, graph = np.divmod(found, len(graphs.caps))
    ends = graphs.pairs[graph].T + layout * problem.antennas
    columns = np.ones((problem.unknowns, problem.pairs, len(found)))
    flat = layouts.reshape(-1)
    for axis in range(problem.axes):
        columns[axis] = flat[ends[1] * problem.axes + axis] - flat[ends[0] * problem.axes + axis]
    left = may_meet_limit(problem, columns, None if graphs.whiteners is None else graphs.whiteners[graph])
    for index in left[np.argsort(costs[left], kind="stable")]:
        if costs[index] > leaders.ceiling * _SLACK:
            break
        if time.monotonic() > deadline:
            raise OutOfTime
        cells = tuple(map(tuple, layouts[layout[index]].tolist()))
        candidate = assess(problem, cells, tuple(map(tuple, graphs.pairs[graph[index]].tolist())))
        if candidate and candidate.outlier_rate <= problem.max_outlier_rate:
            leaders.offer(candidate)

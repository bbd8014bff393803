"""Every placement of the antennas, in batches: a few leading cells, then a table of all the endings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from gonio.numerics import Bools, Ints
from gonio.search.problem import Problem

_MOST_ENDINGS = 300_000


@dataclass(frozen=True)
class Run:
    """The layouts that begin with these cells and end with rows start:stop of the table."""

    head: tuple[int, ...]
    start: int
    stop: int


def layout_count(problem: Problem) -> int:
    """How many `runs` covers, at most."""
    cells = math.prod(side + 1 for side in problem.size)
    return math.comb(cells, problem.antennas) - math.comb(cells - cells // (problem.size[0] + 1), problem.antennas)


class Layouts:
    """Cells are numbered with x slowest, and a layout lists its cells in rising order from x = 0."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._cells = np.indices([side + 1 for side in problem.size], np.int32).reshape(problem.axes, -1).T
        count = len(self._cells)
        fitting = [n for n in range(1, problem.antennas) if math.comb(count, n) <= _MOST_ENDINGS]
        self._tail = max(fitting, default=1)
        while self._tail > 1 and self._tail - 1 not in fitting:
            self._tail -= 1

    def runs(self, longest: int) -> Iterator[Run]:
        count, tail = len(self._cells), self._tail
        total = math.comb(count, tail)
        for first in range(count // (self._problem.size[0] + 1)):
            for rest in combinations(range(first + 1, count - tail), self._problem.antennas - tail - 1):
                head = (first, *rest)
                for start in range(total - math.comb(count - head[-1] - 1, tail), total, longest):
                    yield Run(head, start, min(start + longest, total))

    @cached_property
    def _endings(self) -> tuple[Ints, Ints, Ints, Ints, Bools]:
        """Their cells; per axis their least, greatest and summed coordinate; and their spacing."""
        count = len(self._cells)
        table = np.arange(count, dtype=np.int32)[:, None]
        for _ in range(self._tail - 1):
            followers = count - 1 - table[:, -1]
            rows = np.repeat(np.arange(len(table)), followers)
            added = np.arange(len(rows)) - (np.cumsum(followers) - count)[rows]
            table = np.column_stack([table[rows], added.astype(np.int32)])
        cells = self._cells[table]
        by_axis = np.ascontiguousarray(cells.transpose(2, 1, 0))
        spaced = self._problem.well_spaced(cells)
        return cells, by_axis.min(axis=1), by_axis.max(axis=1), by_axis.sum(axis=1, dtype=np.int32), spaced

    def place(self, run: Run) -> Ints:
        """(layouts, antennas, axes), without translations and nearly without mirror images."""
        problem, rows = self._problem, slice(run.start, run.stop)
        head = self._cells[list(run.head)]
        cells, least, most, sums, spaced = self._endings
        keep = spaced[rows] & problem.well_spaced(head)
        extents = np.maximum(most[:, rows], head.max(axis=0)[:, None])
        totals = sums[:, rows] + head.sum(axis=0, dtype=np.int32)[:, None]
        for axis in range(problem.axes):
            if head[:, axis].min():
                keep &= least[axis, rows] == 0
            keep &= 2 * totals[axis] <= problem.antennas * extents[axis]  # a mirror moves the centroid across
            twins = [
                a
                for a in range(axis)
                if (problem.size[a], problem.unit_m[a]) == (problem.size[axis], problem.unit_m[axis])
            ]
            if twins:
                keep &= extents[twins[-1]] >= extents[axis]
        endings = cells[rows][keep]
        layouts = np.concatenate([np.broadcast_to(head, (len(endings), *head.shape)), endings], axis=1)
        return layouts[problem.well_spaced(layouts)] if problem.min_spacing_m > min(problem.unit_m) else layouts


@lru_cache(maxsize=1)
def layouts_of(problem: Problem) -> Layouts:
    return Layouts(problem)

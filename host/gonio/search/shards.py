"""The search cut into independent pieces of work, for a process pool or a cluster alike."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from gonio.search.graphs import Graph, Graphs, all_graphs, widest_cap
from gonio.search.layouts import Run, layouts_of
from gonio.search.problem import Candidate, Leaders, Problem
from gonio.search.scan import OutOfTime, scan
from gonio.search.scout import scout

PLACES = 5
_GRAPHS_PER_SHARD = 1024
_PAIRINGS_PER_SHARD = 30_000_000
_LAYOUTS_PER_SHARD = 400_000
_RUNS_PER_SHARD = 500


@dataclass(frozen=True)
class ExactShard:
    problem: Problem
    graphs: tuple[Graph, ...]
    runs: tuple[Run, ...]

    @property
    def pairings(self) -> int:
        return len(self.graphs) * sum(run.stop - run.start for run in self.runs)

    def explore(self, leaders: Leaders, deadline: float) -> None:
        layouts = np.concatenate([layouts_of(self.problem).place(run) for run in self.runs])
        scan(self.problem, layouts, _prepared(self.problem, self.graphs), leaders, deadline)


@dataclass(frozen=True)
class ScoutShard:
    problem: Problem
    seed: int
    rounds: int
    pairings: int = 0

    def explore(self, leaders: Leaders, deadline: float) -> None:
        scout(self.problem, leaders, self.rounds, self.seed, deadline)


Shard = ExactShard | ScoutShard


def run_shard(shard: Shard, known: list[Candidate], seconds: float) -> tuple[list[Candidate], bool]:
    """The leaders after this shard, and whether it was finished in time."""
    leaders = Leaders(PLACES)
    leaders.best = list(known)
    try:
        shard.explore(leaders, time.monotonic() + seconds)
    except OutOfTime:
        return leaders.best, False
    return leaders.best, True


@lru_cache(maxsize=2)
def _prepared(problem: Problem, graphs: tuple[Graph, ...]) -> Graphs:
    return Graphs.of(problem, np.array(graphs))


def exact_shards(problem: Problem) -> Iterator[ExactShard]:
    remaining = all_graphs(problem)
    while graphs := tuple(islice(remaining, _GRAPHS_PER_SHARD)):
        quota = min(_PAIRINGS_PER_SHARD // len(graphs), _LAYOUTS_PER_SHARD)
        runs: list[Run] = []
        held = 0
        for run in layouts_of(problem).runs(quota):
            runs.append(run)
            held += run.stop - run.start
            if held >= quota or len(runs) == _RUNS_PER_SHARD:
                yield ExactShard(problem, graphs, tuple(runs))
                runs, held = [], 0
        if runs:
            yield ExactShard(problem, graphs, tuple(runs))


def without_useless_room(problem: Problem, ceiling: float) -> Problem:
    """The same problem on a smaller board, where the packing cap rules the rest out.

    The cap and the ceiling bound F's largest eigenvalue, which bounds the summed lengths of the
    baselines. Unconnected groups of antennas can always be moved to stand side by side.
    """
    if problem.receiver.cancel_bias or (problem.axes > 1 and math.isinf(ceiling)):
        return problem
    others = problem.axes - 1
    largest = widest_cap(problem) * ((ceiling / others) ** others if others else 1)
    reach = math.sqrt(problem.pairs * largest * (1 + problem.receiver.echo_share * problem.antennas / 2)) + 1
    size = [
        min(side, reach + problem.antennas // 2 * problem.gap_cells(axis)) for axis, side in enumerate(problem.size)
    ]
    return replace(problem, size=tuple(int(side) for side in size))

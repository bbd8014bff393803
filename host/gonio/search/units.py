"""Searches several grids for one spec, and keeps the best of all."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from gonio.search.graphs import graph_count
from gonio.search.layouts import layout_count
from gonio.search.problem import Candidate, Leaders, Problem
from gonio.search.run import SearchResult
from gonio.search.scan import OutOfTime
from gonio.search.scout import scout

Search = Callable[[Problem, float], SearchResult]
"""Of one grid, within so many seconds."""

_QUICK_PAIRINGS = 3_000_000
_FIRST_SHARE = 0.7
_WORTH_A_CHANGE = 0.995  # of the variance


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    result: SearchResult
    proved: int
    """How many grids were searched to the end."""
    tried: int


def _variance(problem: Problem, found: Candidate) -> float:
    """A cost that compares between grids."""
    return found.cost / max(problem.unit_m) ** 2


def search_grids(problems: list[Problem], budget_s: float, search: Search) -> Outcome:
    """The first grid is searched in full. So are the small ones after it, and the one whose sample does best."""
    deadline = time.monotonic() + budget_s
    winner, others = problems[0], problems[1:]
    result = search(winner, budget_s * (_FIRST_SHARE if others else 1))
    proved, tried = int(result.optimal), 1
    to_beat = _variance(winner, result.best[0]) * _WORTH_A_CHANGE if result.best else math.inf
    try:
        samples = [] if result.interrupted else [(_sampled(one, to_beat, deadline), one) for one in others]
    except KeyboardInterrupt:
        return Outcome(winner, replace(result, interrupted=True), proved, tried)
    tried += len(samples)
    for sampled, problem in sorted(samples, key=lambda sample: sample[0]):
        is_quick = layout_count(problem) * graph_count(problem) <= _QUICK_PAIRINGS and time.monotonic() < deadline
        if sampled >= to_beat and not is_quick:
            continue
        # One that will win keeps its runners-up.
        bounded = problem if sampled < to_beat else replace(problem, most_cost=to_beat * max(problem.unit_m) ** 2)
        found = search(bounded, max(deadline - time.monotonic(), 0))
        proved += found.optimal
        if found.best and _variance(problem, found.best[0]) < to_beat:
            winner, result, to_beat = problem, found, _variance(problem, found.best[0]) * _WORTH_A_CHANGE
        if found.interrupted:
            return Outcome(winner, replace(result, interrupted=True), proved, tried)
    return Outcome(winner, result, proved, tried)


def _sampled(problem: Problem, to_beat: float, deadline: float) -> float:
    leaders = Leaders(1)
    with suppress(OutOfTime):
        scout(replace(problem, most_cost=1.5 * to_beat * max(problem.unit_m) ** 2), leaders, 8, 0, deadline)
    return _variance(problem, leaders.best[0]) if leaders.best else math.inf

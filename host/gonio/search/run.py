"""Runs a search: scout, then every shard, within a time budget."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from gonio.errors import GonioError
from gonio.numerics import usable_cores
from gonio.search.graphs import graph_count
from gonio.search.layouts import layout_count
from gonio.search.problem import Candidate, Leaders, Problem
from gonio.search.scan import OutOfTime
from gonio.search.scout import scout
from gonio.search.shards import PLACES, ScoutShard, Shard, exact_shards, run_shard, without_useless_room
from gonio.search.workers import open_workers

DEFAULT_BUDGET_S = 60.0
Progress = Callable[[float], None]
"""Called with the share of the work, or of the budget, that is done."""

_SCOUT_ROUNDS = 12
_LEAST_SECONDS = 0.5  # even the shortest budget deserves an answer
_WORTH_A_POOL = 20_000_000
_HOPELESS_PAIRINGS_PER_S = 3e9  # per worker; several times the best rate measured


@dataclass(frozen=True)
class SearchResult:
    best: list[Candidate]
    """The winner and its runners-up."""
    optimal: bool
    interrupted: bool = False


def search(
    problem: Problem,
    budget_s: float = DEFAULT_BUDGET_S,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> SearchResult:
    started = time.monotonic()
    deadline = started + max(budget_s, _LEAST_SECONDS)
    leaders, optimal, interrupted = Leaders(PLACES), False, False
    with threadpool_limits(1):
        try:
            scout(problem, leaders, _SCOUT_ROUNDS, 0, deadline)
            optimal = _explore(
                problem, leaders, started + budget_s, budget_s, workers or usable_cores(), cluster, progress
            )
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            interrupted = True
        except BrokenExecutor:
            raise GonioError("a search worker died; try again with --workers 1") from None
    return SearchResult(leaders.best, optimal, interrupted)


def _explore(
    problem: Problem,
    leaders: Leaders,
    deadline: float,
    budget_s: float,
    workers: int,
    cluster: str | None,
    progress: Progress | None,
) -> bool:
    started = time.monotonic()
    if started >= deadline:
        return False
    smaller = without_useless_room(problem, min(leaders.ceiling, problem.most_cost))
    total = max(layout_count(smaller) * graph_count(smaller), 1)
    with open_workers(workers if total > _WORTH_A_POOL else 1, cluster) as (executor, slots):
        provable = total < _HOPELESS_PAIRINGS_PER_S * slots * budget_s
        scouts = (ScoutShard(problem, seed, _SCOUT_ROUNDS) for seed in itertools.count(1))
        shards: Iterator[Shard] = scouts
        if provable:  # a low ceiling first pays for itself in a long search
            ahead = min(total // 500_000_000, 10 * slots)
            shards = itertools.chain(itertools.islice(scouts, ahead), exact_shards(smaller))
        done = 0
        for pairings in _completed(executor, slots, shards, leaders, deadline):
            done += pairings
            if progress:
                progress(max(done / total, (time.monotonic() - started) / (deadline - started)))
    return True


def _completed(
    executor: Executor, slots: int, shards: Iterator[Shard], leaders: Leaders, deadline: float
) -> Iterator[int]:
    """Yields each finished shard's size. Raises OutOfTime unless all of them were finished."""
    running: dict[Future[tuple[list[Candidate], bool]], int] = {}
    complete = True
    try:
        while True:
            while complete and len(running) < slots and (shard := next(shards, None)):
                seconds = deadline - time.monotonic()
                complete = seconds > 0
                if complete:
                    running[executor.submit(run_shard, shard, leaders.best, seconds)] = shard.pairings
            if not running:
                break
            patience = None if math.isinf(deadline) else max(deadline - time.monotonic(), 0) + 3
            finished = wait(running, patience, FIRST_COMPLETED).done
            if not finished:
                raise OutOfTime
            for future in finished:
                found, whole = future.result()
                for candidate in found:
                    leaders.offer(candidate)
                complete &= whole
                yield running.pop(future)
    finally:
        for future in running:
            future.cancel()
    if not complete:
        raise OutOfTime


def trade_of(problem: Problem, best: list[Candidate]) -> list[tuple[float, Candidate]]:
    """For other limits on the wrong-wrap rate, the best array seen. Each starts from the arrays before it."""
    problem = replace(problem, most_cost=math.inf)
    trade = []
    found: list[Candidate] = []
    for factor in (0.01, 0.1, 1, 10, 100):
        limit = problem.max_outlier_rate * factor
        if limit > 0.2 and factor != 1:
            break
        leaders = Leaders(1)
        for candidate in best + found:
            if candidate.outlier_rate <= limit:
                leaders.offer(candidate)
        try:
            if factor != 1:
                scout(replace(problem, max_outlier_rate=limit), leaders, 6, 0, time.monotonic() + 1)
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            break
        found += leaders.best
        trade += [(limit, best[0] if factor == 1 else candidate) for candidate in leaders.best]
    return trade

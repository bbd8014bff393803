"""A quick, seeded look for good arrays: random layouts, and small changes to the best so far.

It proves nothing. It gives the exact search a ceiling to prune with, and a good answer if time runs out.
"""

from functools import lru_cache

import numpy as np

from gonio.numerics import Ints
from gonio.search.graphs import Graph, Graphs, all_graphs, graph_count, is_allowed, random_graph
from gonio.search.problem import Candidate, Leaders, Problem
from gonio.search.scan import scan

_MOST_GRAPHS = 256
_PAIRINGS = 60_000
_SCREENED = 3000


def scout(problem: Problem, leaders: Leaders, rounds: int, seed: int, deadline: float) -> None:
    rng = np.random.default_rng(seed)
    for _ in range(rounds):
        graphs = _graphs(problem, leaders.best, rng)
        if graphs is None:
            continue
        count = min(_PAIRINGS // len(graphs.caps), 6000)
        layouts = _fresh_layouts(problem, leaders.best, count, rng)
        if leaders.best:
            layouts = np.concatenate([layouts, _changed_layouts(problem, leaders.best, count, rng)])
        layouts -= layouts.min(axis=1, keepdims=True)
        fitting = (layouts.max(axis=1) <= problem.size).all(axis=1) & problem.well_spaced(layouts)
        scan(problem, rng.permutation(layouts[fitting]), graphs, leaders, deadline, _SCREENED)


@lru_cache(maxsize=8)
def _few_graphs(problem: Problem) -> Graphs | None:
    listed = list(all_graphs(problem))
    return Graphs.of(problem, np.array(listed)) if listed else None


def _graphs(problem: Problem, best: list[Candidate], rng: np.random.Generator) -> Graphs | None:
    if graph_count(problem) <= _MOST_GRAPHS:
        return _few_graphs(problem)
    chosen: list[Graph | None] = [random_graph(problem, rng) for _ in range(24)]
    for candidate in best:
        chosen.append(candidate.pairs)
        for _ in range(8):
            pairs = list(candidate.pairs)
            first, second = rng.integers(problem.antennas, size=2).tolist()
            pairs[rng.integers(len(pairs))] = first, second
            chosen.append(tuple(pairs) if is_allowed(problem, tuple(pairs)) else None)
    listed = [graph for graph in dict.fromkeys(chosen) if graph]
    return Graphs.of(problem, np.array(listed)) if listed else None


def _fresh_layouts(problem: Problem, best: list[Candidate], count: int, rng: np.random.Generator) -> Ints:
    size = np.array(problem.size)
    if best:
        extents = np.max(best[0].cells, axis=0) * np.exp(rng.normal(0.05, 0.25, (count, problem.axes)))
    else:
        extents = np.ones(problem.axes) * (2 * size.max()) ** rng.random((count, 1))
    extents = np.minimum(np.maximum(np.rint(extents), 1), size)[:, None]
    # Accurate arrays crowd their antennas towards the edges.
    shares = np.clip(rng.random((count, problem.antennas, problem.axes)) * 1.2 - 0.1, 0, 1)
    if problem.axes > 1:
        return np.rint(shares * extents).astype(np.int32)
    gaps = problem.gap_cells(0) * np.arange(problem.antennas)[:, None]
    shares = np.sort(shares, axis=1)
    shares[:, 0], shares[:, -1] = 0, 1
    return np.rint(shares * np.maximum(extents - gaps[-1], 0) + gaps).astype(np.int32)


def _changed_layouts(problem: Problem, best: list[Candidate], count: int, rng: np.random.Generator) -> Ints:
    layouts = np.array([candidate.cells for candidate in best])[rng.integers(len(best), size=count)]
    reach = (0.3 * layouts.max() + 1) ** rng.random((count, 1, 1))
    moving = rng.random((count, problem.antennas, 1)) < 2 / problem.antennas
    return np.rint(layouts + moving * reach * rng.normal(size=layouts.shape)).astype(np.int32)

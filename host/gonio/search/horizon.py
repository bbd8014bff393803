"""A seeded search off any grid, for the least azimuth error all round. It proves nothing.

Accuracy is cheap and the wrong-wrap rate is not. So each round draws many layouts, near the best so far and afresh,
and takes the rate only of some that would be more accurate.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gonio.numerics import Floats
from gonio.search.graphs import Graph, Graphs, is_allowed, random_graph
from gonio.search.problem import Problem
from gonio.search.run import Progress
from gonio.tables.array import Array, Signal, circle_positions_m
from gonio.tables.model import Model
from gonio.tables.outliers import Rivals

_TRIALS_PER_BUDGET_S = 50
_LEAST_TRIALS, _MOST_TRIALS = 200, 50_000
_LEAST_SECONDS = 4.0  # what the fewest trials are budgeted
_DRAWN = 300
_JUDGED = 8
_KEPT = 12
_LENIENCE = 1.25
_LOOKS = ((30, 4), (720, 1))  # directions, and how far their bound may pass the limit
_MARGIN = 0.85  # the quick bound samples fewer directions than the stated rate does


@dataclass(frozen=True, eq=False)
class Layout:
    cost: float
    positions_m: Floats
    pairs: Graph


class HorizonSearch:
    """`problem` gives the antennas, pairs, spacing and limit. With `step_m`, positions are whole multiples of it."""

    def __init__(self, signal: Signal, problem: Problem, size_m: Floats, step_m: Floats | None) -> None:
        self._signal, self._problem, self._size_m, self._step_m = signal, problem, size_m, step_m
        self._rng = np.random.default_rng(0)
        self._best: list[Layout] = []
        self.ran_out_of_time = False

    def best_circle(self) -> Model | None:
        """The most accurate that fits the space. It may pass the limit a little, so as to be no easy rival."""
        problem, largest_m = self._problem, self._size_m[:2].min() / 2
        radii_m = np.geomspace(largest_m, min(largest_m / 2, self._signal.wavelength_m / 5), 40)
        circles = np.array([circle_positions_m(problem.antennas, radius_m) + largest_m for radius_m in radii_m])
        layouts = [one for graph in self._circle_graphs() for one in self._priced(circles, graph)]
        level = Signal(self._signal.frequency_hz, (90, 90), self._signal.wave_speed_m_s, self._signal.elevation_deg)
        rival = None
        for layout in sorted(layouts, key=lambda one: one.cost):
            model = Model(Array(level, problem.receiver, layout.positions_m, layout.pairs))
            if not self._is_safe(model, 2):
                continue
            if rival is None and model.outlier_rate() <= _LENIENCE * problem.max_outlier_rate:
                rival = model
            if model.outlier_rate() <= problem.max_outlier_rate:
                self._best += [layout] * (len(self._size_m) == 2 and self._step_m is None)
                break
        return rival

    def run(self, budget_s: float, progress: Progress | None) -> list[Model]:
        """Returns the winner and its runners-up. Ctrl-C keeps the best so far.

        The budget sets the number of rounds, so one spec gives one design unless the clock stops it first.
        """
        deadline = time.monotonic() + max(budget_s, _LEAST_SECONDS)
        rounds = int(np.clip(_TRIALS_PER_BUDGET_S * budget_s, _LEAST_TRIALS, _MOST_TRIALS)) // _JUDGED
        with suppress(KeyboardInterrupt):
            for done in range(rounds):
                if time.monotonic() > deadline:
                    self.ran_out_of_time = True
                    break
                self._round(done / rounds)
                if progress:
                    progress(done / rounds)
        models = (self._model(layout) for layout in self._best)
        safe = (model for model in models if model.outlier_rate() <= self._problem.max_outlier_rate)
        return [model for _, model in zip(range(3), safe, strict=False)]

    def _round(self, share_done: float) -> None:
        rng = self._rng
        graph: Graph | None
        if self._best and rng.random() < 1.5 * share_done:
            parent = self._best[int(len(self._best) * rng.random() ** 2)]
            graph, drawn, to_beat = self._changed_graph(parent.pairs), self._near(parent), parent.cost
        else:
            parent, graph, drawn = None, random_graph(self._problem, rng), self._fresh()
            to_beat = self._best[-1].cost if len(self._best) == _KEPT else np.inf
        better = [one for one in self._priced(self._fitted(drawn), graph) if one.cost < to_beat] if graph else []
        for layout in sorted(better[:_JUDGED], key=lambda one: one.cost):
            if self._is_safe(self._model(layout), _MARGIN):
                kept = [one for one in self._best if one is not parent]  # so that no one family takes every place
                self._best = sorted([*kept, layout], key=lambda one: one.cost)[:_KEPT]
                return

    def _fresh(self) -> Floats:
        """Towards the edges, where accuracy lies; and of every size, since a large array may wrap wrongly."""
        rng, size_m = self._rng, self._size_m
        shares = np.clip(rng.uniform(-0.25, 1.25, (_DRAWN, self._problem.antennas, len(size_m))), 0, 1)
        if self._best:
            widest_m = np.ptp(self._best[0].positions_m) * np.exp(rng.normal(0.1, 0.25, (_DRAWN, 1, 1)))
        else:
            least_m = min(self._signal.wavelength_m / 3, size_m.max())
            widest_m = least_m * (size_m.max() / least_m) ** rng.random((_DRAWN, 1, 1))
        return np.asarray(shares * np.minimum(size_m, widest_m))

    def _near(self, parent: Layout) -> Floats:
        rng, antennas = self._rng, self._problem.antennas
        reach_m = np.ptp(parent.positions_m) * 0.3 * 0.02 ** rng.random((_DRAWN, 1, 1))
        is_moved = rng.random((_DRAWN, antennas, 1)) < 2 / antennas
        grown = parent.positions_m * (1 + 0.03 * rng.random((_DRAWN, 1, 1)) ** 3)
        return np.asarray(grown + is_moved * reach_m * rng.normal(size=(_DRAWN, *parent.positions_m.shape)))

    def _fitted(self, layouts: Floats) -> Floats:
        """Inside the space, and on whole steps."""
        step_m = self._step_m
        if step_m is None:
            step_m = 10 ** np.floor(
                np.log10(np.full_like(self._size_m, min(self._signal.wavelength_m, *self._size_m) / 200))
            )
        centred = layouts - (layouts.min(axis=1, keepdims=True) + layouts.max(axis=1, keepdims=True) - self._size_m) / 2
        steps = np.rint(centred / step_m).clip(0, np.floor(self._size_m / step_m + 1e-6))
        return np.asarray(((steps - steps.min(axis=1, keepdims=True)) * step_m).round(12))

    def _changed_graph(self, graph: Graph) -> Graph:
        pairs = list(graph)
        first, second = self._rng.integers(self._problem.antennas, size=2).tolist()
        pairs[self._rng.integers(len(pairs))] = first, second
        return tuple(pairs) if self._rng.random() < 0.3 and is_allowed(self._problem, tuple(pairs)) else graph

    def _circle_graphs(self) -> list[Graph]:
        """A star, the longest chords, the shortest, and a few at random."""
        count, problem = self._problem.antennas, self._problem
        chords = sorted(
            combinations(range(count), 2), key=lambda ends: min(ends[1] - ends[0], count - ends[1] + ends[0])
        )
        star = tuple((0, other) for other in range(1, count))
        graphs = [star, tuple(chords[-problem.pairs :]), tuple(chords[: problem.pairs])]
        if not (problem.receiver.simultaneous and problem.pairs == count - 1):  # else they are all alike
            graphs += filter(None, (random_graph(problem, self._rng) for _ in range(4)))
        return [graph for graph in dict.fromkeys(graphs) if len(graph) == problem.pairs and is_allowed(problem, graph)]

    def _priced(self, layouts: Floats, graph: Graph) -> list[Layout]:
        """Those that are well spaced, with the mean over azimuths of the variance across each."""
        first, second = np.triu_indices(self._problem.antennas, 1)
        spans_m = layouts[:, second] - layouts[:, first]
        couplings = Graphs.of(self._problem, np.array([graph])).couplings[:, 0]
        information = np.einsum("p,lpa,lpb->lab", couplings, spans_m, spans_m)
        strengths = np.linalg.eigvalsh(information)
        usable = np.linalg.norm(spans_m, axis=2).min(axis=1) >= self._problem.min_spacing_m * (1 - 1e-9)
        usable &= strengths[:, 0] > 1e-4 * strengths[:, -1]
        level = np.linalg.eigvalsh(information[usable, :2, :2])
        low_deg, high_deg = self._signal.elevation_deg or (0, 0)
        # At a known elevation the variance is 1/(tᵀFt), whose mean is 1/√det F; at an unknown one it is tᵀF⁻¹t.
        costs = 1 / np.sqrt(level.prod(axis=1)) if low_deg == high_deg else (1 / level).mean(axis=1)
        return [Layout(cost, layout, graph) for cost, layout in zip(costs.tolist(), layouts[usable], strict=True)]

    def _model(self, layout: Layout) -> Model:
        receiver, pairs = self._problem.receiver, layout.pairs
        if receiver.switch == "any" and not receiver.cancel_bias:
            pairs = tuple((min(pair), max(pair)) for pair in pairs)
        return Model(Array(self._signal, receiver, layout.positions_m, tuple(sorted(pairs))))

    def _is_safe(self, model: Model, margin: float) -> bool:
        """A glance at a few directions refuses most."""
        limit = margin * self._problem.max_outlier_rate
        farthest = 25 - 8 * np.log(limit)  # the χ² of a rival that adds about a hundredth of the limit
        return all(Rivals.of(model.wraps, count, 1, farthest).union_bound <= limit * slack for count, slack in _LOOKS)

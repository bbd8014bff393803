"""A spec in, checked tables out."""

import math
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from gonio.errors import SpecError, Warn
from gonio.planning.ambiguity import likeliest_confusion
from gonio.planning.cycling import read_cycling_hardware
from gonio.planning.given import model_of_given
from gonio.planning.searched import horizon_search, model_of_found, no_array_error, problems_of, with_reference_first
from gonio.planning.spec import ArraySpec, SearchSpec, Spec
from gonio.planning.wiring import read_hardware
from gonio.search.problem import Problem
from gonio.search.run import Progress, SearchResult, search, trade_of
from gonio.search.units import Outcome, search_grids
from gonio.tables.array import Array
from gonio.tables.hardware import Hardware
from gonio.tables.model import Model
from gonio.tables.quantise import Fields, quantise
from gonio_core.fixed import COSINE_BITS
from gonio_core.layout import MAX_BOARD_PAIRS

WARNING_RATE = 0.005


@dataclass(frozen=True)
class SearchOptions:
    time_budget_s: float | None = None
    workers: int | None = None
    cluster: str | None = None
    progress: Progress | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    fields: Fields
    optimal: bool = False
    proof: str | None = None
    """What a search showed, in words."""
    runners_up: list[Model] = field(default_factory=list)
    trade: list[tuple[float, Model]] = field(default_factory=list)
    circle: Model | None = None
    """For a search all round: the best circle in the same space."""


def make_plan(spec: Spec, options: SearchOptions, warn: Warn) -> Plan:
    layout = spec.layout
    if isinstance(layout, ArraySpec):
        model = model_of_given(spec, layout, warn)
        if (rate := model.outlier_rate()) > WARNING_RATE:
            warn(
                f"this array is nearly ambiguous, and wraps wrongly often: {rate:.1%} of fixes at "
                f"{spec.receiver.phase_noise_deg:g}° of phase noise, most of all between {likeliest_confusion(model)}; "
                "add pairs, narrow the field of view, lower the noise, or let a [search] place the antennas"
            )
        return Plan(model, _tables(spec, model, warn))
    _check_hardware_early(spec)
    budget_s = layout.time_budget_s if options.time_budget_s is None else options.time_budget_s
    with threadpool_limits(1):
        return (_search_all_round if spec.signal.elevation_deg else _search_grids)(
            spec, layout, budget_s, options, warn
        )


def _search_grids(spec: Spec, layout: SearchSpec, budget_s: float, options: SearchOptions, warn: Warn) -> Plan:
    def search_one(problem: Problem, seconds: float) -> SearchResult:
        return search(problem, seconds, options.workers, options.cluster, options.progress)

    outcome = search_grids(problems_of(spec, layout), budget_s, search_one)
    problem, result = outcome.problem, outcome.result
    if not result.best:
        raise KeyboardInterrupt if result.interrupted else no_array_error(problem, result)
    if not result.optimal:
        cause = "was stopped" if result.interrupted else f"used up its {budget_s:g} s"
        warn(f"the search {cause}, so this is the best array so far, not a proved one")
    model, *runners_up = (model_of_found(spec, problem, found) for found in result.best)
    if model.outlier_rate() > 1.2 * layout.max_outlier_rate:
        warn(f"with jumps at the field's edge, {model.outlier_rate():.2%} of fixes wrap wrongly; lower search.unit_m")
    traded = [] if result.interrupted else trade_of(problem, result.best)
    trade = [(limit, model_of_found(spec, problem, found)) for limit, found in traded]
    return Plan(model, _tables(spec, model, warn), result.optimal, _proof(outcome), runners_up, trade)


def _proof(outcome: Outcome) -> str:
    if not outcome.result.optimal:
        return "best so far, not proved"
    proved = "this grid" if outcome.proved == 1 else f"each of {outcome.proved} grids"
    sampled = outcome.tried - outcome.proved
    return f"optimal on {proved}" + f"; {sampled} more sampled" * bool(sampled) + "; nothing is proved off them"


def _search_all_round(spec: Spec, layout: SearchSpec, budget_s: float, options: SearchOptions, warn: Warn) -> Plan:
    searcher = horizon_search(spec, layout)
    circle = searcher.best_circle()
    found = searcher.run(budget_s, options.progress)
    if not found:
        raise SpecError(
            f"no array was found that meets this spec (max_outlier_rate {layout.max_outlier_rate:g}); "
            "try more antennas or pairs, a smaller min_spacing_m, or a narrower elevation_deg"
        )
    if searcher.ran_out_of_time:
        warn("the time budget ended the search early on this machine, so another run may give another array")
    model, *runners_up = map(with_reference_first, found)
    return Plan(model, _tables(spec, model, warn), False, "best found off any grid, not proved", runners_up, [], circle)


def _check_hardware_early(spec: Spec) -> None:
    """A wrong pin should not cost a whole search: try the hardware on the least demanding array."""
    assert not isinstance(spec.layout, ArraySpec)
    sections = spec.sections
    if spec.receiver.switched_channels:  # only the count of antennas matters to it
        _hardware(spec, Array(spec.signal, spec.receiver, np.zeros((spec.layout.antennas, 1)), ()), lambda _: None)
    elif not any(f"{side}_codes" in sections["switches"] for side in "ab"):
        pair = Array(spec.signal, spec.receiver, np.array([[0.0], [1.0]]), ((0, 1),))
        _hardware(spec, pair, lambda _: None)


def _hardware(spec: Spec, array: Array, warn: Warn) -> Hardware:
    read = read_cycling_hardware if spec.receiver.switched_channels else read_hardware
    return read(spec.sections, array, warn)


def uses_board(spec: Spec, model: Model) -> bool:
    """A simultaneous receiver needs no board, unless the spec describes one."""
    is_described = any(spec.sections[name].present for name in ("board", "switches", "detector"))
    return len(model.array.pairs) <= MAX_BOARD_PAIRS and (is_described or spec.receiver.mode != "simultaneous")


def _tables(spec: Spec, model: Model, warn: Warn) -> Fields:
    pairs = len(model.array.pairs)
    fits_board = pairs <= MAX_BOARD_PAIRS
    hardware = _hardware(spec, model.array, warn if uses_board(spec, model) else lambda _: None)
    if not fits_board:
        warn(f"with {pairs} pairs these tables are for the host only: a board takes up to {MAX_BOARD_PAIRS}")
    if (grid := model.shortcut) and (1 - grid.cell.fill.max()) / 2 < grid.alias_sigmas.max():
        warn("the field of view has almost no guard: a source at its very edge may jump to the other side")
    if model.array.measures_frequency and model.cosine_covariance[2, 2] > max(0.01, 25 * model.cosine_covariance[0, 0]):
        warn("this array is too thin to measure elevation and frequency at once; give signal.frequency_known = true")
    if fits_board and math.sqrt(np.diag(model.cosine_covariance).min()) < 4 * 2**-COSINE_BITS:
        warn("a board's bearings come in steps of 0.00005°, which is coarse for this array; the float engine's do not")
    return quantise(model, hardware if fits_board else None)

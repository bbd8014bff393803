"""A spec in, checked tables out."""

import math
from dataclasses import dataclass, field

import numpy as np

from gonio.errors import Warn
from gonio.planning.given import model_of_given
from gonio.planning.searched import model_of_found, no_array_error, problem_of
from gonio.planning.spec import ArraySpec, Spec
from gonio.planning.wiring import read_hardware
from gonio.search.run import Progress, search
from gonio.tables.array import Array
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
    searched: bool = False
    runners_up: list[Model] = field(default_factory=list)
    trade: list[tuple[float, Model]] = field(default_factory=list)


def make_plan(spec: Spec, options: SearchOptions, warn: Warn) -> Plan:
    layout = spec.layout
    if isinstance(layout, ArraySpec):
        model = model_of_given(spec, layout, warn)
        if (rate := model.outlier_rate()) > WARNING_RATE:
            warn(
                f"this array wraps wrongly often: {rate:.1%} of fixes at {spec.receiver.phase_noise_deg:g}° of "
                "phase noise; add pairs, lower the noise, or let a [search] place the antennas"
            )
        return Plan(model, _tables(spec, model, warn))
    _check_hardware_early(spec)
    problem = problem_of(spec, layout)
    budget_s = layout.time_budget_s if options.time_budget_s is None else options.time_budget_s
    result = search(problem, budget_s, options.workers, options.cluster, options.progress)
    if not result.best:
        raise KeyboardInterrupt if result.interrupted else no_array_error(problem, result)
    if not result.optimal:
        cause = "was stopped" if result.interrupted else f"used up its {budget_s:g} s"
        warn(f"the search {cause}, so this is the best array so far, not a proved one")
    model, *runners_up = (model_of_found(spec, problem, found) for found in result.best)
    trade = [(limit, model_of_found(spec, problem, found)) for limit, found in result.trade]
    return Plan(
        model, _tables(spec, model, warn), optimal=result.optimal, searched=True, runners_up=runners_up, trade=trade
    )


def _check_hardware_early(spec: Spec) -> None:
    """A wrong pin should not cost a whole search: try the hardware on the least demanding array."""
    assert not isinstance(spec.layout, ArraySpec)
    sections = spec.sections
    if not any(f"{side}_codes" in sections["switches"] for side in "ab"):
        pair = Array(spec.signal, spec.receiver, np.array([[0.0], [1.0]]), np.eye(1), ((0, 1),), np.eye(1, dtype=int))
        read_hardware(sections, pair, lambda _: None)


def _tables(spec: Spec, model: Model, warn: Warn) -> Fields:
    pairs = len(model.array.pairs)
    fits_board = pairs <= MAX_BOARD_PAIRS
    hardware = read_hardware(spec.sections, model.array, warn if fits_board else lambda _: None)
    if not fits_board:
        warn(f"with {pairs} pairs these tables are for the host only: a board takes up to {MAX_BOARD_PAIRS}")
    sigma_turns = math.sqrt(np.diag(model.covariance_rad2).max()) / math.tau
    if (1 - model.field.fill.max()) / 2 < sigma_turns:
        warn("the field of view has almost no guard: a source at its very edge may jump to the other side")
    if fits_board and math.sqrt(np.diag(model.cosine_covariance).min()) < 4 * 2**-COSINE_BITS:
        warn("a board's bearings come in steps of 0.00005°, which is coarse for this array; the float engine's do not")
    return quantise(model, hardware if fits_board else None)

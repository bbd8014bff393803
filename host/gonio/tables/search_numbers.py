"""The records that a board's search needs (gonio_core.search)."""

import math
from dataclasses import replace

import numpy as np

from gonio.numerics import Floats
from gonio.tables.field import Cone
from gonio.tables.grid_wraps import CLEAR_ODDS, GridWraps
from gonio.tables.model import Model
from gonio.tables.wraps import LEAST_CONFIDENCE
from gonio.tables.zone import Principal, Zone
from gonio_core import fixed
from gonio_core.search import slots
from gonio_core.search.start import MOST_WEIGHT

_LEAST_NOISE_DEG = 0.25  # below it the kernel's rounding would look like a misfit, and no detector is that quiet


def search_fields(model: Model, first_try: GridWraps | None) -> dict[str, tuple[int, ...]]:
    """`first_try` is the grid whose kernel settles the clear fixes."""
    highest = model.highest_hz / model.array.signal.frequency_hz
    if model.array.receiver.phase_noise_deg < _LEAST_NOISE_DEG:
        model = Model(replace(model.array, receiver=replace(model.array.receiver, phase_noise_deg=_LEAST_NOISE_DEG)))
    wraps, bound = model.wraps, model.bound
    # In 3-D the rise is the height itself.
    rise_sigma = 1 / (bound.rise_gain if bound.axes == 3 else max(bound.rise_gain, 1))
    rows = wraps.weights.copy()
    rows[bound.level] *= rise_sigma
    rows = np.insert(rows, 1, 0, axis=0) if bound.level == 1 else rows
    shifts = np.ceil(np.log2(np.maximum(np.abs(rows).max(axis=1) * slots.ONE / MOST_WEIGHT, 1)))
    diagonal = np.diag(wraps.factor)
    numbers = _field_numbers(model, rise_sigma)
    numbers[slots.HIGHEST] = highest
    if first_try:
        numbers[slots.CLEAR_SPAN] = first_try.clear_span
    whole = np.rint(numbers * slots.ONE).clip(-slots.MOST, slots.MOST)
    whole[[slots.RANK, slots.IS_ZONE, slots.IS_FLAT]] = len(diagonal), isinstance(model.field, Zone), bound.is_flat
    whole[slots.LEAST_CONFIDENCE] = round(LEAST_CONFIDENCE * fixed.CONFIDENCE_ONE)
    if first_try:
        whole[slots.CLEAR_CONFIDENCE] = fixed.CONFIDENCE_ONE / (1 + CLEAR_ODDS * first_try.rival_priors.min(initial=1))
    records = {
        "search_numbers": whole,
        "search_combinations": wraps.combinations,
        "search_mu": np.triu(wraps.factor / diagonal[:, None], 1) * 2**fixed.NORMAL_BITS,
        "search_sigmas": (fixed.TURN / diagonal).clip(1, slots.MOST),
        "search_weights": rows * slots.ONE / 2 ** shifts[:, None],
        "search_shifts": shifts,
    }
    return {name: tuple(np.rint(values).astype(int).ravel().tolist()) for name, values in records.items()}


def _field_numbers(model: Model, rise_sigma: float) -> Floats:
    bound, field = model.bound, model.field
    numbers = np.zeros(slots.NUMBERS)

    def put(at: int, values: Floats) -> None:
        numbers[at : at + values.size] = values.ravel()

    level_sigma = math.sqrt(np.trace(bound.level_covariance) / bound.level)
    numbers[slots.GATE] = model.wraps.gate
    numbers[slots.RISE_GAIN], numbers[slots.RISE_SIGMA] = bound.rise_gain * rise_sigma, rise_sigma
    numbers[slots.LIFT_BLUR], numbers[slots.LEVEL_SIGMA] = (bound.rise_gain * level_sigma) ** 2, level_sigma
    put(slots.TILTS, bound.tilt)
    put(slots.AXIS_SIGMAS, np.sqrt(np.diag(bound.cosine_covariance)))
    for sigmas_at, axes_at, covariance in (
        (slots.RING, slots.RING_AXES, bound.level_covariance),
        (slots.SPHERE, slots.SPHERE_AXES, bound.cosine_covariance),
    ):
        principal = Principal.of(covariance)
        put(sigmas_at, principal.sigmas)
        put(sigmas_at + slots.SHARES, np.where(principal.is_round, 1, np.maximum(principal.shares, 1e-5)))
        put(axes_at, np.pad(principal.axes, (0, 3 - len(covariance))))
    if isinstance(field, Zone):
        put(slots.LOWEST_HEIGHT, np.array(field.heights))
    elif isinstance(field, Cone):
        numbers[slots.MARGIN], numbers[slots.NARROWEST] = field.margin, field.semi_axes.min()
        put(slots.SQUEEZES, field.semi_axes.min() / field.semi_axes)
        put(slots.EDGES, field.edges)
    return numbers

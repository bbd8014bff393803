"""Patterns to the records of tables.bin, and back (docs/blob.md)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gonio.numerics import TAU, Floats, wrap_turns
from gonio.tables.array import Array
from gonio.tables.model import Model
from gonio.tables.pattern import MAX_PATTERNS, Pattern, Patterns
from gonio.tables.pattern_grid import PatternGrid
from gonio.tables.pattern_noise import Whitening, lobe_cells
from gonio.tables.quantise import Fields, millihertz
from gonio_core.fixed import COSINE_BITS, TURN
from gonio_core.layout import MAX_BOARD_PAIRS
from gonio_core.pattern import slots

_MOST_SPLITS = 12


def pattern_fields(model: Model, patterns: Patterns) -> Fields:
    grid, each = patterns.grid, patterns.each
    turns = np.array([one.departures_turns for one in each]) + _off_axis_turns(grid)
    turns -= turns[..., :1] * model.array.receiver.cancel_bias  # so that the kernel need not subtract the first pair's
    octaves = np.log2(np.maximum([one.errors_deg for one in each], 1e-9) / (slots.LEAST_ERROR_MILLIDEG / 1000))
    levels = np.rint(slots.LEVELS_PER_OCTAVE * octaves).clip(0, slots.LEVELS - 2).astype(int)
    levels += slots.LACKS_DATA * np.array([one.lacks_data for one in each])
    marks = np.where(grid.is_possible, levels + slots.OUTSIDE * ~grid.is_in_field, slots.IMPOSSIBLE)
    fields = {
        "pattern_grid": (*grid.segments, *grid.splits),
        "pattern_extents": grid.extents,
        "pattern_millihz": tuple(millihertz(hertz) for one in each for hertz in one.band_hz),
        "pattern_millideg": tuple(round(1000 * deg) for one in each for deg in (one.drift_deg, one.azimuth_error_deg)),
        "pattern_departures": tuple((np.rint(turns * TURN).astype(int) % TURN).ravel().tolist()),
        "pattern_marks": tuple(marks.ravel().tolist()),
    }
    return fields | (_kernel_fields(model, grid) if len(model.array.pairs) <= MAX_BOARD_PAIRS else {})


def read_patterns(array: Array, fields: Fields) -> Patterns:
    """Raises ValueError or KeyError where the records do not fit each other."""
    axes = 1 if array.has_one_elevation else array.axes
    segments, splits = map(tuple, np.reshape(fields["pattern_grid"], (2, axes)).tolist())
    grid = PatternGrid(array, segments, splits, fields["pattern_extents"])
    bands_hz = np.reshape(fields["pattern_millihz"], (-1, 2)) / 1000
    is_sane = min(segments) > 1 and max(splits) <= _MOST_SPLITS and grid.is_small_enough
    has_extents = len(grid.extents) == axes <= 2 and all(0 < extent <= 1 for extent in grid.extents)
    if not (is_sane and has_extents and 0 < len(bands_hz) <= MAX_PATTERNS and bands_hz.min() > 0):
        raise ValueError("an impossible pattern")
    shape = len(bands_hz), grid.node_count
    turns = np.reshape(fields["pattern_departures"], (*shape, len(array.pairs))) / TURN - _off_axis_turns(grid)
    marks = np.reshape(fields["pattern_marks"], shape)
    levels = marks % slots.LEVELS
    errors_deg = slots.LEAST_ERROR_MILLIDEG / 1000 * 2 ** (levels / slots.LEVELS_PER_OCTAVE)
    degrees = np.reshape(fields["pattern_millideg"], (len(bands_hz), 2)) / 1000
    each = [
        Pattern(
            (low, high), wrap_turns(turns[at]), errors_deg[at], marks[at] >= slots.LACKS_DATA, *degrees[at].tolist()
        )
        for at, (low, high) in enumerate(bands_hz.tolist())
    ]
    return Patterns(grid, tuple(each))


def _off_axis_turns(grid: PatternGrid) -> Floats:
    """A board's geometry has only x and y, or x alone for a line. So what heights add is stored with the departures."""
    array, level = grid.array, min(grid.array.axes, 2)
    others = array.baselines_m[:, level:] / array.signal.wavelength_m
    return np.asarray(grid.directions(grid.nodes)[:, level : level + others.shape[1]] @ others.T)


def _kernel_fields(model: Model, grid: PatternGrid) -> Fields:
    array, whitening = model.array, Whitening.of(model)
    level, half_cell_rad = min(array.axes, 2), TAU / grid.cell_counts[0] / 2
    baselines = np.pad(array.baselines_m[:, :level], ((0, 0), (0, 2 - level))) / array.signal.wavelength_m
    numbers = [0] * slots.NUMBERS
    numbers[slots.IS_ROUND], numbers[slots.PHASES] = int(grid.is_round), len(whitening.rows)
    numbers[slots.GATE] = round(model.wraps.gate * slots.COST_ONE)
    for axis, (cells, extent) in enumerate(zip(lobe_cells(model, grid).tolist(), grid.extents, strict=True)):
        numbers[slots.LOBES + axis], numbers[slots.EXTENTS + axis] = cells, round(extent * slots.TURNING_ONE)
    numbers[slots.HALF_CELL_COSINE] = round(math.cos(half_cell_rad) * slots.TURNING_ONE)
    numbers[slots.HALF_CELL_SINE] = round(math.sin(half_cell_rad) * slots.TURNING_ONE)
    numbers[slots.HEIGHT] = round(abs(grid.directions(grid.nodes[0])[2]) * slots.TURNING_ONE)
    numbers[slots.IS_BELOW] = int(grid.directions(grid.nodes[0])[2] < 0)
    numbers[slots.NOISE_MILLIDEG] = round(1000 * array.receiver.phase_noise_deg)
    numbers[slots.HIGHEST] = int(model.highest_hz / array.signal.frequency_hz * 2**COSINE_BITS)
    # χ² is at least the squared residuals over the covariance's largest eigenvalue, which the rough scan relies on.
    colouring = np.linalg.inv(whitening.rows)
    numbers[slots.WIDEST_SHARE] = math.ceil(np.linalg.norm(colouring, 2) ** 2 * slots.COST_ONE)
    return {
        "pattern_numbers": tuple(numbers),
        "pattern_baselines": _whole(baselines * slots.BASELINE_ONE),
        "pattern_phases": _whole([[row.argmax(), row.argmin() if row.min() else -1] for row in whitening.informative]),
        "pattern_whitening": _whole(whitening.rows * slots.WHITENING_ONE),
        "pattern_echo_millideg": _whole(1000 * np.sqrt(whitening.echo_variances_deg2)),
    }


def _whole(values: ArrayLike) -> tuple[int, ...]:
    return tuple(np.rint(values).astype(int).ravel().tolist())

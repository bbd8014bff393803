"""From the floating-point model to the numbers that tables.bin holds (docs/blob.md)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import SpecError
from gonio.lattice.combinations import closest_point_p
from gonio.numerics import Floats
from gonio.tables.cycle import Cycle
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.hardware import Hardware
from gonio.tables.model import Model
from gonio.tables.search_numbers import search_fields
from gonio.tables.wraps import LEAST_CONFIDENCE
from gonio_core import fixed, layout
from gonio_core.overflow import MAX_STEPS, find_overflow, nearest_plane_reach
from gonio_core.records import RECORDS
from gonio_core.search.start import is_sound

Fields = dict[str, tuple[Any, ...]]


def _flat(values: ArrayLike) -> tuple[Any, ...]:
    return tuple(np.ravel(values).tolist())


def _fixed(values: ArrayLike, bits: int) -> tuple[int, ...]:
    return tuple(round(value * 2**bits) for value in _flat(values))


def millihertz(frequency_hz: float) -> int:
    return round(frequency_hz * 1000)


def axis_weights(grid: GridWraps) -> Floats:
    """(axes, 1 + residuals): the weight of each copy of an axis's phase."""
    return np.hstack([1 - grid.weights.sum(axis=1, keepdims=True), grid.weights])


def quantise(model: Model, hardware: Hardware | None) -> Fields:
    """The grid is left out where its numbers do not fit. Raises SpecError if the search's do not."""
    fields = _array_fields(model) | (hardware_fields(hardware) if hardware else {})
    grid = model.shortcut
    if grid:
        kept = replace(grid, steps=grid.steps[:MAX_STEPS]) if hardware else grid
        with_grid = fields | _grid_fields(kept) | (_grid_kernel_fields(kept) if hardware else {})
        if not (_out_of_range(with_grid) or (hardware and find_overflow(with_grid))):
            fields = with_grid
    if hardware:
        is_quick = grid and "Q" in fields and grid.is_exact and grid.residuals <= fixed.MOST_UNROLLED_RESIDUALS
        fields |= search_fields(model, grid if is_quick else None)
    if overflowing := _out_of_range(fields) or (hardware and not is_sound(fields) and "the search"):
        raise SpecError(
            f"this array's tables could overflow the kernel's 32 bits (in {overflowing}); "
            "add shorter pairs, or use a smaller array"
        )
    return fields


def _out_of_range(fields: Fields) -> str | None:
    for _, name, code, _ in RECORDS:
        if code != "d" and fields.get(name):
            limits = np.iinfo(np.dtype(code))
            if min(fields[name]) < limits.min or max(fields[name]) > limits.max:
                return name
    return None


def _array_fields(model: Model) -> Fields:
    array, pairs = model.array, len(model.array.pairs)
    signal, receiver = array.signal, array.receiver
    optional = {
        "elevation_deg": signal.elevation_deg,
        "frequency_known": 1 if signal.frequency_known and array.axes == 3 else None,
        "lowest_frequency_hz": signal.lowest_frequency_hz,
        "echo_db": receiver.echo_db,
        "off_axis_m": array.positions_m[:, array.axes :] if array.positions_m.shape[1] > array.axes else None,
    }
    return {
        "sizes": (array.antennas, pairs, array.axes, 0, 0, 0),
        "frequency_millihz": (millihertz(signal.frequency_hz),),
        "wave_speed_m_s": (signal.wave_speed_m_s,),
        "max_angle_deg": signal.max_angle_deg,
        "phase_noise_deg": (receiver.phase_noise_deg,),
        "receiver": (int(receiver.simultaneous), int(receiver.cancel_bias), layout.WIRINGS.index(receiver.switch)),
        "positions_m": _flat(array.positions_m[:, : array.axes]),
        "pairs": _flat(array.pairs),
        "outlier_rate": (model.outlier_rate(),),
        "offsets": (0,) * pairs,
        "offset_slopes": (0,) * pairs,
        "calibrated_millihz": (0, 0),
    } | {name: _flat(values) for name, values in optional.items() if values is not None}


def _grid_fields(grid: GridWraps) -> Fields:
    array = grid.array
    assert array.grid
    return {
        "sizes": (
            array.antennas,
            len(array.pairs),
            array.axes,
            grid.residuals,
            len(grid.steps),
            len(grid.cell.aliases),
        ),
        "lattice_m": _flat(array.grid.lattice_m),
        "K": _flat(grid.K),
        "Q": _flat(grid.Q),
        "P": _flat([closest_point_p(grid.residuals + 1)] * array.axes),
        "weights": _fixed(axis_weights(grid), fixed.WEIGHT_BITS),
        "steps": _flat(grid.steps),
    }


def _grid_kernel_fields(grid: GridWraps) -> Fields:
    diagonal = np.diag(grid.factor)
    largest = float(diagonal.max(initial=1e-9))
    plane_mu = _fixed(grid.factor / diagonal[:, None], fixed.NORMAL_BITS)
    per_chi_squared = (2**14 / largest) ** 2  # the kernel's unit of misfit
    packing = grid.step_energies.min(initial=1e18) / 4 * 0.98  # short of it, for rounding
    thresholds = (
        min(int(packing * per_chi_squared), 2**30 - 1),
        min(math.ceil(grid.gate * per_chi_squared), 2**30 - 1),
        max(nearest_plane_reach(plane_mu, grid.residuals), 2 * fixed.TURN),
        round(LEAST_CONFIDENCE * fixed.CONFIDENCE_ONE),
    )
    energies = np.minimum(np.rint(grid.step_energies * math.log2(math.e) * 16), 65535)
    odds = np.column_stack([energies, np.rint(-256 * np.log2(grid.rival_priors))])
    field = np.column_stack([grid.array.signal.edge_cosines, np.minimum(grid.margins, 2)])
    return {
        "plane_mu": plane_mu,
        "plane_gains": _fixed(diagonal / largest, fixed.NORMAL_BITS),
        "thresholds": thresholds,
        "step_normals": _fixed(grid.step_normals, fixed.NORMAL_BITS),
        "step_odds": _fixed(odds, 0),
        "aliases": _flat(grid.cell.aliases),
        "alias_normals": _fixed(grid.cell.alias_normals, fixed.NORMAL_BITS),
        "alias_edges": _fixed(grid.alias_edges, fixed.DOT_BITS),
        "scale": _fixed(grid.scale, fixed.COSINE_BITS),
        "field": _fixed(field, fixed.COSINE_BITS),
    }


def _cycle_fields(cycle: Cycle) -> Fields:
    return {
        "cycle": (cycle.channels, int(cycle.is_opera_cake)),
        "cycle_dwells_ps": (round(1e6 * cycle.dwell_us), round(1e6 * cycle.shortest_dwell_us)),
        "cycle_codes": cycle.codes,
    }


def hardware_fields(hardware: Hardware) -> Fields:
    return (_cycle_fields(hardware.cycle) if hardware.cycle else {}) | {
        "board": (layout.BOARDS.index(hardware.board),),
        "switch_a_pins": hardware.switch_a.pins,
        "switch_b_pins": hardware.switch_b.pins,
        "switch_a_codes": hardware.switch_a.codes,
        "switch_b_codes": hardware.switch_b.codes,
        "settle_us": (hardware.settle_us,),
        "strobe_pin": (hardware.strobe_pin,),
        "detector": (layout.DETECTORS.index(hardware.detector),),
        "detector_pins": hardware.detector_pins,
        "oversample": (hardware.oversample,),
        "detector_curve": hardware.curve.stored(),
        "line_millihz": (millihertz(hardware.line_hz),),
    }

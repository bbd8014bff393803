"""From the floating-point model to the numbers that tables.bin holds (docs/blob.md)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import SpecError
from gonio.lattice.combinations import closest_point_p
from gonio.tables.hardware import Hardware
from gonio.tables.model import LEAST_CONFIDENCE, Model
from gonio_core import fixed, layout
from gonio_core.overflow import MAX_STEPS, find_overflow, nearest_plane_reach
from gonio_core.records import RECORDS

Fields = dict[str, tuple[Any, ...]]


def _flat(values: ArrayLike) -> tuple[Any, ...]:
    return tuple(np.ravel(values).tolist())


def _fixed(values: ArrayLike, bits: int) -> tuple[int, ...]:
    return tuple(round(value * 2**bits) for value in _flat(values))


def millihertz(frequency_hz: float) -> int:
    return round(frequency_hz * 1000)


def axis_weights(model: Model) -> np.ndarray[Any, Any]:
    """(axes, 1 + residuals): the weight of each copy of an axis's phase."""
    return np.hstack([1 - model.weights.sum(axis=1, keepdims=True), model.weights])


def quantise(model: Model, hardware: Hardware | None) -> Fields:
    """Raises SpecError if a number does not fit its field, or the kernel could overflow."""
    if hardware is not None:
        model = Model(model.array, model.coarse, model.kernel, model.steps[:MAX_STEPS])
    fields = _array_fields(model)
    if hardware is not None:
        fields |= _kernel_fields(model) | hardware_fields(hardware)
    overflowing = _out_of_range(fields) or (find_overflow(fields) if hardware else None)
    if overflowing:
        raise SpecError(
            f"this array's tables could overflow the kernel's 32 bits (in {overflowing}); "
            "add shorter pairs, or use a coarser unit_m or a smaller array"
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
    receiver = array.receiver
    sizes = array.antennas, pairs, array.axes, model.residuals, len(model.steps), len(model.field.aliases)
    return {
        "sizes": sizes,
        "frequency_millihz": (millihertz(array.signal.frequency_hz),),
        "wave_speed_m_s": (array.signal.wave_speed_m_s,),
        "max_angle_deg": array.signal.max_angle_deg,
        "phase_noise_deg": (receiver.phase_noise_deg,),
        "receiver": (int(receiver.simultaneous), int(receiver.cancel_bias), layout.WIRINGS.index(receiver.switch)),
        "positions_m": _flat(array.positions_m),
        "lattice_m": _flat(array.lattice_m),
        "pairs": _flat(array.pairs),
        "K": _flat(array.K),
        "Q": _flat(model.Q),
        "P": _flat([closest_point_p(model.residuals + 1)] * array.axes),
        "weights": _fixed(axis_weights(model), fixed.WEIGHT_BITS),
        "steps": _flat(model.steps),
        "outlier_rate": (model.outlier_rate(),),
        "offsets": (0,) * pairs,
        "offset_slopes": (0,) * pairs,
        "calibrated_millihz": (0, 0),
    }


def _kernel_fields(model: Model) -> Fields:
    diagonal = np.diag(model.factor)
    largest = float(diagonal.max(initial=1e-9))
    plane_mu = _fixed(model.factor / diagonal[:, None], fixed.NORMAL_BITS)
    per_chi_squared = (2**14 / largest) ** 2  # the kernel's unit of misfit
    packing = model.step_energies.min(initial=1e18) / 4 * 0.98  # short of it, for rounding
    thresholds = (
        min(int(packing * per_chi_squared), 2**30 - 1),
        min(math.ceil(model.gate * per_chi_squared), 2**30 - 1),
        max(nearest_plane_reach(plane_mu, model.residuals), 2 * fixed.TURN),
        round(LEAST_CONFIDENCE * fixed.CONFIDENCE_ONE),
    )
    energies = np.minimum(np.rint(model.step_energies * math.log2(math.e) * 16), 65535)
    odds = np.column_stack([energies, np.rint(-256 * np.log2(model.rival_priors))])
    field = np.column_stack([model.array.signal.edge_cosines, np.minimum(model.margins, 2)])
    return {
        "plane_mu": plane_mu,
        "plane_gains": _fixed(diagonal / largest, fixed.NORMAL_BITS),
        "thresholds": thresholds,
        "step_normals": _fixed(model.step_normals, fixed.NORMAL_BITS),
        "step_odds": _fixed(odds, 0),
        "aliases": _flat(model.field.aliases),
        "alias_normals": _fixed(model.field.alias_normals, fixed.NORMAL_BITS),
        "alias_edges": _fixed(model.alias_edges, fixed.DOT_BITS),
        "scale": _fixed(model.scale, fixed.COSINE_BITS),
        "field": _fixed(field, fixed.COSINE_BITS),
    }


def hardware_fields(hardware: Hardware) -> Fields:
    return {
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

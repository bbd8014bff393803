"""The contents of design.json (docs/files.md)."""

from typing import Any

import numpy as np

from gonio.lattice.combinations import closest_point_p
from gonio.planning.plan import Plan
from gonio.report.figures import accuracy_deg, edge_deg
from gonio.tables.model import Model
from gonio.tables.quantise import axis_weights
from gonio.tables.stored import StoredTables
from gonio_core import VERSION


def describe(plan: Plan, tables: StoredTables) -> dict[str, Any]:
    model, array = plan.model, plan.model.array
    axes = [
        {
            "Q": q.tolist(),
            "P": closest_point_p(model.residuals + 1).tolist(),
            "weights": weights.tolist(),
            "variance_rad2": float(variance),
        }
        for q, weights, variance in zip(model.Q, axis_weights(model), np.diag(model.covariance_rad2), strict=True)
    ]
    return {
        "gonio": VERSION,
        "frequency_hz": array.signal.frequency_hz,
        "wave_speed_m_s": array.signal.wave_speed_m_s,
        "max_angle_deg": list(array.signal.max_angle_deg),
        "mode": "simultaneous" if array.receiver.simultaneous else "sequential",
        "phase_noise_deg": array.receiver.phase_noise_deg,
        "cancel_bias": array.receiver.cancel_bias,
        "switch": array.receiver.switch,
        **_layout(model),
        "unit_m": np.linalg.norm(array.lattice_m, axis=1).tolist(),
        "lattice_m": array.lattice_m.tolist(),
        "K": array.K.tolist(),
        "optimal": plan.optimal,
        "edge_sigma_deg": edge_deg(model),
        "unambiguous_deg": model.field.unambiguous_deg.tolist(),
        "axes": axes,
        "covariance_rad2": model.covariance_rad2.tolist(),
        "cosine_covariance": model.cosine_covariance.tolist(),
        "runners_up": [_layout(other) for other in plan.runners_up],
        "trade": [{"max_outlier_rate": limit, **_layout(other)} for limit, other in plan.trade],
        "tables_crc32": f"{tables.crc:08x}",
    }


def _layout(model: Model) -> dict[str, Any]:
    return {
        "positions_m": model.array.positions_m.tolist(),
        "pairs": [list(pair) for pair in model.array.pairs],
        "sigma_deg": accuracy_deg(model),
        "outlier_rate": model.outlier_rate(),
    }

"""The contents of design.json (docs/files.md)."""

from typing import Any

import numpy as np

from gonio.lattice.combinations import closest_point_p
from gonio.planning.plan import Plan
from gonio.report.figures import accuracy_deg, azimuth_deg, edge_deg, survived_echo_db
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.model import Model
from gonio.tables.quantise import axis_weights
from gonio.tables.stored import StoredTables
from gonio_core import VERSION

_GRID_KEYS = ("unit_m", "lattice_m", "K", "unambiguous_deg", "covariance_rad2", "axes")


def describe(plan: Plan, tables: StoredTables) -> dict[str, Any]:
    model, array = plan.model, plan.model.array
    signal = array.signal
    return {
        "gonio": VERSION,
        "frequency_hz": array.signal.frequency_hz,
        "wave_speed_m_s": array.signal.wave_speed_m_s,
        "max_angle_deg": list(array.signal.max_angle_deg),
        "mode": array.receiver.mode,
        "phase_noise_deg": array.receiver.phase_noise_deg,
        "cancel_bias": array.receiver.cancel_bias,
        "switch": array.receiver.switch,
        **_layout(model),
        **(_grid_keys(model.grid_wraps) if model.grid_wraps else dict.fromkeys(_GRID_KEYS)),
        "optimal": plan.optimal,
        "edge_sigma_deg": edge_deg(model),
        "cosine_covariance": model.cosine_covariance.tolist(),
        "runners_up": [_layout(other) for other in plan.runners_up],
        "trade": [{"max_outlier_rate": limit, **_layout(other)} for limit, other in plan.trade],
        "tables_crc32": f"{tables.crc:08x}",
        "search": plan.proof,
        "elevation_deg": signal.elevation_deg and list(signal.elevation_deg),
        "frequency_known": not array.measures_frequency,
        "lowest_frequency_hz": signal.lowest_frequency_hz,
        "echo_db": array.receiver.echo_db,
        "survived_echo_db": survived_echo_db(model),
        "az_sigma_deg": azimuth_deg(model) if array.axes > 1 else None,
        "best_circle": plan.circle and _layout(plan.circle),
        "channels": tables.cycle and tables.cycle.channels,
        "dwell_us": tables.cycle and tables.cycle.dwell_us,
    }


def _grid_keys(grid: GridWraps) -> dict[str, Any]:
    assert grid.array.grid
    lattice_m = grid.array.grid.lattice_m
    axes = [
        {
            "Q": q.tolist(),
            "P": closest_point_p(grid.residuals + 1).tolist(),
            "weights": weights.tolist(),
            "variance_rad2": float(variance),
        }
        for q, weights, variance in zip(grid.Q, axis_weights(grid), np.diag(grid.covariance_rad2), strict=True)
    ]
    values = np.linalg.norm(lattice_m, axis=1), lattice_m, grid.K, grid.cell.unambiguous_deg, grid.covariance_rad2
    return dict(zip(_GRID_KEYS, [*(value.tolist() for value in values), axes], strict=True))


def _layout(model: Model) -> dict[str, Any]:
    return {
        "positions_m": model.array.positions_m.tolist(),
        "pairs": [list(pair) for pair in model.array.pairs],
        "sigma_deg": accuracy_deg(model),
        "outlier_rate": model.outlier_rate(),
    }

"""What a calibration leaves of the bearing's error, at directions that it was not fitted to."""

import numpy as np

from gonio.estimate.pattern_fit import PatternFit
from gonio.estimate.solver import Solver
from gonio.numerics import TAU, Floats, angle_between_deg, wrap_deg
from gonio.tables.stored import StoredTables


def bearing_errors_deg(tables: StoredTables, directions: Floats, left_rad: Floats, frequency_hz: float) -> Floats:
    """Returns the error for a source in each direction, whose phases are the tables' and `left_rad` more.

    It is signed where only an azimuth is measured, and NaN for a direction outside the field.
    """
    array = tables.array
    found = Solver(tables).solve(TAU * tables.response.pair_turns(directions, frequency_hz) + left_rad, frequency_hz)
    errors_deg = angle_between_deg(found.directions, directions)
    if array.axes == 1 or array.has_one_elevation:
        errors_deg = wrap_deg(found.az_deg - azimuths_deg(directions, array.axes))
    if array.signal.elevation_deg:
        return errors_deg
    is_inside = np.linalg.norm(directions[:, : array.axes] / array.signal.edge_cosines, axis=1) <= 1 + 1e-6
    return np.where(is_inside | (array.axes == 3), errors_deg, np.nan)


def before_and_after_deg(tables: StoredTables, fit: PatternFit) -> tuple[Floats, Floats]:
    """Returns the bearing's error at each spot, had it been left out: with offsets alone, and with the pattern."""
    directions, hertz = fit.spots.directions, fit.frequency_hz
    before_deg = bearing_errors_deg(tables.with_patterns(None), directions, fit.plain_left_out_rad, hertz)
    return before_deg, bearing_errors_deg(tables, directions, fit.left_out_rad, hertz)


def azimuths_deg(directions: Floats, axes: int) -> Floats:
    """Returns them as an array with that many axes reports them."""
    x, y = directions[:, 0], directions[:, 1]
    return np.degrees(np.arcsin(x.clip(-1, 1)) if axes == 1 else np.arctan2(x, y))

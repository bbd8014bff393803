"""What a direction leaves unexplained in each pair's phase."""

from gonio.numerics import TAU, Floats, circular_mean_rad, wrap_rad
from gonio.tables.array import Array


def residuals_rad(array: Array, calibrated_rad: Floats, directions: Floats, frequency_hz: Floats | float) -> Floats:
    """(rows, pairs), without the common bias if the receiver cancels it."""
    left = calibrated_rad - TAU * array.ideal_turns(directions, frequency_hz)
    return wrap_rad(left - circular_mean_rad(left.T)[:, None] if array.receiver.cancel_bias else left)

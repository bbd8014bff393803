"""Fits each pair's phase offset, and its cable delay, to phases from known directions."""

from dataclasses import dataclass

import numpy as np

from gonio.errors import DataError
from gonio.numerics import TAU, Floats, circular_mean_rad, wrap_rad
from gonio.tables.stored import Offsets, StoredTables

MAX_DELAY_TURNS = 200  # cables may differ by this many wavelengths
_MOST_FREQUENCIES = 256
_HOPELESS_DEG = 70  # uniformly random residuals are 104° RMS


@dataclass(frozen=True, eq=False)
class OffsetFit:
    offsets: Offsets
    residual_deg: Floats
    """Per pair, the RMS of what the fit leaves."""
    rows: int


def fit_offsets(tables: StoredTables, phases_rad: Floats, directions: Floats, frequency_hz: Floats) -> OffsetFit:
    """Rows that hold NaN are left out. With one frequency, the delays in `tables` are kept."""
    array = tables.array
    errors = phases_rad - TAU * array.ideal_turns(directions, frequency_hz)
    usable = np.isfinite(errors).all(axis=1) & (frequency_hz > 0)
    if not usable.any():
        raise DataError("no row has both its phases and a known direction")
    errors, hertz = errors[usable], frequency_hz[usable]
    detuning = hertz / array.signal.frequency_hz - 1
    slopes = tables.offsets.slopes_turns
    delay_fitted = False
    if np.ptp(detuning) > 1e-4:
        noise_rad = np.radians(array.receiver.phase_noise_deg)
        found = np.array([_fit_slope(column, detuning, noise_rad) for column in errors.T])
        # A slope that noise explains would only add error away from these frequencies.
        delay_fitted = bool((np.abs(found[:, 0] - slopes) > 4 * found[:, 1]).any())
        slopes = found[:, 0] if delay_fitted else slopes
    errors = errors - TAU * detuning[:, None] * slopes
    offsets_rad = circular_mean_rad(errors)
    residual_deg = np.degrees(np.sqrt(np.mean(wrap_rad(errors - offsets_rad) ** 2, axis=0)))
    if np.median(residual_deg) > _HOPELESS_DEG:
        raise DataError(
            f"the phases do not follow the known directions ({np.median(residual_deg):.0f}° RMS is left); "
            "check the order of the antennas, the sign of the phases and the angles, and the frequency"
        )
    low, high = float(hertz.min()), float(hertz.max())
    if not delay_fitted and slopes.any():  # the delays still hold where they were measured
        low, high = min(low, tables.offsets.range_hz[0]), max(high, tables.offsets.range_hz[1])
    return OffsetFit(Offsets(offsets_rad / TAU, slopes, (low, high)), residual_deg, len(errors))


def _fit_slope(errors_rad: Floats, detuning: Floats, noise_rad: float) -> tuple[float, float]:
    """Turns per design frequency, and its standard error. Of equally good slopes, the least."""
    span = float(np.ptp(detuning))
    bins = np.rint((detuning - detuning.min()) / span * (_MOST_FREQUENCIES - 1)).astype(int)
    counts = np.bincount(bins)
    used = counts > 0
    phasors = (np.bincount(bins, np.cos(errors_rad)) + 1j * np.bincount(bins, np.sin(errors_rad)))[used]
    centres = np.bincount(bins, detuning)[used] / counts[used]
    reach = min(MAX_DELAY_TURNS, 40 / span)
    trials = np.linspace(-reach, reach, 2 * int(reach * span * 40) + 3)
    scores = np.abs(np.exp(-1j * TAU * np.outer(trials, centres)) @ phasors)
    peaks = (scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)) & (scores >= 0.985 * scores.max())
    slope = float(min(trials[peaks], key=abs))
    centred = TAU * (detuning - detuning.mean())
    for _ in range(3):
        left = errors_rad - slope * centred
        left = wrap_rad(left - circular_mean_rad(left))
        slope += float(centred @ left / (centred @ centred))
    spare = len(left) - 2
    scatter = np.sqrt(left @ left / spare) if spare >= 4 else noise_rad
    return slope, float(max(scatter, 1e-4) / np.linalg.norm(centred))

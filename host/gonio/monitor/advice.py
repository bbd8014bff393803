"""Why few fixes are valid, and what would help."""

import math
from collections.abc import Sequence

import numpy as np

from gonio.estimate.calibration import coverage_warning
from gonio.estimate.noise import RANDOM_DEG
from gonio.fix import Fix
from gonio.numerics import wrap_rad
from gonio.solvable import Tables
from gonio_core.frames import MAX_AVERAGE

_LEAST_FIXES = 10
_FEW = 0.6
_MEDIAN_STEP_SIGMAS = 0.954  # of the difference between two Gaussian values: 0.6745·√2


def advise(heard: Sequence[Fix], tables: Tables) -> str | None:
    """Returns advice for the user if few are valid, from the latest fixes that had a signal."""
    if len(heard) < _LEAST_FIXES or np.mean([fix.valid for fix in heard]) >= _FEW:
        return None
    last, spec_deg = heard[-1], tables.array.receiver.phase_noise_deg
    if doubt := coverage_warning(tables, last.tuned_hz):
        return f"Few fixes are valid: {doubt}."
    phases_rad = np.array([fix.phases_rad for fix in heard if fix.phases_rad is not None])
    if len(phases_rad) < _LEAST_FIXES or not np.isfinite(phases_rad).all():
        return "Few fixes are valid. Try more averaging, calibrating again, or a smaller array."
    # Noise changes from one fix to the next; a wrong calibration and an echo do not.
    jitter_deg = math.degrees(np.median(np.abs(wrap_rad(np.diff(phases_rad, axis=0))))) / _MEDIAN_STEP_SIGMAS
    if jitter_deg < 1.3 * spec_deg:
        return (
            "Few fixes are valid: the phases are steady, but fit no one direction in the field of view. Calibrate "
            "again (`gonio calibrate --port`). If an echo is the cause, move, or design a smaller array with echo_db."
        )
    if jitter_deg > 0.8 * RANDOM_DEG:
        return "Few fixes are valid: the phases look random. Check the frequency and the antennas, or raise --squelch."
    readings = min(math.ceil(last.board_average * (jitter_deg / spec_deg) ** 2), MAX_AVERAGE)
    return (
        f"Few fixes are valid: the phase noise is {jitter_deg:.0f}°, and the array was designed for {spec_deg:g}°. "
        f"Average more (`gonio set --average {readings}`), or design a smaller array for this noise."
    )

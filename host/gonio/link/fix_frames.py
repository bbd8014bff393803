"""Turns a board's frame into a Fix."""

from typing import Any

import numpy as np

from gonio.estimate.angles import angles_of
from gonio.estimate.bearings import Bearings, allow_for_averaging
from gonio.estimate.pattern_engine import pattern_engine
from gonio.fix import Fix
from gonio.link.frames import Frame
from gonio.numerics import TAU, Floats
from gonio.tables.hardware import VOLT
from gonio.tables.stored import StoredTables
from gonio_core import frames
from gonio_core.drift import MOST_DRIFT_DEG
from gonio_core.fixed import CONFIDENCE_ONE, COSINE_BITS, TURN


def fix_from_frame(
    frame: Frame, tables: StoredTables, tuned_hz: float, average: int, unix_time_s: float, lost: int
) -> Fix:
    """The board gives the direction, its confidence and its validity; the sigmas are worked out here."""
    fields = frame.fields
    cosines = np.array(fields.cosines)[:, None] / 2**COSINE_BITS
    if not (fields.flags & frames.SIGNAL or tables.solves_noise):
        cosines[:] = np.nan
    drift_deg = float(tables.response.drift_deg(tuned_hz))
    angles = _angles(tables, cosines, tuned_hz, drift_deg, average)
    values: dict[str, Any] = {"frequency_hz": tuned_hz} | next(angles.rows())
    values |= {"confidence": fields.confidence / CONFIDENCE_ONE, "valid": bool(fields.flags & frames.VALID)}
    if drift_deg > MOST_DRIFT_DEG:  # firmware before 0.3 does not know that itself
        values |= {"confidence": 0.0, "valid": False}
    if fields.flags & frames.RAW and len(fields.raw) == len(tables.array.pairs):
        raw = np.array(fields.raw)
        values |= {"phases_rad": ((raw[:, 0] / TURN + 0.5) % 1 - 0.5) * TAU, "readings_v": raw[:, 1:] / VOLT}
    return Fix(
        fields.seq,
        fields.time_s + fields.time_us / 1e6,
        unix_time_s,
        signal=bool(fields.flags & frames.SIGNAL),
        level_percent=fields.level_percent,
        lost=lost,
        tuned_hz=tuned_hz,
        onset=bool(fields.flags & frames.ONSET),
        board_average=average,
        **values,
    )


def _angles(tables: StoredTables, cosines: Floats, tuned_hz: float, drift_deg: float, average: int) -> Bearings:
    array = tables.array
    noise_deg = np.hypot(array.receiver.phase_noise_deg, min(drift_deg, MOST_DRIFT_DEG))
    stretch = array.stretch(tuned_hz / array.signal.frequency_hz - 1)
    angles = angles_of(tables.model, cosines, stretch, array.receiver.error_scale(noise_deg))
    if engine := pattern_engine(tables):
        engine.fill_sigmas(angles, tuned_hz)
    else:
        angles.noise_deg = np.array([noise_deg])
    if average > 1:
        allow_for_averaging(angles, tables, tuned_hz, average)
    return angles

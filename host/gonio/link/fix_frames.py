"""Turns a board's frame into a Fix."""

from typing import Any

import numpy as np

from gonio.estimate.angles import angles_of
from gonio.fix import Fix
from gonio.link.frames import Frame
from gonio.numerics import TAU
from gonio.tables.hardware import VOLT
from gonio.tables.model import Model
from gonio_core import frames
from gonio_core.fixed import CONFIDENCE_ONE, COSINE_BITS, TURN


def fix_from_frame(
    frame: Frame, model: Model, tuned_hz: float, average: int, unix_time_s: float, lost: int, solves_noise: bool = True
) -> Fix:
    fields = frame.fields
    array, receiver = model.array, model.array.receiver
    cosines = np.array(fields.cosines)[:, None] / 2**COSINE_BITS
    if not (fields.flags & frames.SIGNAL or solves_noise):
        cosines[:] = np.nan
    stretch = array.stretch(tuned_hz / array.signal.frequency_hz - 1)
    angles = angles_of(model, cosines, stretch, receiver.error_scale(receiver.phase_noise_deg / average**0.5))
    values: dict[str, Any] = {"frequency_hz": tuned_hz} | next(angles.rows())
    values |= {"confidence": fields.confidence / CONFIDENCE_ONE, "valid": bool(fields.flags & frames.VALID)}
    if fields.flags & frames.RAW and len(fields.raw) == len(model.array.pairs):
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

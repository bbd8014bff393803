"""One bearing from a board or a recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gonio.estimate.angles import angles_of
from gonio.link.frames import Frame
from gonio.numerics import TAU, Floats, unit_vectors
from gonio.position.track import Pose
from gonio.tables.hardware import VOLT
from gonio.tables.model import Model
from gonio_core import frames
from gonio_core.fixed import CONFIDENCE_ONE, COSINE_BITS, TURN


@dataclass(frozen=True, eq=False)
class Fix:
    """The fields that `Bearings` has mean the same here."""

    seq: int
    time_s: float
    """Since the board started."""
    unix_time_s: float
    """When the host received it."""
    frequency_hz: float
    """What the board is tuned to; in 3-D, what it measured."""
    az_deg: float
    ux: float
    sigma_deg: float
    confidence: float
    valid: bool
    signal: bool
    """Whether the squelch is open."""
    level_percent: int = 100
    lost: int = 0
    """How many fixes went missing just before this one."""
    el_deg: float | None = None
    uy: float | None = None
    uz: float | None = None
    phases_rad: Floats | None = None
    """With `raw`, each pair's phase before calibration."""
    readings_v: Floats | None = None
    """With `raw`, (pairs, 2): the detector's last two readings."""
    tuned_hz: float | None = None
    onset: bool = False
    """Whether the board heard silence just before this signal."""
    board_average: int = 1
    az_sigma_deg: float | None = None
    el_sigma_deg: float | None = None
    noise_deg: float | None = None
    snr_db: float | None = None
    """From a coherent receiver."""
    pose: Pose | None = None
    """With a GPS, where the station was and how it faced."""

    @property
    def direction(self) -> Floats:
        """A unit vector. A line's is the one in front."""
        return unit_vectors(self.az_deg, self.el_deg or 0.0)


def lost_between(last_seq: int, seq: int) -> int:
    """The counter wraps; a step backwards loses nothing."""
    gap = (seq - last_seq - 1) & frames.SEQ_MASK
    return gap if gap < frames.SEQ_MASK // 2 else 0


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

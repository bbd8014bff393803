"""A run of raw readings from a board, with the source held still."""

from dataclasses import dataclass

import numpy as np

from gonio.arrays import Floats
from gonio.link.board import Board, Settings

USUAL_FIXES = 300


@dataclass(frozen=True, eq=False)
class Capture:
    frequency_hz: float
    phases_rad: Floats
    """(fixes, pairs), before calibration."""
    readings_v: Floats
    """(fixes, pairs, 2)"""
    signal_share: float
    valid_share: float


def capture(board: Board, fixes: int = USUAL_FIXES, frequency_hz: float | None = None) -> Capture:
    """Leaves the board's settings as they were."""
    with board.borrowed(Settings(frequency_hz, average=1, rate_hz=0, raw=True)):
        taken = [fix for fix in board.take(fixes) if fix.phases_rad is not None]
        return Capture(
            board.status.frequency_hz,
            np.array([fix.phases_rad for fix in taken]),
            np.array([fix.readings_v for fix in taken]),
            float(np.mean([fix.signal for fix in taken])),
            float(np.mean([fix.valid for fix in taken])),
        )

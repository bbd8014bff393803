"""A run of raw readings from a board, with the source held still."""

from dataclasses import dataclass

import numpy as np

from gonio.errors import BoardLost
from gonio.fix import Fix
from gonio.link.board import Board, Settings
from gonio.numerics import Floats

USUAL_FIXES = 300
LEAST_FIXES = 10
USUAL_WAIT_S = 5.0
_MOST_WAITS = 4


@dataclass(frozen=True, eq=False)
class Capture:
    """Of the fixes that had a signal; or of all, if too few had."""

    frequency_hz: float
    phases_rad: Floats
    """(fixes, pairs), before calibration."""
    readings_v: Floats
    """(fixes, pairs, 2)"""
    is_heard: bool
    signal_share: float
    """Of all the fixes that the board made."""
    valid_share: float
    longest_silence_s: float


def heard_fixes(board: Board, wanted: int, wait_s: float, longest_s: float) -> tuple[list[Fix], list[Fix], float]:
    """Reads until that many had a signal, silence has lasted `wait_s`, or some were heard and `longest_s` is up.

    Returns those fixes, all fixes, and the longest silence. Times are the board's own.
    """
    (fix,) = everything = board.take(1)
    heard: list[Fix] = []
    started_s = heard_s = fix.time_s
    longest_silence_s = 0.0
    while len(heard) < wanted:
        (fix,) = board.take(1)
        if fix.time_s < everything[-1].time_s:
            raise BoardLost(f"the board on {board.port} restarted")
        everything.append(fix)
        if fix.signal:
            heard.append(fix)
            longest_silence_s, heard_s = max(longest_silence_s, fix.time_s - heard_s), fix.time_s
        elif fix.time_s - heard_s > wait_s:
            break
        if fix.time_s - started_s > longest_s and len(heard) >= LEAST_FIXES:
            break
    return heard, everything, longest_silence_s


def capture(
    board: Board, fixes: int = USUAL_FIXES, frequency_hz: float | None = None, wait_s: float = USUAL_WAIT_S
) -> Capture:
    """`wait_s` is the longest silence between a source's pulses. Leaves the board's settings as they were."""
    with board.borrowed(Settings(frequency_hz, average=1, rate_hz=0, raw=True)):
        heard, everything, longest_silence_s = heard_fixes(board, fixes, wait_s, _MOST_WAITS * wait_s)
        taken = heard if len(heard) >= LEAST_FIXES else everything
        return Capture(
            board.status.frequency_hz,
            np.array([fix.phases_rad for fix in taken]),
            np.array([fix.readings_v for fix in taken]),
            taken is heard,
            len(heard) / len(everything),
            float(np.mean([fix.valid for fix in taken])),
            longest_silence_s,
        )

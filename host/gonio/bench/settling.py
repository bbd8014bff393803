"""Measures how long the switches and the detector take to settle."""

import math
from dataclasses import dataclass

import numpy as np

from gonio.bench.capture import LEAST_FIXES, Capture, heard_fixes
from gonio.bench.finding import Finding
from gonio.link.board import Board, Settings
from gonio.numerics import Floats, circular_mean_rad, wrap_rad
from gonio_core.frames import MAX_SETTLE_US

_TRIALS_US = (5000, 2000, 1000, 500, 200, 100, 50, 20, 10, 5, 2, 0)
_FIXES = 60
_TRIAL_S = 0.3
_HARMLESS_DEG = 0.5
_CHANCE_SIGMAS = 5.0
# What is left falls exponentially, so half as long again takes an error that noise hides well below it.
_SAFETY = 1.5


@dataclass(frozen=True, eq=False)
class _Mean:
    phases_rad: Floats
    variance_rad2: float

    def joined(self, other: "_Mean") -> "_Mean":
        share = self.variance_rad2 / (self.variance_rad2 + other.variance_rad2)
        moved = self.phases_rad + share * wrap_rad(other.phases_rad - self.phases_rad)
        return _Mean(moved, share * other.variance_rad2)

    def differs_from(self, other: "_Mean") -> bool:
        chance_rad = _CHANCE_SIGMAS * math.sqrt(self.variance_rad2 + other.variance_rad2)
        worst_rad = np.abs(wrap_rad(other.phases_rad - self.phases_rad)).max()
        return bool(worst_rad > max(chance_rad, math.radians(_HARMLESS_DEG)))


def settling_finding(board: Board, readings: Capture) -> Finding:
    """Shortens the settling until the phases move from where the longer ones put them."""
    stated_us = board.tables.hardware.settle_us
    if not board.status.can_try_settling:
        return Finding("warn", "settling", "this firmware cannot measure it; run `gonio flash`")
    settled: _Mean | None = None
    enough_us = longest_us = 0
    too_short_us = -1
    with board.borrowed(Settings(average=1, rate_hz=0, raw=True)):
        try:
            for settle_us in sorted({*_TRIALS_US, stated_us}, reverse=True):
                mean = _mean_at(board, settle_us, readings)
                if settled and (mean is None or mean.differs_from(settled)):
                    too_short_us = settle_us
                    break
                if mean:  # a long settling may not fit into a pulse
                    longest_us = longest_us if settled else settle_us
                    settled, enough_us = settled.joined(mean) if settled else mean, settle_us
        finally:
            board.command(f"settle {stated_us}")
    if settled is None:
        return Finding("warn", "settling", "it cannot be measured without a signal on every pair")
    return _verdict(stated_us, enough_us, too_short_us, longest_us)


def _verdict(stated_us: int, enough_us: int, too_short_us: int, longest_us: int) -> Finding:
    advised_us = min(max(math.ceil(_SAFETY * enough_us), 2), MAX_SETTLE_US)
    needs = f"the bench needs {'over' if enough_us == longest_us else 'up to'} {max(enough_us, 1)} µs"
    cure = f"set settle_us = {advised_us} under [switches], then design, flash and calibrate again"
    if stated_us <= too_short_us:
        return Finding("FAIL", "settling", f"{needs}, and the tables give it {stated_us}: {cure}")
    if stated_us < advised_us:
        return Finding("warn", "settling", f"{needs}, so the tables' {stated_us} leaves no margin: {cure}")
    return Finding("ok", "settling", f"{needs}, and the tables give it {stated_us}; settle_us = {advised_us} would do")


def _mean_at(board: Board, settle_us: int, readings: Capture) -> _Mean | None:
    board.command(f"settle {settle_us}")
    wait_s = _TRIAL_S / 3 + 2 * readings.longest_silence_s + 80 * settle_us / 1e6
    heard, _, _ = heard_fixes(board, _FIXES, wait_s, _TRIAL_S)
    if len(heard) < LEAST_FIXES:
        return None
    phases_rad = np.array([fix.phases_rad for fix in heard])
    mean_rad = circular_mean_rad(phases_rad)
    scatter_rad2 = np.square(wrap_rad(phases_rad - mean_rad)).mean() * len(heard) / (len(heard) - 1)
    return _Mean(mean_rad, max(float(scatter_rad2) / len(heard), 1e-10))

"""Decides whether there is a signal. One fix's residual cannot: see docs/method.md."""

from array import array

from gonio_core.native import const, load, micropython, ptr32

_sweeps = load("gonio_board.sweeps")
_PER_DEGREE = const(182)
# Each pair's spread above the limit adds to a debt, and each below it pays some off (Page's cumulative sum). Noise
# spreads evenly over 180°, so it pays off a debt d with a chance near exp(-d / 21°): once in a million for this one.
_MOST_DEBT = const(290 * _PER_DEGREE)
_MOST_CREDIT = const(145 * _PER_DEGREE)

_LEAST_PERCENT = const(0)
_LIMIT = const(1)
_LONE_LIMIT = const(2)
_PAIRS = const(3)
_DEBT = const(4)  # plus the most credit, so that it is never negative


class Squelch:
    """`is_open(state, level_percent, spread, covered)` judges each fix in turn."""

    def __init__(self, totals: "array[int]", level_percent: int, phase_noise_deg: float, pairs: int) -> None:
        # Two sweeps of noise alone disagree by 90° on average; with a signal, by 1.6 times the phase noise.
        self.usual_spread_deg: int = min(max(int(2.6 * phase_noise_deg), 45), 60)
        self._totals, self._pairs = totals, pairs
        self.is_open = _is_open
        self.set_limits(level_percent, self.usual_spread_deg)

    def set_limits(self, level_percent: int, spread_limit_deg: int) -> None:
        self.level_percent, self.spread_limit_deg = level_percent, spread_limit_deg
        self.least_visit_percent = (level_percent + 1) // 2
        limit = spread_limit_deg * _PER_DEGREE
        lone_limit = 3 * limit // 2 if self._pairs >= 3 else 65536  # few pairs say little in one fix
        self.state = array("i", [level_percent, limit, lone_limit, self._pairs, _MOST_CREDIT])
        self._totals[_sweeps.LEAST_PERCENT] = self.least_visit_percent
        self._totals[_sweeps.GUARD_REACH] = 3 * limit // 2


@micropython.viper
def _is_open(state: ptr32, level_percent: int, spread: int, covered: int) -> bool:
    if level_percent < state[_LEAST_PERCENT] or not covered:
        return False  # and the debt stays, so that a signal's return shows at once
    debt = state[_DEBT] - _MOST_CREDIT + state[_PAIRS] * (spread - state[_LIMIT])
    state[_DEBT] = _MOST_CREDIT + (_MOST_DEBT if debt > _MOST_DEBT else debt) if debt > 0 - _MOST_CREDIT else 0
    return debt <= 0 and spread <= state[_LONE_LIMIT]

"""Decides whether there is a signal. One fix's residual cannot: see docs/method.md."""

_PER_DEGREE = 182


class Squelch:
    def __init__(self, level_percent: int, phase_noise_deg: float, pairs: int) -> None:
        # Two sweeps of noise alone disagree by 90° on average; with a signal, by 1.6 times the phase noise.
        self.usual_spread_deg: int = min(max(int(2.6 * phase_noise_deg), 45), 60)
        self.level_percent: int = level_percent
        self.spread_limit_deg: int = self.usual_spread_deg
        self._few_pairs = pairs < 3
        self._running_spread = -1

    def is_open(self, level_percent: int, spread: int) -> bool:
        if level_percent < self.level_percent:
            return False  # and the running spread stays, so that a signal's return shows at once
        limit = self.spread_limit_deg * _PER_DEGREE
        if self._running_spread < 0:
            self._running_spread = spread
        self._running_spread += (spread - self._running_spread) >> (3 if self._few_pairs else 2)
        return self._running_spread <= limit and (self._few_pairs or 2 * spread <= 3 * limit)

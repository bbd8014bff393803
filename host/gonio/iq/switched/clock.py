"""The ratio of the switch's clock to the receiver's: found in each block, and followed from one to the next."""

import math
from dataclasses import dataclass

import numpy as np

from gonio.numerics import TAU, Complexes, Floats, Ints

MOST_PPM = 110.0  # cheap crystals are within 50 ppm each
_UNKNOWN_PPM = 40.0
_WANDER_PPM = 1.0  # between two blocks; a guess, and far more than a warming crystal's
_MOST_PENALTY = 6.0  # in log-likelihood, so that a signal can overrule a ratio that was followed wrongly
_SEARCHED_COPIES = 13
_STEPS_PER_TURN = 3  # of the two farthest copies against each other, over the block


@dataclass(frozen=True)
class ClockRatio:
    """How much faster the switch runs than its dwell says."""

    ppm: float = 0.0
    sigma_ppm: float = _UNKNOWN_PPM

    def one_block_later(self) -> "ClockRatio":
        return ClockRatio(self.ppm, min(math.hypot(self.sigma_ppm, _WANDER_PPM), _UNKNOWN_PPM))


def frame_turns(harmonics: Ints, times_s: Floats, drift_hz: float) -> Complexes:
    """Returns (copies, frames): what keeps the copies in step, if the cycle is that much faster than they were cut."""
    return np.exp(-1j * TAU * drift_hz * np.outer(harmonics, times_s)).astype(np.complex64)


def find_ratio(
    by_frame: Complexes, harmonics: Ints, times_s: Floats, cut_hz: float, nominal_hz: float, prior: ClockRatio
) -> ClockRatio:
    """Returns the ratio at which the frames' weighted covariances add up to the largest eigenvalue.

    With Wiener weights that eigenvalue is a log-likelihood, so the prior joins it, and its curvature gives sigma.
    """
    powers = np.einsum("fmm->m", by_frame).real
    chosen = np.sort(np.argsort(-powers)[:_SEARCHED_COPIES])
    matrices, lags = by_frame[:, chosen][:, :, chosen], harmonics[chosen, None] - harmonics[chosen]
    step_ppm = min(1e6 / (nominal_hz * _STEPS_PER_TURN * lags.max() * (times_s[0] + times_s[-1])), _UNKNOWN_PPM / 2)

    def scores(ppms: Floats) -> Floats:
        drifts_hz = nominal_hz * (1 + ppms * 1e-6) - cut_hz
        turn = np.exp(-1j * TAU * np.outer(drifts_hz, times_s))
        summed, turned = np.zeros((len(ppms), *lags.shape), complex), np.ones_like(turn)
        for lag in range(lags.max() + 1):  # the eigenvalues need only the lower triangle
            summed[:, lags == lag] = turned @ matrices[:, lags == lag]
            turned = turned * turn
        penalty = np.minimum(((ppms - prior.ppm) / prior.sigma_ppm) ** 2 / 2, _MOST_PENALTY)
        return np.asarray(np.linalg.eigvalsh(summed)[:, -1] - penalty)

    grid = np.arange(math.floor((-MOST_PPM - prior.ppm) / step_ppm), (MOST_PPM - prior.ppm) / step_ppm + 1)
    best_ppm = prior.ppm + step_ppm * grid[scores(prior.ppm + step_ppm * grid).argmax()]
    curvature = 0.0
    for reach_ppm in (step_ppm / 2, step_ppm / 6):
        low, middle, high = scores(best_ppm + reach_ppm * np.array([-1, 0, 1]))
        curvature = max(2 * middle - low - high, 1e-9) / reach_ppm**2
        best_ppm += np.clip((high - low) / (2 * reach_ppm * curvature), -2 * reach_ppm, 2 * reach_ppm)
    return ClockRatio(float(best_ppm), min(curvature**-0.5, _UNKNOWN_PPM))

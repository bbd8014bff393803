"""The ratio of the switch's clock to the receiver's: found in each block, and followed from one to the next."""

import math
from dataclasses import dataclass

import numpy as np

from gonio.numerics import TAU, Complexes, Floats, Ints

MOST_PPM = 110.0  # cheap crystals are within 50 ppm each
_UNKNOWN_PPM = 40.0
_WANDER_PPM = 0.5  # between two blocks; a guess, and more than a warming crystal's
_MOST_PENALTY = 6.0  # in log-likelihood, so that a signal can overrule a ratio that was followed wrongly
_SEARCHED_COPIES = 13
_SEARCHED_SIGMAS = 6.0
_STEPS_PER_TURN = 3  # of the two farthest copies against each other, over the block


@dataclass(frozen=True)
class ClockRatio:
    """How much faster the switch runs than its dwell says."""

    ppm: float = 0.0
    sigma_ppm: float = _UNKNOWN_PPM

    def doubted(self) -> "ClockRatio":
        """Returns it with no certainty, so that the next search covers every ratio."""
        return ClockRatio(self.ppm)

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
    rows, columns = np.tril_indices(len(chosen))  # the eigenvalues need only the lower triangle
    entries, lags = by_frame[:, chosen[rows], chosen[columns]], harmonics[chosen[rows]] - harmonics[chosen[columns]]
    step_ppm = min(1e6 / (nominal_hz * _STEPS_PER_TURN * lags.max() * (times_s[0] + times_s[-1])), _UNKNOWN_PPM / 2)
    lagged_s = np.outer(times_s, np.arange(lags.max() + 1))

    def scores(ppms: Floats) -> Floats:
        summed = np.zeros((len(ppms), len(chosen), len(chosen)), complex)
        for matrix, ppm in zip(summed, ppms.tolist(), strict=True):
            turns = np.exp(-1j * TAU * (nominal_hz * (1 + ppm * 1e-6) - cut_hz) * lagged_s)
            matrix[rows, columns] = (turns[:, lags] * entries).sum(axis=0)
        penalty = np.minimum(((ppms - prior.ppm) / prior.sigma_ppm) ** 2 / 2, _MOST_PENALTY)
        return np.asarray(np.linalg.eigvalsh(summed)[:, -1] - penalty)

    best_ppm, curvature, reaches_ppm = prior.ppm, 0.0, [step_ppm / 6]
    if (steps := round(_SEARCHED_SIGMAS * prior.sigma_ppm / step_ppm)) > 1:  # or else it is known well enough
        grid_ppm = prior.ppm + step_ppm * np.arange(-steps, steps + 1)
        grid_ppm = grid_ppm[np.abs(grid_ppm) <= max(MOST_PPM, abs(prior.ppm))]
        best_ppm, reaches_ppm = grid_ppm[scores(grid_ppm).argmax()], [step_ppm / 2, step_ppm / 6]
    for reach_ppm in reaches_ppm:
        low, middle, high = scores(best_ppm + reach_ppm * np.array([-1, 0, 1]))
        curvature = max(2 * middle - low - high, 1e-9) / reach_ppm**2
        best_ppm += np.clip((high - low) / (2 * reach_ppm * curvature), -2 * reach_ppm, 2 * reach_ppm)
    return ClockRatio(float(best_ppm), min(curvature**-0.5, _UNKNOWN_PPM))

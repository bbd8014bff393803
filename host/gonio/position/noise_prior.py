"""What is believed of a bearing's unknown error, before the bearings are seen."""

import numpy as np

from gonio.numerics import Floats

SIGMAS_RAD = np.radians(np.geomspace(0.01, 50, 120))
USUAL_SIGMA_RAD, _SIGMA_SPREAD = float(np.radians(8)), 1.1  # log-normal: its median, and its logarithm's deviation

# A shared error is absent about two times in five, and is otherwise log-normal. These are guesses at a car in a town.
ABSENT_SHARE, SIZE_SPREAD = 0.4, 0.85
_USUAL_UNSEEN = 0.8  # of the error that bearings show: such a car's 2.5°, over its 3° of noise


def sigma_logs(sigmas_rad: Floats) -> Floats:
    """Returns the prior's logarithm, less a constant."""
    return np.asarray(-0.5 * (np.log(sigmas_rad / USUAL_SIGMA_RAD) / _SIGMA_SPREAD) ** 2)


def with_unseen_error(scales: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Returns the sizes of the whole error and their chances, from those of the error that a few bearings show.

    What they share, such as a compass's turn or a hillside's echo, moves their crossing and leaves them meeting as well
    as ever. They are too few to measure it, so it keeps its prior.
    """
    deviations = np.linspace(-2.5, 2.5, 11)
    ratios, weights = _USUAL_UNSEEN * np.exp(SIZE_SPREAD * deviations), np.exp(-0.5 * deviations**2)
    shares = [ABSENT_SHARE, *((1 - ABSENT_SHARE) * weights / weights.sum())]
    return np.outer(scales, np.hypot(1, [0, *ratios])).ravel(), np.outer(chances, shares).ravel()

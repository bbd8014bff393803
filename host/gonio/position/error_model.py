"""The errors that bearings share, and the place that allows for them (docs/method.md).

A patch's error is white noise, its station's turn, a bend that depends on the azimuth from the nose, and echoes that
decay with distance along the ground. Every combination of their sizes on a grid is weighed by its prior and by its
restricted likelihood, which is that of the errors with the place integrated out (Harville, Biometrika 61, 1974).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gonio.numerics import Floats, Ints
from gonio.position.noise_prior import ABSENT_SHARE, SIZE_SPREAD
from gonio.position.patches import Patches

_ABSENT = 0.04  # in units of the usual size, which is a guess at a car in a town
_USUAL_SIZE_RAD = np.radians(2.5)
_TURN_SIZES = np.array([_ABSENT, 0.3, 0.7, 1.5, 3.5, 10])
_BEND_SIZES = np.array([_ABSENT, 0.3, 0.55, 0.9, 1.4, 2.1])  # a larger one would explain away any road, and any range
_ECHO_SIZES = np.array([_ABSENT, *np.geomspace(0.25, 8, 13)])
_LENGTHS, _LENGTH_SPREAD = np.array([0.12, 0.3, 0.6, 1.1, 2, 4]), 0.9
# Echoes may also change smoothly. Without that choice, a straight road's would pass for a huge bend,
# and a short one's for a near transmitter.
_SMOOTH_LENGTHS, _SMOOTH_SHARE = np.array([0.6, 1.1, 2]), 0.3
_USUAL_LENGTH_M = 250.0
_LEAST_SPARE = 20  # degrees of freedom within the patches, from which the white noise is as good as known
_STATED_SPREAD, _STATED_SHARE = 0.15, 0.8  # a stated sigma is usually about right
_NEGLIGIBLE_NEPERS = 9.0
_SIMPLER_ODDS = 100.0  # empirical: independent errors then give about their bound, and shared ones lose little


@dataclass(frozen=True)
class ErrorModel:
    """RMS sizes. The white noise's is a factor on the bearings' sigmas."""

    white: float
    turn_rad: float = 0.0
    bend_rad: float = 0.0
    echo_rad: float = 0.0
    length_m: float = _USUAL_LENGTH_M


@dataclass(frozen=True, eq=False)
class Posterior:
    """A mixture of Gaussians over the place's move in metres east and north, and then each station's turn."""

    chances: Floats
    means: Floats
    covariances: Floats
    errors: ErrorModel
    """The mean sizes."""
    absent_parts: Ints
    """How many of the three shared parts each Gaussian is without."""

    @property
    def centre(self) -> Floats:
        """A mean that leans to the simpler models, so that an error with no sign of it does not move the place."""
        weights = self.chances * _SIMPLER_ODDS**self.absent_parts
        return np.asarray(weights @ self.means / weights.sum())

    @property
    def covariance(self) -> Floats:
        """About the centre, with no lean."""
        away = self.means - self.centre
        return np.asarray(np.tensordot(self.chances, self.covariances, 1) + (away.T * self.chances) @ away)


def _log_normal(values: Floats, spread: float) -> Floats:
    """Returns the chances of a grid of sizes, for a median of 1."""
    logs = np.log(values)
    density = np.exp(-0.5 * (logs / spread) ** 2) * (np.gradient(logs) if len(logs) > 1 else 1)
    return np.asarray(density / density.sum())


def _size_priors(sizes: Floats) -> Floats:
    return np.log([ABSENT_SHARE, *((1 - ABSENT_SHARE) * _log_normal(sizes[1:], SIZE_SPREAD))])


def _white_grid(patches: Patches, scale: float, is_stated: bool) -> tuple[Floats, Floats]:
    """Returns factors on the sigmas, and their log priors. `scale` suits all the errors together."""
    if patches.spare >= _LEAST_SPARE:
        within = max(np.sqrt(patches.scatter / patches.spare), scale / 100)
        return within * np.exp(np.array([-3, -1.2, 0.6]) / np.sqrt(2 * patches.spare)), np.zeros(3)
    whites = np.unique(np.append(scale * np.geomspace(0.2, 1.7, 8), [1.0] * is_stated))
    chances = np.full(len(whites), 1 / len(whites))
    if is_stated:
        chances = (1 - _STATED_SHARE) * chances + _STATED_SHARE * _log_normal(whites, _STATED_SPREAD)
    return whites, np.log(chances)


def shared_posterior(patches: Patches, scale: float, is_stated: bool, usual_rad: float, reach_m: float) -> Posterior:
    """`usual_rad` is the shared parts' usual size over that of a car's, and `reach_m` the stations' spread."""
    usual_rad *= _USUAL_SIZE_RAD
    whites, white_priors = _white_grid(patches, scale, is_stated)
    lengths_m = np.append(min(_USUAL_LENGTH_M, reach_m / 2) * _LENGTHS, _USUAL_LENGTH_M * _SMOOTH_LENGTHS)
    echoes_rad, decays = usual_rad * _ECHO_SIZES, [_rough] * len(_LENGTHS) + [_smooth] * len(_SMOOTH_LENGTHS)
    grams, logs = zip(*map(partial(_whitened, patches, whites, echoes_rad), lengths_m, decays), strict=True)
    length_chances = np.append(
        (1 - _SMOOTH_SHARE) * _log_normal(_LENGTHS, _LENGTH_SPREAD),
        _SMOOTH_SHARE * _log_normal(_SMOOTH_LENGTHS, _LENGTH_SPREAD),
    )
    priors = np.log(length_chances)[:, None, None] + white_priors[:, None] + _size_priors(_ECHO_SIZES)
    gram, log = np.reshape(grams, (priors.size, *grams[0].shape[2:])), (np.array(logs) + priors).ravel()

    # The turns and bends are few unknowns with a Gaussian prior, which joins the normal equations' diagonal.
    turns, bends = patches.turns.shape[1], patches.bends.shape[1]
    turns_rad, bends_rad = (
        one.ravel() for one in np.meshgrid(usual_rad * _TURN_SIZES, usual_rad * _BEND_SIZES, indexing="ij")
    )
    diagonals = np.hstack(
        [
            np.zeros((len(turns_rad), 2)),
            *[np.outer(one**-2, np.ones(count)) for one, count in ((turns_rad, turns), (bends_rad, bends))],
        ]
    )
    low_priors = np.add.outer(_size_priors(_TURN_SIZES), _size_priors(_BEND_SIZES)).ravel()
    low_priors -= turns * np.log(turns_rad) + bends * np.log(bends_rad)
    sizes, count = np.pad(diagonals, ((0, 0), (0, 1))), diagonals.shape[1]

    def evidence(rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        normal = gram[rows][:, None] + sizes[columns][..., None] * np.eye(count + 1)
        pivots = np.diagonal(np.linalg.cholesky(normal), axis1=-2, axis2=-1)
        found = (
            log[rows][:, None] + low_priors[columns] - np.log(pivots[..., :-1]).sum(axis=-1) - pivots[..., -1] ** 2 / 2
        )
        return found, normal

    # Most sizes of the noise and the echoes are hopeless at any turn and bend, and a few of those show which.
    probes = np.ravel_multi_index(([0, 3, 4], [0, 3, 5]), (len(_TURN_SIZES), len(_BEND_SIZES)))
    probed = evidence(np.arange(len(log)), probes)[0].max(axis=1)
    rows = np.flatnonzero(probed > probed.max() - _NEGLIGIBLE_NEPERS)
    found, normal = evidence(rows, np.arange(len(sizes)))
    kept_rows, kept_columns = np.nonzero(found > found.max() - _NEGLIGIBLE_NEPERS)
    chances, normal = np.exp(found[kept_rows, kept_columns] - found.max()), normal[kept_rows, kept_columns]
    covariances, chances = np.linalg.inv(normal[:, :-1, :-1]), chances / chances.sum()
    means = (covariances @ normal[:, :-1, -1:])[..., 0]

    length, white, echo = np.unravel_index(rows[kept_rows], priors.shape)
    parts = (
        whites[white],
        turns_rad[kept_columns],
        bends_rad[kept_columns] * (bends > 0),
        echoes_rad[echo],
        lengths_m[length],
    )
    errors = ErrorModel(*[float(chances @ part) for part in parts])
    absent_parts = (np.array(parts[1:4]) <= usual_rad * _ABSENT).sum(axis=0)
    return Posterior(chances, means[:, : 2 + turns], covariances[:, : 2 + turns, : 2 + turns], errors, absent_parts)


def _rough(lengths: Floats) -> Floats:
    """Returns the echoes' correlation, so many of their lengths apart."""
    return np.exp(-lengths)


def _smooth(lengths: Floats) -> Floats:
    """Matérn's correlation of order 5/2."""
    scaled = 5**0.5 * lengths
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def _whitened(
    patches: Patches, whites: Floats, echoes_rad: Floats, length_m: float, decay: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Returns Zᵀ·C⁻¹·Z and the log of what else C adds to the likelihood, for each white noise and each echo.

    C is their covariance, and Z holds the slopes, turns, bends and errors. One set of eigenvectors serves every size.
    """
    apart_m = np.linalg.norm(patches.middles_m[:, None] - patches.middles_m, axis=-1)
    blurs_m = np.add.outer(patches.spans_m, patches.spans_m) / 2  # two means are at least this far apart, in effect
    roots = np.sqrt(patches.variances)
    values, vectors = np.linalg.eigh(decay(np.hypot(apart_m, blurs_m) / length_m) / np.outer(roots, roots))
    columns = vectors.T @ (
        np.column_stack([patches.slopes, patches.turns, patches.bends, patches.errors_rad]) / roots[:, None]
    )
    variances = whites[:, None, None] ** 2 + np.multiply.outer(echoes_rad**2, values.clip(0))
    grams = (columns.T / variances[..., None, :]) @ columns
    grams += np.eye(columns.shape[1]) * (1e-10 * grams + 1e-18)  # exact or parallel bearings would leave it singular
    grams[..., -1, -1] += 1e-6

    # Within a patch, the echoes add half of their mean squared difference between two places.
    precision = (len(roots) + patches.spare) ** -1 * np.sum(1 / patches.variances)
    within = whites[:, None] ** 2 + echoes_rad**2 * precision * np.mean(1 - decay(patches.spans_m / length_m))
    return grams, -(np.log(variances).sum(axis=-1) + patches.spare * np.log(within) + patches.scatter / within) / 2

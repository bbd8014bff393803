"""Gives each cell of sound a direction, and finds where those crowd.

A vote is a point in units of the reach within which cells agree. The limits are empirical, and tests/iq/test_scan.py
guards them.
"""

from functools import cache

import numpy as np

from gonio.iq.manifold import Manifold
from gonio.numerics import TAU, Complexes, Floats

_REACH_DEG = 40.0  # cells agree within the error that this much phase noise gives,
_REACH_COSINES = (0.03, 0.2)  # but within 2° at least and 12° at most
_EVEN_NEPERS = 0.05  # microphones that differ by less are equally loud
_EVEN_QUANTILE = 0.25  # at least this share of the cells is taken to hold one source
_GAIN_STRIDE = 8  # the microphones' own gains come from one cell in so many
_CHANCE_VOTES = 1500
_LEAST_CHANCE = 1e-3
_DRAWN, _TRIED_STRIDE = 500, 4  # the votes that stand for all, and how many of them are passed over as starts
_CLIMBS = 12
_SETTLED = 0.003
_FARTHEST = 60  # a squared distance, past which a pull would only underflow


def to_votes(manifold: Manifold) -> Floats:
    """Returns the matrix that takes rows of cosines to votes."""
    variances, vectors = np.linalg.eigh(manifold.model.cosine_covariance)
    reaches = np.sqrt(variances) * _REACH_DEG / manifold.array.receiver.error_deg
    return vectors / reaches.clip(*_REACH_COSINES)


def cast_votes(manifold: Manifold, values: Complexes, hertz: Floats) -> tuple[Floats, Floats]:
    """Returns the vote of each of (cells, microphones), and from 0 to 1 how well its phases fit one source."""
    noise_deg = np.full(len(hertz), max(manifold.array.receiver.phase_noise_deg, _REACH_DEG / 2))
    cosines, misfit = manifold.best_wraps(np.angle(values) @ manifold.array.incidence.T / TAU, hertz, noise_deg)
    return cosines @ to_votes(manifold), np.exp(-misfit / (2 * max(manifold.model.residuals, 1)))


def evenness(values: Complexes) -> Floats:
    """Returns 0 to 1 for each cell. One source is equally loud at every microphone, and two interfere."""
    levels = np.log(np.abs(values) + 1e-30)
    levels -= levels.mean(axis=1, keepdims=True)
    spreads = np.square(levels - np.median(levels[::_GAIN_STRIDE], axis=0)).mean(axis=1)
    return 1 / (1 + (spreads / max(2 * np.quantile(spreads, _EVEN_QUANTILE), _EVEN_NEPERS**2)) ** 2)


@cache
def chance_share(manifold: Manifold, hertz: float) -> float:
    """Returns the most of the votes that any one direction gets from random phases."""
    values = np.random.default_rng(0).standard_normal((_CHANCE_VOTES, 2 * len(manifold.antennas))).view(complex)
    votes, trust = cast_votes(manifold, values, np.full(len(values), hertz))
    return max(float(densest(votes, trust)[1].sum()) / len(values), _LEAST_CHANCE)


def squared_distances(votes: Floats, centre: Floats) -> Floats:
    away = votes.T - centre[:, None]
    return np.minimum(np.einsum("ap,ap->p", away, away), _FARTHEST)


def climb(votes: Floats, weights: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """Returns the nearest peak of the votes' density, by mean shift, and each vote's pull on it."""
    for _ in range(_CLIMBS):
        pulls = np.exp(-0.5 * squared_distances(votes, centre), dtype=np.float32) * weights
        before, centre = centre, pulls @ votes / pulls.sum()
        if np.abs(centre - before).max() < _SETTLED:
            break
    return centre, pulls


def densest(votes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """As `climb`, from the best of some votes that are drawn by their weight."""
    drawn = votes[np.searchsorted(np.cumsum(weights), (np.arange(_DRAWN) + 0.5) / _DRAWN * weights.sum())]
    drawn, squares = drawn.astype(np.float32), np.square(drawn, dtype=np.float32).sum(axis=1) / 2
    logs = drawn[::_TRIED_STRIDE] @ drawn.T - squares - squares[::_TRIED_STRIDE, None]
    densities = np.exp(logs.clip(-_FARTHEST / 2, 0)).sum(axis=1)
    return climb(votes, weights, drawn[_TRIED_STRIDE * densities.argmax()].astype(float))

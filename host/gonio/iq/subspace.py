"""Several sources in one covariance.

Their steering vectors span the strongest eigenvectors. Each is found with the others projected out, which also parts
sources within one beam (RAP-MUSIC: Mosher and Leahy, IEEE Trans. Signal Process. 47, 1999).
"""

from dataclasses import dataclass

import numpy as np

from gonio.iq.eigen import NOISE_LIMITS_DEG, coherence, pair_noise_deg
from gonio.iq.manifold import Manifold, Score
from gonio.lattice.probability import chi_squared_limit
from gonio.numerics import Bools, Complexes, Floats
from gonio.tables.wraps import GATE_TAIL, LEAST_CONFIDENCE

_PEAKS = 3
_CHANCE = 1e-5
_MOST_ROUNDS = 4
_CLOSE_DEG = 8
_MOST_INTERFERENCE = 30
_WORST_NOISE_DEG = 60  # past it, the error is as wide as the beam


@dataclass(frozen=True, eq=False)
class Resolved:
    """The sources that share one covariance: an entry for each."""

    cosines: Floats
    noise_deg: Floats
    """What would give a lone source the same error."""
    confidence: Floats
    valid: Bools
    shares: Floats
    """Of a channel's power."""


def resolve_sources(manifold: Manifold, covariance: Complexes, count: int, samples: float, hertz: float) -> Resolved:
    """Returns `count` sources from an (antennas, antennas) covariance of that many independent samples.

    Channels differ in power by their gains, and also because sources interfere, so both readings are tried.
    """
    levels = np.diag(covariance).real
    as_given = None
    if levels.max() < _MOST_INTERFERENCE * levels.min():
        as_given, fits_closely = _resolve(manifold, covariance / levels.mean(), count, samples, hertz)
        if fits_closely and as_given.noise_deg.max() < _CLOSE_DEG:
            return as_given
    levelled, _ = _resolve(manifold, coherence(covariance), count, samples, hertz)
    return as_given if as_given and as_given.noise_deg.sum() < 0.7 * levelled.noise_deg.sum() else levelled


def _resolve(manifold: Manifold, matrix: Complexes, count: int, samples: float, hertz: float) -> tuple[Resolved, bool]:
    """Also whether the samples' own noise explains what is left."""
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    span, antennas = vectors[:, :count], len(values)
    cosines, rivals = _directions(manifold, span, hertz)
    steering = manifold.response.steering(cosines, hertz)

    noise = max(float(values[count:].mean()), 1e-9)
    unmixing = np.linalg.pinv(steering.T, rtol=1e-4)
    shares = np.square(np.abs(unmixing @ span)) @ (values[:count] - noise) / antennas
    crowding = np.square(np.abs(unmixing)).sum(axis=1) / antennas
    data_deg = pair_noise_deg(shares / noise, crowding, samples)

    # What of a steering vector lies outside the span is the antennas' errors: a pair's variance is twice theirs.
    outside = np.maximum(1 - np.square(np.abs(steering @ span.conj())).sum(axis=1), 0)
    freedom = max(antennas - count - manifold.model.field.freedom / 2, 0.5)
    misfit_deg = np.degrees(np.sqrt(antennas * outside / freedom))
    limit = np.sqrt(chi_squared_limit(GATE_TAIL, round(2 * freedom)) / (2 * freedom))
    error_deg = np.where(misfit_deg > limit * data_deg, misfit_deg, data_deg)
    allowed_deg = np.maximum(data_deg, manifold.array.receiver.error_deg / 2**0.5)
    fits = (misfit_deg <= limit * allowed_deg) | _beats_chance(manifold, outside, count)

    judged_rad = np.radians(np.maximum(1.5 * error_deg, allowed_deg / 2))
    confidence = 1 / (1 + np.exp(-antennas * rivals / judged_rad[:, None] ** 2).sum(axis=1))
    blur = np.array([_blur(manifold, cosines, steering, source, hertz) for source in range(count)])
    noise_deg = (error_deg * blur).clip(*NOISE_LIMITS_DEG)
    # A source with no share of the power has the noise of random phases, so the last term refuses it too.
    valid = fits & (confidence >= LEAST_CONFIDENCE) & (noise_deg < _WORST_NOISE_DEG)
    return Resolved(cosines, noise_deg, confidence, valid, np.maximum(shares, 0)), bool((error_deg == data_deg).all())


def _directions(manifold: Manifold, span: Complexes, hertz: float) -> tuple[Floats, Floats]:
    """(sources, axes); and for each, how much worse its rivals fit."""
    count = span.shape[1]
    cosines, rivals = np.empty((0, manifold.array.axes)), np.empty((count, _PEAKS - 1))
    for _ in range(count):
        found, scores = manifold.peaks(_score_beside(manifold, span, cosines, hertz), hertz, _PEAKS)
        cosines = np.vstack([cosines, found[0, 0]])
    rivals[-1] = scores[0, 0] - scores[0, 1:]
    for _ in range(_MOST_ROUNDS):
        before = cosines.copy()
        for source in range(count):
            if source < count - 1 or np.abs(cosines - before).max() > manifold.beam * 1e-3:
                score = _score_beside(manifold, span, np.delete(cosines, source, axis=0), hertz)
                found, scores = manifold.peaks(score, hertz, _PEAKS)
                cosines[source], rivals[source] = found[0, 0], scores[0, 0] - scores[0, 1:]
        if np.abs(cosines - before).max() < manifold.beam * 1e-2:
            break
    # Where each has a peak of its own in plain MUSIC, that is free of the others' errors.
    polished = manifold.climb(_score_beside(manifold, span, cosines[:0], hertz), cosines[None], hertz)[0][0]
    apart = np.linalg.norm(cosines[:, None] - cosines, axis=-1) + np.diag(np.full(count, np.inf))
    is_own = np.linalg.norm(polished - cosines, axis=1) < apart.min(axis=1) / 4
    return np.where(is_own[:, None], polished, cosines), rivals


def _score_beside(manifold: Manifold, span: Complexes, others: Floats, hertz: float) -> Score:
    """The share of a steering vector that lies in the span, once the other sources are taken out of both."""
    taken = np.linalg.qr(manifold.response.steering(others, hertz).T)[0]
    rest = np.linalg.svd(span - taken @ (taken.conj().T @ span), full_matrices=False)[0]
    columns = np.hstack([taken, rest[:, : span.shape[1] - len(others)]]).conj()

    def score(steering: Complexes) -> Floats:
        powers = np.square(np.abs(steering @ columns.astype(steering.dtype)))
        left = 1 - powers[..., : len(others)].sum(axis=-1)
        return np.asarray(powers[..., len(others) :].sum(axis=-1) / np.maximum(left, 1e-4))

    return score


def _beats_chance(manifold: Manifold, outside: Floats, count: int) -> Bools:
    """With many antennas even a rough fit is no accident: a random vector's share in the span is beta-distributed."""
    from scipy.special import betainc

    return np.asarray(betainc(len(manifold.antennas) - count, count, outside) * len(manifold.grid) < _CHANCE)


def _blur(manifold: Manifold, cosines: Floats, steering: Complexes, source: int, hertz: float) -> float:
    """How much the other sources widen this one's error: they hide the part of its slopes that they can mimic."""
    slopes = manifold.slopes(cosines[source], hertz).T

    def variance(known: Complexes) -> float:
        seen = slopes - known.T @ np.linalg.lstsq(known.T, slopes)[0]
        return float((1 / np.maximum(np.linalg.eigvalsh((seen.conj().T @ seen).real), 1e-30)).sum())

    return (variance(steering) / variance(steering[source : source + 1])) ** 0.5

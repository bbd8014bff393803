"""Two sources that keep step with each other, such as two carriers on one frequency, or a source and its echo.

They make one eigenvector, so its size cannot count them. But it is then a sum of two steering vectors, and the pair
that leaves the least of it is the likeliest (Ziskind and Wax, IEEE Trans. ASSP 36, 1988).
"""

import numpy as np

from gonio.iq.eigen import NOISE_LIMITS_DEG, pair_noise_deg
from gonio.iq.manifold import Manifold
from gonio.iq.subspace import Resolved
from gonio.lattice.probability import chi_squared_limit
from gonio.numerics import Bools, Complexes, Floats
from gonio.tables.wraps import GATE_TAIL, LEAST_CONFIDENCE

_MOST_POINTS = 1200
_STARTS = 4
_ROUNDS = 12
_IMPERFECTION_DEG = 2.0
_UNEVEN = 0.08  # nepers RMS, between the channels' amplitudes
_WORST_SIGMA_BEAMS = 0.1


def may_interfere(covariances: Complexes, samples: Floats) -> Bools:
    """Whether the signal's strength differs between channels whose noise is alike."""
    values, vectors = np.linalg.eigh(covariances)
    has_like_noise = values[:, -2] < 4 * values[:, 0] + 1e-5 * values[:, -1]
    is_strong = (values[:, -1] > 10 * values[:, -2]) & (samples >= 8 * values.shape[1])
    return np.asarray(has_like_noise & is_strong & (np.log(np.abs(vectors[..., -1]) + 1e-9).std(axis=1) > _UNEVEN))


def resolve_coherent(manifold: Manifold, covariance: Complexes, samples: float, hertz: float) -> Resolved | None:
    """Returns two sources, or None unless they fit as well as the noise allows, and no other two do."""
    values, vectors = np.linalg.eigh(covariance / np.diag(covariance).real.mean())
    antennas, freedom, wave = len(values), manifold.model.field.freedom, vectors[:, -1]
    spare = 2 * (antennas - 2 - freedom)
    if spare < 2 or len(manifold.grid) > 4 * _MOST_POINTS:
        return None
    data_deg = float(pair_noise_deg(values[-1] / antennas / max(values[:-1].mean(), 1e-9), 1 / antennas, samples))
    fits = sorted(
        (_refined(manifold, wave, start, hertz) for start in _starts(manifold, wave, hertz)), key=lambda fit: fit[0]
    )
    left, cosines, amplitudes, spreads = fits[0]
    # Each real part of the unit vector has the variance σ²/2N, for a pair's noise σ.
    per_left = 2 * antennas / np.radians(max(data_deg, _IMPERFECTION_DEG)) ** 2
    rivals = [fit[0] - left for fit in fits if _apart(fit[1], cosines) > manifold.beam / 4]
    confidence = 1 / (1 + np.exp(-per_left * np.array(rivals) / 2).sum())
    error_deg = max(data_deg, float(np.degrees(np.sqrt(2 * antennas * left / spare))))
    sigmas = spreads * np.radians(error_deg) / np.sqrt(2 * antennas)
    fits_noise = left * per_left <= chi_squared_limit(GATE_TAIL, spare)
    is_sharp = sigmas.max() <= _WORST_SIGMA_BEAMS * manifold.beam
    if not (fits_noise and is_sharp):
        return None
    single_sigma = np.sqrt(np.trace(manifold.model.cosine_covariance) * freedom / manifold.array.axes)
    noise_deg = (manifold.array.receiver.error_deg * sigmas / single_sigma).clip(*NOISE_LIMITS_DEG)
    shares = np.square(np.abs(amplitudes)) * values[-1] / antennas
    return Resolved(cosines, noise_deg, np.full(2, confidence), np.full(2, confidence >= LEAST_CONFIDENCE), shares)


def _apart(first: Floats, second: Floats) -> float:
    return float(min(np.abs(first - second).max(), np.abs(first[::-1] - second).max()))


def _starts(manifold: Manifold, wave: Complexes, hertz: float) -> list[Floats]:
    """The best separate pairs of the grid."""
    grid = manifold.grid[:: -(-len(manifold.grid) // _MOST_POINTS)]
    steering = manifold.response.steering(grid, hertz).astype(np.complex64)
    beams, overlaps = steering.conj() @ wave.astype(np.complex64), steering.conj() @ steering.T
    room = 1 - np.square(np.abs(overlaps))
    held = np.square(np.abs(beams))[:, None] + np.square(np.abs(beams - overlaps.conj() * beams[:, None])) / np.maximum(
        room, 0.02
    )
    starts = []
    for _ in range(_STARTS):
        starts.append(grid[list(np.unravel_index(held.argmax(), held.shape))])
        near_first, near_second = (np.linalg.norm(grid - point, axis=1) < manifold.beam / 2 for point in starts[-1])
        held[np.outer(near_first, near_second) | np.outer(near_second, near_first)] = -1
    return starts


def _refined(
    manifold: Manifold, wave: Complexes, cosines: Floats, hertz: float
) -> tuple[float, Floats, Complexes, Floats]:
    """By Gauss and Newton: the share left over, the directions, amplitudes, and errors per unit of noise."""
    for _ in range(_ROUNDS):
        steering = manifold.response.steering(cosines, hertz).T
        unmixing = np.linalg.pinv(steering, rtol=1e-4)
        amplitudes = unmixing @ wave
        left = wave - steering @ amplitudes
        slopes = np.vstack([size * manifold.slopes(at, hertz) for size, at in zip(amplitudes, cosines, strict=True)]).T
        slopes -= steering @ (unmixing @ slopes)
        covariance = np.linalg.inv((slopes.conj().T @ slopes).real + 1e-9 * np.eye(slopes.shape[1]))
        steps = (covariance @ (slopes.conj().T @ left).real).reshape(2, -1).clip(-manifold.beam / 4, manifold.beam / 4)
        cosines = manifold.project(
            cosines + [step @ manifold.tangents(at) for step, at in zip(steps, cosines, strict=True)]
        )
        if np.abs(steps).max() < 1e-4 * manifold.beam:
            break
    return (
        float(np.vdot(left, left).real),
        cosines,
        amplitudes,
        np.sqrt(np.abs(np.diag(covariance)).reshape(2, -1).sum(axis=1)),
    )

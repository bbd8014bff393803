"""Blocks of I/Q with no sample rate, each taken as one narrow band: what `Tables.solve` and a .npy file hold."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError, Warn
from gonio.estimate.bearings import Bearings
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.eigen import coherence, has_signal
from gonio.iq.estimator import Covariances, Estimator
from gonio.numerics import Bools, Complexes, Floats
from gonio.tables.array import Array

PIECE_VALUES = 1_000_000
_LEAST_CENTRED = 4  # samples; fewer are taken as phasors
_LEAST_INDEPENDENT = 12
_OFFSET_TAIL = 0.01
_MOST_LAGS = 64


@dataclass(frozen=True, eq=False)
class Moments:
    """Of each block, with its offsets removed."""

    covariances: Complexes
    samples: Floats
    """How many of them are independent."""
    is_constant: Bools
    """Whether all that stands above the noise never changes, and so may be an offset or a carrier at 0 Hz."""

    def phases_rad(self, array: Array) -> Floats:
        """(blocks, pairs), of the strongest eigenvector; NaN where there is none."""
        coherences = coherence(self.covariances)
        usable = np.isfinite(coherences).all(axis=(1, 2)) & (np.einsum("rii->ri", coherences).real > 0).all(axis=1)
        phases = np.full((len(coherences), array.antennas), np.nan)
        phases[usable] = np.angle(np.linalg.eigh(coherences[usable])[1][:, :, -1])
        return np.asarray(phases @ array.incidence.T)


def as_blocks(array: Array, snapshots: NDArray[Any]) -> Complexes:
    """(blocks, antennas, samples)"""
    blocks = snapshots[:, None] if snapshots.ndim == 1 else snapshots
    blocks = blocks[None] if blocks.ndim == 2 else blocks
    if blocks.ndim != 3 or blocks.shape[1] != array.antennas or not blocks.shape[2]:
        raise DataError(
            f"I/Q must be complex and shaped ({array.antennas}, samples) or (fixes, {array.antennas}, "
            f"samples), for {array.antennas} antennas, and is {snapshots.dtype} shaped {snapshots.shape}"
        )
    return blocks


def pieces_of(blocks: Complexes) -> Iterable[Complexes]:
    step = max(PIECE_VALUES // max(blocks[..., 0].size, 1), 16)
    return (blocks[..., start : start + step] for start in range(0, blocks.shape[2], step))


def moments_of(pieces: Iterable[Complexes], diagnostics: Diagnostics) -> Moments:
    """From the same blocks' samples, a piece at a time."""
    total: Any = 0
    products: Any = 0
    lagged: Any = 0
    count = lags = 0
    with np.errstate(all="ignore"):
        for piece in pieces:
            if not count:
                first = piece.mean(axis=2, dtype=complex)[..., None]  # taken out early, to keep the precision
            for block in piece[:8]:
                diagnostics.look_at(block)
            shifted = piece - first
            total, products = total + shifted.sum(axis=2), products + shifted @ shifted.conj().mT
            lagged = lagged + shifted[..., 1:] @ shifted[..., :-1].conj().mT
            count, lags = count + piece.shape[2], lags + piece.shape[2] - 1
        drift = _outer(total / count)
        return _without_offsets(
            total / count + first[..., 0], products / count - drift, lagged / max(lags, 1) - drift, count
        )


def _outer(vectors: Complexes) -> Complexes:
    return np.asarray(vectors[:, :, None] * vectors[:, None, :].conj())


def _without_offsets(means: Complexes, centred: Complexes, lagged: Complexes, count: int) -> Moments:
    whole, antennas = centred + _outer(means), means.shape[1]
    is_finite = np.isfinite(whole).all(axis=(1, 2))
    samples = np.full(len(means), float(count))
    if count < _LEAST_CENTRED:
        return Moments(whole, samples, np.zeros(len(means), bool))
    means, centred, lagged = (np.nan_to_num(part * np.isfinite(part)) for part in (means, centred, lagged))
    has_offset = _has_offset(means, centred, count)
    samples = np.maximum((samples - has_offset) / _redundancy(centred, lagged), min(count - 1, _LEAST_INDEPENDENT))

    is_still = np.einsum("rii->r", centred).real <= 1e-12 * np.square(np.abs(means)).sum(axis=1)
    varies = ~is_still & has_signal(np.linalg.eigvalsh(coherence(centred))[:, -1], antennas, samples)
    # Exact constants are phasors that someone has repeated, unless I and Q are one value throughout.
    is_blank = (means == means[:, :1].real * (1 + 1j)).all(axis=1)
    samples[is_still] = 1
    is_constant = has_offset & ~varies & (~is_still | is_blank)
    whole[has_offset & varies & is_finite] = centred[has_offset & varies & is_finite]
    noise = np.einsum("rii->r", centred).real / np.maximum(np.square(np.abs(means)).sum(axis=1), 1e-300)
    is_mean = is_constant & is_finite
    whole[is_mean] = _outer(np.exp(1j * np.angle(means[is_mean]))) + noise[is_mean, None, None] * np.eye(antennas)
    return Moments(whole, samples, is_constant)


def _has_offset(means: Complexes, centred: Complexes, count: int) -> Bools:
    """Whether the mean is more than chance gives. Its leverage is then high in Beta(N, K - N): Hotelling's test."""
    from scipy.special import betaincinv

    antennas, whole = means.shape[1], centred + _outer(means)
    if count <= antennas + 1:
        return np.asarray(np.square(np.abs(means)).sum(axis=1) > 0.3 * np.einsum("rii->r", whole).real)
    leverage = np.einsum("ri,rij,rj->r", means.conj(), np.linalg.pinv(whole, rtol=1e-13, hermitian=True), means).real
    return np.asarray(leverage > betaincinv(antennas, count - antennas, 1 - _OFFSET_TAIL))


def _redundancy(centred: Complexes, lagged: Complexes) -> Floats:
    """Samples for each independent one: the sum over all lags of the signal's correlation times the noise's.

    Each is taken to fall off as a Gaussian from its value at one sample.
    """
    levels = np.sqrt(np.maximum(np.einsum("rii->ri", centred).real, 1e-300))
    values, vectors = np.linalg.eigh(coherence(centred))
    shifted = np.einsum("ria,rij,rja->ra", vectors.conj(), lagged / levels[:, :, None] / levels[:, None, :], vectors)
    quiet = max(values.shape[1] // 2, 1)
    noise = shifted[:, :quiet].sum(axis=1) / np.maximum(values[:, :quiet].sum(axis=1), 1e-9)
    product = shifted[:, -1] / np.maximum(values[:, -1], 1e-9) * noise.conj()
    lags = np.arange(1, _MOST_LAGS)
    terms = np.minimum(np.abs(product), 1)[:, None] ** lags**2 * np.cos(np.angle(product)[:, None] * lags)
    return np.asarray(np.maximum(1 + 2 * terms.sum(axis=1), 1))


def solve_moments(estimator: Estimator, moments: Moments, hertz: Floats, sources: int | None, warn: Warn) -> Bearings:
    """A row for each block, of its strongest source; with `sources`, that many for each."""
    estimator.require_room_for(sources)
    each, design_hz = sources or 1, estimator.tables.array.signal.frequency_hz
    out = Bearings.empty(estimator.tables.array, len(hertz) * each)
    out.noise_deg = np.empty(len(out))
    for name, column in out.columns().items():
        column[:] = False if name == "valid" else np.nan
    is_tunable = (hertz > design_hz / 1e6) & (hertz < design_hz * 1e3)
    is_usable = np.isfinite(moments.covariances).all(axis=(1, 2)) & moments.covariances.any(axis=(1, 2))
    if not len(blocks := np.flatnonzero(is_usable & is_tunable)):
        return out
    found = estimator.estimate(Covariances(moments.covariances, moments.samples, hertz)[blocks], sources)
    if (is_doubtful := moments.is_constant[blocks][found.cells] & found.is_heard).any():
        found.bearings.valid[is_doubtful] = False
        warn(
            "all that stands above the noise is constant, and an offset looks the same as a carrier at 0 Hz, "
            "so it is not valid; tune a little off the carrier"
        )
    places = np.arange(len(found.cells)) - np.searchsorted(found.cells, found.cells)
    rows, kept = (blocks[found.cells] * each + places)[places < each], found.bearings[places < each]
    out.put(rows, kept)
    out.noise_deg[rows] = kept.noise_deg
    return out

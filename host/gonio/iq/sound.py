"""The sources in sound. Each loud cell of time and frequency gets a direction, and those that agree are one source.

Voices and other sounds seldom share a cell (Yılmaz and Rickard, IEEE Trans. Signal Process. 52, 2004).
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gonio.iq.eigen import coherence
from gonio.iq.estimator import Estimator
from gonio.iq.health import dead_channels
from gonio.iq.manifold import Manifold, antenna_offsets
from gonio.iq.sources import Picture
from gonio.numerics import TAU, Complexes, Floats, Ints

_FRAME_S = 0.032
_LEAST_FRAMES = 16
_VOTE_VALUES = 12_000  # cells times antennas
_SKIRT = 2.5  # a neighbour this much stronger means that a cell's sound is too far off its bin
_REACH_DEG = 30.0  # cells agree within the error that this much phase noise gives
_DRAWN = 500
_CLIMBS = 12
_CLEAR_SIGMAS = 5.0
_EVEN = 0.05  # nepers
_GHOST_SHARE = 0.2
_LEAST_SHARE = 0.05  # of the strongest source's votes
_CELLS_PER_SAMPLE = 2.0
_MOST_SOURCES = 8
_SLICES = 32


@dataclass(frozen=True, eq=False)
class Cells:
    """The loudest of a block, and the picture of them all."""

    values: Complexes
    """(cells, channels)"""
    frequency_hz: Floats
    powers: Floats
    places: tuple[Ints, Ints]
    """Their frames and bins."""
    all_powers: Floats
    all_hz: Floats


def loud_cells(samples: NDArray[Any], rate_hz: float, centre_hz: float, band_hz: tuple[float, float]) -> Cells | None:
    """From (channels, samples). None where the band holds no bin."""
    from scipy.fft import fft, rfft

    channels, count = samples.shape
    size = max(2 ** int(np.log2(max(min(_FRAME_S * rate_hz * 1.01, 2 * count / _LEAST_FRAMES), 1))), 16)
    hertz = np.fft.fftfreq(size, 1 / rate_hz) if np.iscomplexobj(samples) else np.fft.rfftfreq(size, 1 / rate_hz)
    half_hz = rate_hz / size / 2
    is_wanted = (centre_hz + hertz > band_hz[0] - half_hz) & (centre_hz + hertz < band_hz[1] + half_hz)
    bins = np.flatnonzero(is_wanted & (np.abs(hertz) > 3 * half_hz))  # an offset reaches one bin on each side
    if count < 2 * size or not len(bins):
        return None
    window = np.square(np.sin(np.pi * np.arange(size) / size)).astype(np.float32)
    frames = sliding_window_view(samples, size, axis=1)[:, :: size // 2] * window
    spectra = (fft if np.iscomplexobj(samples) else rfft)(frames, overwrite_x=True)
    powers = np.nan_to_num(np.square(np.abs(spectra)).mean(axis=0))

    beside = np.maximum(np.roll(powers, 1, axis=1), np.roll(powers, -1, axis=1))[:-1, bins]
    worth = powers[:-1, bins] * (powers[:-1, bins] * _SKIRT > beside) * np.square(centre_hz + hertz[bins])
    wanted = min(_VOTE_VALUES // channels, max(worth.size // 4, _LEAST_FRAMES), np.count_nonzero(worth))
    if not wanted:
        return None
    times, places = np.unravel_index(np.argpartition(-worth, wanted - 1, axis=None)[:wanted], worth.shape)
    chosen = bins[places]
    values = spectra[:, times, chosen].T
    # From one frame to the next, half a frame later, a tone turns by π for each bin of its frequency.
    turns = (spectra[:, times + 1, chosen].T * values.conj()).sum(axis=1) * (1 - 2 * (chosen % 2))
    exact_hz = centre_hz + hertz[chosen] + np.nan_to_num(np.angle(turns)) / np.pi * 2 * half_hz
    return Cells(
        values,
        np.maximum(exact_hz, half_hz),
        powers[times, chosen],
        (times, places),
        powers[:, bins],
        centre_hz + hertz[bins],
    )


def find_sounds(estimator: Estimator, cells: Cells, sources: int | None) -> tuple[list[dict[str, Any]], Picture]:
    """Rows from the strongest. With `sources`, the best that many, whether or not they stand out."""
    values = cells.values * antenna_offsets(estimator.tables, cells.frequency_hz).conj()
    is_dead = _dead_microphones(cells)
    estimator.dead.update(np.flatnonzero(is_dead).tolist())
    manifold = estimator.without(is_dead, 1)
    is_usable, manifold = manifold is not None, manifold or estimator.manifold
    points, trust = _votes(manifold, values[:, manifold.antennas], cells.frequency_hz)
    trust *= _evenness(values[:, manifold.antennas])
    loudness = np.sqrt(cells.powers) * cells.frequency_hz
    weights = np.minimum(loudness, np.quantile(loudness, 0.9))

    rows: list[dict[str, Any]] = []
    peaks: list[Floats] = []
    owners, left, strongest = np.full(len(points), -1), weights * trust, 0.0
    chance = _chance(manifold, float(f"{np.median(cells.frequency_hz):.1g}"))
    while len(rows) < (sources or _MOST_SOURCES) and left.any():
        peak, pulls = _densest(points, left)
        strongest = max(strongest, pulls.sum())
        scatter = np.sqrt(_CELLS_PER_SAMPLE * chance * np.square(weights).sum())
        is_clear = is_usable and pulls.sum() > chance * weights.sum() + _CLEAR_SIGMAS * scatter
        # With the stronger sources' votes put back, a mere shoulder of theirs is no peak.
        is_clear = bool(is_clear and (not rows or np.linalg.norm(_climb(points, weights * trust, peak)[0] - peak) < 1))
        is_clear &= pulls.sum() >= _GHOST_SHARE * strongest or not _is_midway(manifold, peaks, peak)
        peaks.append(peak)
        if not sources and not (is_clear and pulls.sum() >= _LEAST_SHARE * strongest):
            break
        is_member = (np.square(points - peak).sum(axis=1) < 2.5**2) & (owners < 0)
        owners[is_member], left = len(rows) if is_clear else -2, left * ~is_member
        rows.append(_row(manifold, cells, points, pulls, peak) | {"valid": is_clear, "confidence": float(is_clear)})
    return rows, _picture(cells, owners)


def _dead_microphones(cells: Cells) -> NDArray[np.bool_]:
    """Live ones grow loud and soft together, whatever the direction."""
    levels = np.abs(cells.values).astype(float)
    powers = np.square(levels).mean(axis=0)
    levels -= levels.mean(axis=0)
    is_apart = dead_channels(coherence((levels.T @ levels).astype(complex))[None], np.array([len(levels) / 2]))[0]
    return np.asarray((is_apart & (powers < np.median(powers) / 3)) | (powers <= 1e-4 * np.median(powers)))


def _evenness(values: Complexes) -> Floats:
    """One source is equally loud at every microphone. Two interfere, and their phases then point between them."""
    levels = np.log(np.abs(values) + 1e-30)
    levels -= levels.mean(axis=1, keepdims=True)
    spreads = np.square(levels - np.median(levels[::8], axis=0)).mean(axis=1)
    return np.asarray(1 / (1 + (spreads / max(2 * np.quantile(spreads, 0.25), _EVEN**2)) ** 2))


def _scale(manifold: Manifold) -> Floats:
    """Takes cosines to units of the reach within which cells agree."""
    variances, vectors = np.linalg.eigh(manifold.model.cosine_covariance)
    reaches = np.sqrt(variances) * _REACH_DEG / manifold.array.receiver.error_deg
    return np.asarray(vectors / reaches.clip(0.03, 0.15))


def _votes(manifold: Manifold, values: Complexes, hertz: Floats) -> tuple[Floats, Floats]:
    """Each cell's direction, and how far it can be trusted to hold one source."""
    noise_deg = np.full(len(hertz), max(manifold.array.receiver.phase_noise_deg, _REACH_DEG / 2))
    cosines, misfit = manifold.rough(np.angle(values) @ manifold.array.incidence.T / TAU, hertz, noise_deg)
    trust = np.exp(-misfit / (2 * max(manifold.model.residuals, 1)))
    return cosines @ _scale(manifold), trust


@cache
def _chance(manifold: Manifold, hertz: float) -> float:
    """The most of the votes that any one direction gets from random phases."""
    values = np.random.default_rng(0).standard_normal((1500, 2 * len(manifold.antennas))).view(complex)
    points, trust = _votes(manifold, values, np.full(len(values), hertz))
    return max(float(_densest(points, trust)[1].sum()) / len(values), 1e-3)


def _pulls(points: Floats, weights: Floats, centre: Floats) -> Floats:
    away = points - centre
    return np.asarray(np.exp(-0.5 * np.einsum("pa,pa->p", away, away).clip(0, 60)) * weights)


def _climb(points: Floats, weights: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """To a peak of the votes' density, by mean shift. Also gives each vote's part in it."""
    for _ in range(_CLIMBS):
        pulls = _pulls(points, weights, centre)
        before, centre = centre, pulls @ points / pulls.sum()
        if np.abs(centre - before).max() < 0.003:
            break
    return centre, pulls


def _densest(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The climb starts from the best of some votes that are drawn by their weight."""
    drawn = points[np.searchsorted(np.cumsum(weights), (np.arange(_DRAWN) + 0.5) / _DRAWN * weights.sum())]
    drawn, squares = drawn.astype(np.float32), np.square(drawn, dtype=np.float32).sum(axis=1) / 2
    densities = np.exp((drawn[::4] @ drawn.T - squares - squares[::4, None]).clip(-30, 0)).sum(axis=1)
    return _climb(points, weights, drawn[4 * densities.argmax()].astype(float))


def _is_midway(manifold: Manifold, peaks: list[Floats], peak: Floats) -> bool:
    """Cells that hold two sources in equal parts point there."""
    scale = _scale(manifold)
    middles = [
        manifold.project((first + second) / 2 @ np.linalg.inv(scale)) for first, second in combinations(peaks, 2)
    ]
    return any(np.linalg.norm(middle @ scale - peak) < 1 for middle in middles)


def _row(manifold: Manifold, cells: Cells, points: Floats, pulls: Floats, peak: Floats) -> dict[str, Any]:
    unscale = np.linalg.inv(_scale(manifold))
    shares = pulls / pulls.sum()
    loud = shares * cells.powers + 1e-300
    hertz = float(loud @ cells.frequency_hz / loud.sum())
    order = np.argsort(cells.frequency_hz)
    low_hz, high_hz = np.interp([0.02, 0.98], np.cumsum(loud[order]) / loud.sum(), cells.frequency_hz[order])

    # The peak's error is the pulls' scatter over the density's curvature: the sandwich formula of an M-estimate.
    away = points - peak
    curvature = max(1 - float(shares @ np.square(away).mean(axis=1)), 0.15)
    variance = _CELLS_PER_SAMPLE * np.square(shares[:, None] * away @ unscale).sum() / curvature**2
    bound = np.trace(manifold.model.cosine_covariance) * (manifold.array.signal.frequency_hz / hertz) ** 2
    noise_deg = np.clip(manifold.array.receiver.error_deg * np.sqrt(variance / bound), 0.001, 104)
    bearings = manifold.bearings(manifold.project(peak @ unscale)[None], np.array([hertz]), np.array([noise_deg]))
    bin_hz = float(np.abs(np.diff(cells.all_hz)).min(initial=hertz))
    return next(bearings.rows()) | {
        "frequency_hz": hertz,
        "bandwidth_hz": max(float(high_hz - low_hz), bin_hz),
        "snr_db": float(10 * np.log10(loud.sum() / _floor(cells))),
    }


def _floor(cells: Cells) -> float:
    """The quiet cells' power."""
    return float(np.quantile(cells.all_powers[:: max(len(cells.all_powers) // 40, 1)], 0.3)) + 1e-9 * float(
        cells.powers.max()
    )


def _picture(cells: Cells, owners: Ints) -> Picture:
    frames, order = len(cells.all_powers), np.argsort(cells.all_hz)
    step = -(-frames // _SLICES)
    powers = np.maximum.reduceat(cells.all_powers, np.arange(0, frames, step))
    shown = np.full(powers.shape, -1)
    quiet_first = np.argsort(cells.powers)
    shown[cells.places[0][quiet_first] // step, cells.places[1][quiet_first]] = np.maximum(owners[quiet_first], -1)
    return Picture(
        cells.all_hz[order], 10 * np.log10(np.maximum(powers / _floor(cells), 1e-3))[:, order], shown[:, order]
    )

"""The sources in sound. Each loud cell of time and frequency votes for a direction, and a source is where they agree.

Voices and other sounds seldom share a cell (Yılmaz and Rickard, IEEE Trans. Signal Process. 52, 2004). A limit with no
derivation is empirical, and tests/iq/test_scan.py guards it.
"""

from itertools import combinations

import numpy as np

from gonio.iq.eigen import NOISE_LIMITS_DEG
from gonio.iq.estimator import Estimator
from gonio.iq.manifold import Manifold
from gonio.iq.sound_cells import LoudCells
from gonio.iq.sources import Picture, SourceRow
from gonio.iq.votes import cast_votes, chance_share, climb, densest, evenness, to_votes
from gonio.numerics import Floats

_HEAVIEST_QUANTILE = 0.9  # no cell weighs more than this one, so that a few loud ones do not decide
_CELLS_PER_SAMPLE = 2.0  # frames overlap by half
_CLEAR_SIGMAS = 5.0
_GHOST_SHARE = 0.2  # of the strongest source's votes: a weaker peak midway between two others is their mixture
_LEAST_SHARE = 0.05  # of the strongest source's votes
_MEMBER_REACHES = 2.5  # a vote this near a peak is spent on it
_MOST_SOURCES = 8
_BANDWIDTH_QUANTILES = (0.02, 0.98)
_LEAST_CURVATURE = 0.15  # keeps a flat peak's error finite


def find_sounds(estimator: Estimator, cells: LoudCells, sources: int | None) -> tuple[list[SourceRow], Picture]:
    """Returns rows from the strongest. With `sources`, the best that many, whether or not they stand out."""
    is_dead = cells.dead_microphones()
    estimator.dead.update(np.flatnonzero(is_dead).tolist())
    live = estimator.manifold_of_live_antennas(is_dead, 1)
    manifold = live or estimator.manifold
    values = (cells.values * estimator.tables.response.channel_phasors(cells.frequency_hz).conj())[:, manifold.antennas]
    votes, fit = cast_votes(manifold, values, cells.frequency_hz)
    loudness = np.sqrt(cells.powers) * cells.frequency_hz
    weights = np.minimum(loudness, np.quantile(loudness, _HEAVIEST_QUANTILE))
    trusted = left = weights * fit * evenness(values)
    chance = chance_share(manifold, float(f"{np.median(cells.frequency_hz):.1g}"))
    by_chance = chance * weights.sum() + _CLEAR_SIGMAS * np.sqrt(_CELLS_PER_SAMPLE * chance * np.square(weights).sum())

    rows: list[SourceRow] = []
    peaks: list[Floats] = []
    owners, strongest = np.full(len(votes), -1), 0.0
    while len(rows) < (sources or _MOST_SOURCES) and left.any():
        peak, pulls = densest(votes, left)
        strongest = max(strongest, pulls.sum())
        # With the stronger sources' votes put back, a mere shoulder of theirs is no peak.
        is_shoulder = bool(rows) and np.linalg.norm(climb(votes, trusted, peak)[0] - peak) >= 1
        is_mixture = pulls.sum() < _GHOST_SHARE * strongest and _is_midway(manifold, peaks, peak)
        is_valid = bool(live is not None and pulls.sum() > by_chance and not is_shoulder and not is_mixture)
        if not sources and not (is_valid and pulls.sum() >= _LEAST_SHARE * strongest):
            break
        is_member = (np.square(votes - peak).sum(axis=1) < _MEMBER_REACHES**2) & (owners < 0)
        owners[is_member], left = len(rows) if is_valid else -1, left * ~is_member
        peaks.append(peak)
        rows.append(_row(manifold, cells, votes, pulls, peak) | {"valid": is_valid, "confidence": float(is_valid)})
    return rows, cells.picture(owners)


def _is_midway(manifold: Manifold, peaks: list[Floats], peak: Floats) -> bool:
    """Cells that hold two sources in equal parts point there."""
    scale = to_votes(manifold)
    middles = [(first + second) / 2 @ np.linalg.inv(scale) for first, second in combinations(peaks, 2)]
    return any(np.linalg.norm(manifold.project(middle) @ scale - peak) < 1 for middle in middles)


def _row(manifold: Manifold, cells: LoudCells, votes: Floats, pulls: Floats, peak: Floats) -> SourceRow:
    to_cosines, shares = np.linalg.inv(to_votes(manifold)), pulls / pulls.sum()
    powers, order = shares * cells.powers + 1e-300, np.argsort(cells.frequency_hz)
    hertz = float(powers @ cells.frequency_hz / powers.sum())
    low_hz, high_hz = np.interp(
        _BANDWIDTH_QUANTILES, np.cumsum(powers[order]) / powers.sum(), cells.frequency_hz[order]
    )

    # The peak's error is the pulls' scatter over the density's curvature: the sandwich formula of an M-estimate.
    away = votes - peak
    curvature = max(1 - float(shares @ np.square(away).mean(axis=1)), _LEAST_CURVATURE)
    variance = _CELLS_PER_SAMPLE * np.square(shares[:, None] * away @ to_cosines).sum() / curvature**2
    bound = np.trace(manifold.model.cosine_covariance) * (manifold.array.signal.frequency_hz / hertz) ** 2
    noise_deg = np.clip(manifold.array.receiver.error_deg * np.sqrt(variance / bound), *NOISE_LIMITS_DEG)

    bearings = manifold.bearings(manifold.project(peak @ to_cosines)[None], np.array([hertz]), np.array([noise_deg]))
    bin_hz = float(np.abs(np.diff(cells.all_hz)).min(initial=hertz))
    return next(bearings.rows()) | {
        "frequency_hz": hertz,
        "bandwidth_hz": max(float(high_hz - low_hz), bin_hz),
        "snr_db": float(10 * np.log10(powers.sum() / cells.floor)),
    }

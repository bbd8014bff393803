"""The sources in sound. Each loud cell of time and frequency votes for a direction, and a source is where they agree.

Voices and other sounds seldom share a cell (Yılmaz and Rickard, IEEE Trans. Signal Process. 52, 2004).
"""

import numpy as np

from gonio.estimate.bearings import Bearings
from gonio.iq.eigen import NOISE_LIMITS_DEG
from gonio.iq.estimator import Estimator
from gonio.iq.manifold import Manifold
from gonio.iq.sound_cells import LoudCells
from gonio.iq.sound_peaks import CELLS_PER_SAMPLE, Ballot, Evidence, Peak
from gonio.iq.sources import Picture, SourceRow
from gonio.numerics import Floats

LEAST_SOUND_CONFIDENCE = 0.6  # it leaves about 3% of valid rows as ghosts, in the rooms that the weights came from
_LEAST_SHOWN_CONFIDENCE = 0.2  # a block with no valid row shows its strongest peak, if that is this likely
_MIXTURE_WEAKNESS = np.log(5)  # a peak this much weaker, midway between two others, is their mixture; empirical
_HOPELESS_PEAKS = 2  # in a row, which end the search

# A logistic regression on simulated rooms, which `python -m sound_weights` in tools/ repeats.
_BIAS = 0.43
_WEIGHTS = Evidence(
    clearance=1.69,
    share=0.91,
    sharpness=0.26,
    tightness=-0.3,
    lopsidedness=1.91,
    is_later=-2.1,
    weakness=0.74,
    lead=2.83,
    later_tightness=-0.77,
    freshness=1.75,
    steepness=0.16,
    nearness=-5.23,
    is_midway=-1.62,
)

_BANDWIDTH_QUANTILES = (0.02, 0.98)
_LEAST_CURVATURE = 0.15  # keeps a flat peak's error finite
_ROOM_SHARE = 0.8  # of the votes' own variance does not average away, since a room's echoes stand still; empirical
_SHRINKAGE_PER_SCATTER, _DRY_SCATTER = 4.2, 0.022  # a straight line through simulated rooms
# The one measured room shrinks them a quarter as much. That much is restored, and the sigma allows for more.
_RESTORED_SHARE, _DOUBTED_SHARE = 0.25, 0.6


def find_sounds(estimator: Estimator, cells: LoudCells, sources: int | None) -> tuple[list[SourceRow], Picture]:
    """Returns rows from the strongest. With `sources`, the likeliest that many, whether or not they are valid."""
    is_dead = cells.dead_microphones()
    estimator.dead.update(np.flatnonzero(is_dead).tolist())
    live = estimator.manifold_of_live_antennas(is_dead, 1)
    manifold = live or estimator.manifold
    values = (cells.values * estimator.tables.response.channel_phasors(cells.frequency_hz).conj())[:, manifold.antennas]
    ballot = Ballot(manifold, cells, values)
    peaks, chances, confidences = _weighed(ballot, sources)
    are_valid = (confidences >= LEAST_SOUND_CONFIDENCE) & (live is not None)
    chosen = np.flatnonzero(are_valid if are_valid.any() else confidences[:1] >= _LEAST_SHOWN_CONFIDENCE)
    if sources:
        chosen = np.sort(np.lexsort((-chances, ~are_valid))[:sources])

    rows: list[SourceRow] = []
    owners = np.full(len(values), -1)
    for at in chosen:
        peak = peaks[at]
        if are_valid[at]:
            owners[peak.members & (owners < 0)] = len(rows)
        verdict = {"valid": bool(are_valid[at]), "confidence": float(confidences[at])}
        rows.append(_row(manifold, cells, ballot, peak) | verdict)
    return rows, cells.picture(owners)


def _weighed(ballot: Ballot, sources: int | None) -> tuple[list[Peak], Floats, Floats]:
    """Returns peaks from the strongest, the chance that the regression gives each, and its confidence.

    That is the probability that a source of its own stands within 15° of its azimuth.
    """
    peaks, chances, confidences = [], [], []
    for peak, evidence in ballot.peaks(sources or 0):
        is_mixture = evidence.is_midway and evidence.weakness > _MIXTURE_WEAKNESS
        peaks.append(peak)
        chances.append(1 / (1 + np.exp(-_BIAS - np.dot(_WEIGHTS, evidence))))
        confidences.append(0.0 if peak.is_shoulder or is_mixture else chances[-1])
        is_found = sources and sum(chance >= LEAST_SOUND_CONFIDENCE for chance in chances) >= sources
        is_spent = len(peaks) > (sources or 1) and max(chances[-_HOPELESS_PEAKS:]) < _LEAST_SHOWN_CONFIDENCE
        if is_found or is_spent:
            break
    return peaks, np.array(chances), np.array(confidences)


def _shrinkage(manifold: Manifold, scatter: float) -> float:
    """Returns the share by which echoes off the floor and the ceiling have shortened a flat array's cosines.

    They come from the talker's azimuth, but steeply, and scatter the votes as they draw them in.
    """
    if manifold.array.axes != 2 or manifold.array.has_one_elevation:
        return 0.0
    return _SHRINKAGE_PER_SCATTER * max(scatter - _DRY_SCATTER, 0)


def _allow_for_shrinkage(bearings: Bearings, doubt: float) -> None:
    """Widens the elevation's sigma by that much in its cosine."""
    assert bearings.el_sigma_deg is not None and bearings.uz is not None
    added_deg = np.degrees(doubt / np.maximum(bearings.uz, np.sqrt(doubt / 2)))
    bearings.el_sigma_deg[:] = np.hypot(bearings.el_sigma_deg, added_deg)
    bearings.sigma_deg[:] = np.hypot(bearings.sigma_deg, added_deg)


def _row(manifold: Manifold, cells: LoudCells, ballot: Ballot, peak: Peak) -> SourceRow:
    shares = peak.pulls / peak.pulls.sum()
    powers, order = shares * cells.powers + 1e-300, np.argsort(cells.frequency_hz)
    hertz = float(powers @ cells.frequency_hz / powers.sum())
    low_hz, high_hz = np.interp(
        _BANDWIDTH_QUANTILES, np.cumsum(powers[order]) / powers.sum(), cells.frequency_hz[order]
    )

    # The peak's error is the pulls' scatter over the density's curvature: the sandwich formula of an M-estimate.
    away = ballot.votes - peak.vote
    curvature = max(1 - float(shares @ np.square(away).mean(axis=1)), _LEAST_CURVATURE)
    squares = np.square(away @ ballot.to_cosines).sum(axis=1)
    variance = (CELLS_PER_SAMPLE * np.square(shares) / curvature**2 + _ROOM_SHARE * shares) @ squares
    bound = np.trace(manifold.model.cosine_covariance) * (manifold.array.signal.frequency_hz / hertz) ** 2
    noise_deg = np.clip(manifold.array.receiver.error_deg * np.sqrt(variance / bound), *NOISE_LIMITS_DEG)

    shrinkage = _shrinkage(manifold, float(np.sqrt(shares @ squares / 2)))
    cosines = manifold.project(peak.cosines * (1 + _RESTORED_SHARE * shrinkage))
    bearings = manifold.bearings(cosines[None], np.array([hertz]), np.array([noise_deg]))
    if shrinkage:
        _allow_for_shrinkage(bearings, float(np.linalg.norm(peak.cosines)) * _DOUBTED_SHARE * shrinkage)
    bin_hz = float(np.abs(np.diff(cells.all_hz)).min(initial=hertz))
    return next(bearings.rows()) | {
        "frequency_hz": hertz,
        "bandwidth_hz": max(float(high_hz - low_hz), bin_hz),
        "snr_db": float(10 * np.log10(powers.sum() / cells.floor)),
    }

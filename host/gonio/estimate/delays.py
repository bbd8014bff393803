"""Fits each pair's cable delay to its phase errors at several frequencies.

A delay is known only up to whole turns between each two frequencies, so its fit has many peaks. Each gets the
probability prior(delay) · σ⁻ⁿ · exp(-S/2σ²), for n spare rows that leave S, summed over the noise σ, which all
pairs share.
"""

from dataclasses import dataclass

import numpy as np

from gonio.numerics import TAU, Floats, Ints, wrap_rad

MAX_DELAY_TURNS = 200  # cables may differ by this many wavelengths
_USUAL_TURNS = 10
_MOST_FREQUENCIES = 256
_TRIALS_PER_TURN = 16
_MOST_PEAKS = 48
_NOISE_SHARES = np.geomspace(0.003, 6, 40)  # of the spec's noise
_SURE = 0.95


@dataclass(frozen=True, eq=False)
class Delays:
    slopes_turns: Floats
    """Per pair: turns per design frequency."""
    sigmas_turns: Floats
    doubts_turns: Floats
    """Per pair: how far off the likeliest other delay is, or 0 where the best is sure."""


def fit_delays(errors_rad: Floats, detuning: Floats, noise_rad: float) -> Delays:
    """From (rows, pairs), and each row's frequency over the design's, less 1."""
    from scipy.special import logsumexp

    span = float(np.ptp(detuning))
    bins = np.unique(np.rint((detuning - detuning.min()) / span * 2**16), return_inverse=True)[1]
    bins = bins * min(_MOST_FREQUENCIES, bins.max() + 1) // (bins.max() + 1)
    counts = np.bincount(bins)
    centres = np.bincount(bins, detuning) / counts
    found = [_peaks(column, bins, centres, detuning) for column in errors_rad.T]

    spare, noises_rad = len(errors_rad) - 2, noise_rad * _NOISE_SHARES[:, None]
    logs = [_log_prior(slopes) - spare * np.log(noises_rad) - left / (2 * noises_rad**2) for slopes, left in found]
    per_pair = [logsumexp(values, axis=1) for values in logs]
    noise_logs = np.sum(per_pair, axis=0)
    noise_weights = np.exp(noise_logs - logsumexp(noise_logs))

    best, doubts = [], []
    for (slopes, _), values, totals in zip(found, logs, per_pair, strict=True):
        chances = noise_weights @ np.exp(values - totals[:, None])
        order = np.argsort(-chances)
        best.append(slopes[order[0]])
        doubts.append(0.0 if chances[order[0]] >= _SURE else abs(slopes[order[1]] - slopes[order[0]]))
    is_measured = spare * errors_rad.shape[1] >= 3
    scatter_rad = float(noise_weights @ noises_rad[:, 0]) if is_measured else noise_rad
    sigma_turns = scatter_rad / TAU / np.linalg.norm(detuning - detuning.mean())
    return Delays(np.array(best), np.full(len(best), sigma_turns), np.array(doubts))


def _log_prior(slopes_turns: Floats) -> Floats:
    """Most cables differ by a few wavelengths, and some by far more: Student's t with two degrees of freedom."""
    return np.asarray(-1.5 * np.log1p((slopes_turns / _USUAL_TURNS) ** 2))


def _peaks(errors_rad: Floats, bins: Ints, centres: Floats, detuning: Floats) -> tuple[Floats, Floats]:
    """The slopes that fit locally best, and the sum of squares that each leaves."""
    counts = np.bincount(bins)
    phasors = np.bincount(bins, np.cos(errors_rad)) + 1j * np.bincount(bins, np.sin(errors_rad))
    span = float(np.ptp(centres))
    reach = MAX_DELAY_TURNS / max(span, 1)
    trials = np.linspace(-reach, reach, 2 * int(reach * span * _TRIALS_PER_TURN) + 3)
    scores = np.pad(np.abs(np.exp(-1j * TAU * np.outer(trials, centres)) @ phasors), 1)
    slopes = trials[(scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:])]

    # Each peak is refined on the frequencies' means, so that the work does not grow with the rows.
    centred = TAU * (centres - detuning.mean())
    means_rad = np.angle(phasors)
    for _ in range(3):
        left = _left_by(slopes, means_rad, centred, counts)
        slopes = slopes + left @ (counts * centred) / (counts @ centred**2)
    slopes = slopes[np.unique(np.rint(slopes * span * 4), return_index=True)[1]]
    between = np.square(_left_by(slopes, means_rad, centred, counts)) @ counts
    kept = np.union1d(np.argsort(between)[:_MOST_PEAKS], np.argsort(np.abs(slopes))[:_MOST_PEAKS])
    within = wrap_rad(errors_rad - slopes[between.argmin()] * TAU * (detuning - centres[bins]) - means_rad[bins])
    return slopes[kept], between[kept] + within @ within


def _left_by(slopes: Floats, means_rad: Floats, centred: Floats, counts: Ints) -> Floats:
    left = means_rad - np.outer(slopes, centred)
    left = wrap_rad(left - np.angle(np.exp(1j * left) @ counts)[:, None])
    return np.asarray(left - (left @ counts / counts.sum())[:, None])

"""Tells apart transmitters that share a frequency, by direction and by time (docs/method.md).

At each moment one of them is on the air, and tends to stay on: a hidden Markov chain (Rabiner, Proc. IEEE 77, 1989).
Each bearing points at that one, or is wild. The limits that accept one more are empirical: see `make bench-locate`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gonio.numerics import TAU, Bools, Floats, Ints, wrap_rad
from gonio.position.likelihood import Likelihood
from gonio.position.observations import Observations
from gonio.position.search import FARTHEST, PeakSearch
from gonio.position.surface import Surface

MOST_FOXES = 12
_LEAST_BEARINGS = 6  # of each
_MOST_SAMPLED = 400
_SWITCHES = np.array([0.03, 0.2, 1.0])  # the chance that the next bearing's transmitter is drawn afresh
_ROUNDS = 3
_LEAST_SIGMA_RAD, _MOST_SIGMA_RAD = np.radians(0.3), np.radians(15)
_QUIET_SHARE, _QUIET_SIGMAS = 0.3, 0.545  # that share of the differences between two Gaussian values is under this
_EXPLAINED = 0.96, 1.45  # the share of bearings, and the scatter over their jitter, that leave no room for another
_LEAST_GAIN_NEPERS, _LEAST_SHARE = 15.0, 0.04
_APART_SIGMAS = {True: 2.5, False: 3.6}  # by whether their number was given; halving one Gaussian gives 2.65
_LEAST_TURNS = 2  # of each, unless they are far apart
_FAR_APART_RAD = np.radians(30)
_LEAST_JUMP = 0.6  # of the step that a change of transmitter should make


@dataclass(frozen=True, eq=False)
class _Fit:
    points: Floats
    sigma_rad: float
    wild: float
    log: float = -np.inf
    on_air: Floats | None = None
    """(bearings, transmitters): the chance that each is on the air."""


class _Sample:
    """Some hundred bearings, in order of time."""

    def __init__(self, surface: Surface, seen: Observations) -> None:
        order = np.argsort(seen.times_s, kind="stable") if (np.diff(seen.times_s) < 0).any() else np.arange(len(seen))
        rows = order
        if (
            len(order) > _MOST_SAMPLED
        ):  # at uneven steps, so that a station or a fox that comes in a rhythm is not missed
            rows = order[np.sort(np.random.default_rng(0).choice(len(order), _MOST_SAMPLED, replace=False))]
        self.surface, self.seen = surface, replace(seen[rows], sigmas_rad=np.ones(len(rows)))
        self.jitter_rad = _jitter_rad(self.seen)
        self.search = PeakSearch(surface, self.seen, 1.0)

    def errors_rad(self, points: Floats, seen: Observations | None = None) -> Floats:
        """Returns (points, bearings), from the nearer of each bearing and its mirror."""
        likelihood = Likelihood(self.surface, seen, 0) if seen else self.search.whole
        return likelihood.errors_rad(points)

    def densities(self, fit: _Fit, errors_rad: Floats) -> Floats:
        return np.asarray(
            (1 - fit.wild) * np.exp(-0.5 * (errors_rad / fit.sigma_rad) ** 2) / (TAU**0.5 * fit.sigma_rad)
            + fit.wild / TAU
        )

    def refined(self, fit: _Fit) -> _Fit:
        """Returns it after a few rounds of expectation and maximisation."""
        for round_ in range(_ROUNDS + 1):
            errors_rad = self.errors_rad(fit.points)
            densities = self.densities(fit, errors_rad)
            log, on_air = _smoothed(densities.T)
            if round_ == _ROUNDS:
                break
            owned = on_air.T * (1 - fit.wild / TAU / densities)
            sigma_rad = float(
                np.sqrt((owned * errors_rad**2).sum() / (owned.sum() + 1e-9)).clip(_LEAST_SIGMA_RAD, _MOST_SIGMA_RAD)
            )
            points = np.array(
                [self._climbed(point, own > 0.5, sigma_rad) for point, own in zip(fit.points, on_air.T, strict=True)]
            )
            fit = _Fit(points, sigma_rad, float(np.clip(1 - owned.sum() / len(on_air), 0.02, 0.9)))
        return replace(fit, log=log, on_air=on_air)

    def _climbed(self, point: Floats, is_own: Bools, sigma_rad: float) -> Floats:
        if is_own.sum() < 2:
            return point
        search = self.search
        own = Likelihood(self.surface, self.seen[np.flatnonzero(is_own)], search.whole.blur_m)
        return np.asarray(
            own.climb(point[None], np.array([sigma_rad]), search.centre, FARTHEST * search.spread_m, 6)[0][0]
        )

    def with_one_more(self, fit: _Fit, peaks: Floats) -> _Fit:
        """Adds the best of some candidates, and lets each earlier point give way to another: it may lie between two."""
        sharp = replace(fit, sigma_rad=min(fit.sigma_rad, 1.3 * self.jitter_rad), wild=max(fit.wild, 0.1))
        is_left = np.abs(self.errors_rad(fit.points)).min(axis=0) > 2 * sharp.sigma_rad
        candidates = np.vstack([fit.points, peaks, self._peaks_of(np.flatnonzero(is_left), sharp.sigma_rad)])
        densities = self.densities(sharp, self.errors_rad(candidates))
        chosen = [*range(len(fit.points)), 0]
        for slot in [len(chosen) - 1, *range(len(chosen))]:
            sets = np.tile(chosen, (len(candidates), 1))
            sets[:, slot] = np.arange(len(candidates))
            chosen[slot] = int(_forward(densities[sets].transpose(2, 0, 1))[0].max(axis=0).argmax())
        return self.refined(replace(sharp, points=candidates[chosen]))

    def _peaks_of(self, rows: Ints, sigma_rad: float) -> Floats:
        if len(rows) < _LEAST_BEARINGS or not np.ptp(self.seen.points[rows], axis=0).any():
            return np.empty((0, 3))
        return PeakSearch(self.surface, self.seen[rows], 1.0).peaks(sigma_rad)

    def is_better(self, more: _Fit, fewer: _Fit, is_told: bool) -> bool:
        """An echo along one stretch of road also fits a second place. But it is near the first, and comes on slowly."""
        assert more.on_air is not None
        errors_rad, owners = self.errors_rad(more.points), more.on_air.argmax(axis=1)
        is_good = np.abs(errors_rad[owners, np.arange(len(owners))]) < 3 * more.sigma_rad
        counts = np.bincount(owners[is_good], minlength=len(more.points))
        # Among wild bearings a few meet by chance, so each that is left over asks for one more, up to twice as many.
        least = _LEAST_BEARINGS + (0 if is_told else min(int((~is_good).sum()), _LEAST_BEARINGS))
        if more.log - fewer.log < _LEAST_GAIN_NEPERS or counts.min() < max(least, _LEAST_SHARE * len(owners)):
            return False
        for first in range(len(more.points)):
            for second in range(first):
                rows = np.flatnonzero(is_good & ((owners == first) | (owners == second)))
                if not _are_two(errors_rad[[first, second]][:, rows], owners[rows] == second, more.sigma_rad, is_told):
                    return False
        return True


def _are_two(errors_rad: Floats, is_second: Bools, sigma_rad: float, is_told: bool) -> bool:
    """From the errors, to each of two places, of the bearings that belong to either."""
    gaps_rad = wrap_rad(errors_rad[0] - errors_rad[1])
    apart_rad = min(float(np.sqrt(np.mean(gaps_rad[is_second == side] ** 2))) for side in (False, True))
    if apart_rad < _APART_SIGMAS[is_told] * sigma_rad:
        return False
    if is_told or apart_rad > _FAR_APART_RAD:
        return True
    changes = np.flatnonzero(np.diff(is_second))
    expected_rad = gaps_rad[changes] * np.where(is_second[changes], -1, 1)
    seen_rad = wrap_rad(errors_rad[0, changes + 1] - errors_rad[0, changes])
    return bool(
        len(changes) >= 2 * _LEAST_TURNS - 1 and seen_rad @ expected_rad > _LEAST_JUMP * expected_rad @ expected_rad
    )


def _jitter_rad(seen: Observations) -> float:
    """Returns the noise that a station's bearings show from one to the next, from the smaller of their steps."""
    order = np.argsort(seen.stations, kind="stable")
    both_rad = np.array([seen.bearings_rad[order], seen.mirrors_rad[order]])
    steps_rad = np.fmin(*np.abs(wrap_rad(both_rad[:, 1:] - both_rad[0, :-1])))
    return float(np.clip(np.quantile(steps_rad, _QUIET_SHARE) / _QUIET_SIGMAS, _LEAST_SIGMA_RAD, _MOST_SIGMA_RAD / 2))


def _forward(densities: Floats) -> tuple[Floats, Floats]:
    """Returns the log-likelihood at each of _SWITCHES, and the filtered chances. The first axis is time's."""
    switches = _SWITCHES.reshape(-1, *[1] * (densities.ndim - 1))
    stays, afresh = 1 - switches, switches / densities.shape[-1]
    filtered = np.empty((len(densities), len(switches), *densities.shape[1:]))
    totals, chances = np.empty((*filtered.shape[:-1], 1)), 1 / densities.shape[-1]
    for step, density in enumerate(densities):
        joint = (stays * chances + afresh) * density
        totals[step] = joint.sum(axis=-1, keepdims=True)
        filtered[step] = chances = joint / totals[step]
    return np.log(totals).sum(axis=0)[..., 0], filtered


def _smoothed(densities: Floats) -> tuple[float, Floats]:
    """Returns the log-likelihood, and each transmitter's chance at each bearing. The chain runs alike either way."""
    if densities.shape[1] == 1:
        return float(np.log(densities).sum()), np.ones_like(densities)
    logs, filtered = _forward(np.stack([densities, densities[::-1]], axis=1))
    best = logs[:, 0].argmax()
    chances = filtered[:, best, 0] * filtered[::-1, best, 1] / densities
    return float(logs[best, 0]), chances / chances.sum(axis=1, keepdims=True)


def split_foxes(surface: Surface, seen: Observations, point: Floats, told: int = 1) -> list[Ints]:
    """Returns the rows of each transmitter that the bearings show, in order of first appearance.

    `point` is the place that they give as one. Up to the number that is `told`, less evidence is asked for.
    """
    if len(seen) < 2 * _LEAST_BEARINGS:
        return [np.arange(len(seen))]
    sample = _Sample(surface, seen)
    fit = sample.refined(_Fit(point[None], min(2 * sample.jitter_rad, _MOST_SIGMA_RAD), 0.2))
    if 1 - fit.wild > _EXPLAINED[0] and fit.sigma_rad < _EXPLAINED[1] * sample.jitter_rad and told == 1:
        return [np.arange(len(seen))]
    peaks, trial = sample.search.peaks(sample.jitter_rad), fit
    # Two places may fit three transmitters too badly to be accepted, so one failure does not end the search.
    while len(trial.points) < min(max(len(fit.points) + 2, told), MOST_FOXES):
        earlier, trial = trial, sample.with_one_more(trial, peaks)
        if trial.log - earlier.log < _LEAST_GAIN_NEPERS:
            break
        if sample.is_better(trial, earlier, len(trial.points) <= told):
            fit = trial
    if len(fit.points) == 1:
        return [np.arange(len(seen))]
    owners = _owners(sample, fit, seen)
    return sorted(
        filter(len, (np.flatnonzero(owners == fox) for fox in range(len(fit.points)))), key=lambda rows: rows[0]
    )


def _owners(sample: _Sample, fit: _Fit, seen: Observations) -> Ints:
    """Returns each bearing's transmitter: by its own direction, and by which was on the air about then."""
    assert fit.on_air is not None
    owners, step = np.empty(len(seen), int), 50_000
    for start in range(0, len(seen), step):
        part = seen[start : start + step]
        on_air = np.array([np.interp(part.times_s, sample.seen.times_s, column) for column in fit.on_air.T])
        owners[start : start + step] = (
            (on_air + 0.01) * sample.densities(fit, sample.errors_rad(fit.points, part))
        ).argmax(axis=0)
    return owners

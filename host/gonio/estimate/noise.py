"""Measures the phase noise from how badly recent fixes fit (docs/method.md).

A fix's evidence is log(1 + χ²/n), for its best wrap and n spare phases. Its mean rises with the noise, but ever more
slowly, because a noisy fix finds some wrong wrap that fits. So the mean is turned into a noise by a curve that is
simulated for the array: the method of simulated moments (McFadden, Econometrica 57, 1989).
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from gonio.errors import DataError
from gonio.estimate.pattern_engine import pattern_engine
from gonio.numerics import TAU, Floats, Ints, wrap_turns
from gonio.tables.array import Array
from gonio.tables.bound import Bound
from gonio.tables.pattern import Patterns
from gonio.tables.stored import StoredTables

RANDOM_DEG = 104.0
"""The RMS of phases that hold no signal. No fix is valid at this noise."""
NOISE_RANGE_DEG = (0.001, 120.0)
LEAST_FIXES = 12

Noise = str | float | None
"""None: the spec's, unless more is clearly there. Else "spec", "measured", or degrees."""

_AS_RANDOM_DEG = 80.0
_NEARLY_RANDOM_DEG = 45.0
_RANDOM_SIGMAS = 3.0
_WINDOWS = (32, 128, 1024)
_STEP = 1.25  # between the simulated noises
_LOWEST_STEP = -20
_CLEAR_SIGMAS = 4.0
_CLEAR_RATIO = 1.08
_BLOCK_ROWS = 32
_SEARCHED_VALUES = 4_000_000


class NoiseMeter:
    """It remembers the evidence of the latest fixes, so one meter serves one stream."""

    def __init__(self, tables: StoredTables, choice: Noise = None) -> None:
        if isinstance(choice, str) and choice not in ("spec", "measured"):
            raise DataError(f"the noise must be 'spec', 'measured' or a number of degrees, not {choice!r}")
        self._tables, self._choice = tables, choice
        self._spec_deg = tables.array.receiver.phase_noise_deg
        self._spare = tables.model.residuals
        self._history: Floats = np.empty(0)
        self._simulated = cache(self._simulate)

    @property
    def listens(self) -> bool:
        return self._choice in (None, "measured") and self._spare > 0

    @property
    def is_asked_to_measure(self) -> bool:
        return self._choice == "measured"

    @property
    def usual_deg(self) -> float:
        """The noise until something else is measured."""
        return self._spec_deg if self._choice is None or isinstance(self._choice, str) else self._choice

    def forget(self) -> None:
        self._history = np.empty(0)

    def each(self, phases_rad: Floats, frequency_hz: Floats | float | None = None, readings: float = 1) -> Floats:
        """The noise of each of a file's rows, from the rows on both sides. `readings` were averaged in each."""
        noises_deg = np.full(len(phases_rad), self.usual_deg)
        if not self.listens:
            return noises_deg
        known, evidence = self._evidence(phases_rad, frequency_hz)
        seen = len(self._history)
        everything = np.concatenate([self._history, evidence])
        self._history = everything[-_WINDOWS[-1] :]
        if len(known):
            middles = seen + np.arange(0, len(known), _BLOCK_ROWS) + _BLOCK_ROWS // 2
            blocks_deg = self._noises_deg(everything, middles, readings)
            noises_deg[known] = np.repeat(blocks_deg, _BLOCK_ROWS)[: len(known)]
        return noises_deg

    def latest(self, phases_rad: Floats, frequency_hz: float, readings: float = 1) -> float:
        """The noise now, with these fixes added to a live stream's."""
        evidence = self._evidence(phases_rad, frequency_hz)[1]
        self._history = np.concatenate([self._history, evidence])[-_WINDOWS[-1] :]
        return float(self._noises_deg(self._history, np.array([2 * _WINDOWS[-1]]), readings)[0])

    def _evidence(self, phases_rad: Floats, frequency_hz: Floats | float | None) -> tuple[Ints, Floats]:
        """Which rows can be used, and their evidence."""
        tables = self._tables
        design_hz = tables.array.signal.frequency_hz
        hertz = np.broadcast_to(design_hz if frequency_hz is None else frequency_hz, len(phases_rad))
        is_tunable = (hertz > design_hz / 1e6) & (hertz <= tables.model.highest_hz)
        known = np.flatnonzero(np.isfinite(phases_rad).all(axis=1) & is_tunable)
        calibrated = phases_rad[known] / TAU - tables.response.offset_turns(hertz[known])
        if engine := pattern_engine(tables):
            return known, np.log1p(engine.misfits(calibrated, hertz[known]) / self._spare)
        turns = np.asarray(calibrated @ tables.model.wraps.combinations.T, float)
        return known, self._evidence_of(turns, tables.array.stretch(hertz[known] / design_hz - 1))

    def _evidence_of(self, turns: Floats, stretch: Floats | float) -> Floats:
        wraps, rows = self._tables.model.wraps, len(turns)
        stretches, step = np.broadcast_to(stretch, rows), max(_SEARCHED_VALUES // (wraps.width * turns.shape[1]), 64)
        blocks = [slice(start, start + step) for start in range(0, rows, step)]
        misfits = [wraps.best(wrap_turns(turns[block]), stretches[block], np.ones(rows)[block])[1] for block in blocks]
        return np.log1p(np.concatenate([[], *misfits]) / self._spare)

    def _simulate(self, step: float) -> tuple[float, float]:
        """The evidence's mean and standard deviation, at the spec's noise times _STEP to this power."""
        array, model = self._tables.array, self._tables.model
        rng, trials = np.random.default_rng(0), int(np.clip(16_000 // self._spare, 200, 4000))
        noisy = replace(array, receiver=replace(array.receiver, phase_noise_deg=self._spec_deg * _STEP**step))
        directions = model.field.sample(trials, rng)
        if self._tables.patterns:
            evidence = self._simulated_with_pattern(self._tables.patterns, noisy, directions, rng)
        else:
            root = model.wraps.root_of(Bound.of(noisy).covariance)
            turns = directions[:, : model.bound.level + 1] @ model.wraps.baselines.T
            evidence = self._evidence_of(turns + rng.normal(size=turns.shape) @ root.T, 1.0)
        return float(evidence.mean()), float(evidence.std())

    def _simulated_with_pattern(
        self, patterns: Patterns, noisy: Array, directions: Floats, rng: np.random.Generator
    ) -> Floats:
        """At the first pattern's frequency, and with its usual error."""
        pattern, receiver = patterns.each[0], noisy.receiver
        hertz, error_deg = pattern.frequency_hz, pattern.usual_error_deg
        receiver = replace(receiver, phase_noise_deg=math.hypot(receiver.phase_noise_deg, error_deg))
        bound = Bound.of(replace(noisy, receiver=receiver))
        root = np.linalg.pinv(bound.informative) @ np.linalg.cholesky(bound.covariance)
        turns = (
            self._tables.response.pair_turns(directions, hertz)
            + rng.normal(size=(len(directions), root.shape[1])) @ root.T
        )
        return self._evidence(TAU * turns, hertz)[1]

    def _noises_deg(self, evidence: Floats, middles: Ints, readings: float) -> Floats:
        noises_deg = np.full(len(middles), self._spec_deg)
        if len(evidence) < LEAST_FIXES:
            return noises_deg
        expected_step = -math.log(readings, _STEP) / 2
        usual, scatter = self._simulated(expected_step)
        means, counts = _steadiest_means(evidence, middles, scatter)
        is_above = means > usual + _CLEAR_SIGMAS * scatter / np.sqrt(counts)
        wanted = is_above | self.is_asked_to_measure
        if wanted.any():
            found_deg = self._inverted(means[wanted])
            is_clear = found_deg > _CLEAR_RATIO * self._spec_deg * _STEP**expected_step
            noises_deg[wanted] = np.where(is_clear | self.is_asked_to_measure, found_deg, self._spec_deg)
        return noises_deg

    def _inverted(self, means: Floats) -> Floats:
        """The noises that give these means. The curve is simulated only as far as they need."""
        low = high = 0
        while low > _LOWEST_STEP and self._simulated(low)[0] > means.min():
            low -= 1
        while self._spec_deg * _STEP**high < _AS_RANDOM_DEG and self._simulated(high)[0] < means.max():
            high += 1
        steps = np.arange(low, high + 1)
        curve = np.maximum.accumulate([self._simulated(int(step))[0] for step in steps])
        found_deg = np.maximum(self._spec_deg * _STEP ** np.interp(means, curve, steps), NOISE_RANGE_DEG[0])
        is_random = found_deg >= _AS_RANDOM_DEG
        if (is_high := found_deg > _NEARLY_RANDOM_DEG).any():
            # The curve is nearly flat there, so chance alone would scatter random phases far down it.
            limit, scatter = self._simulated(math.ceil(math.log(RANDOM_DEG / self._spec_deg, _STEP)))
            is_random |= is_high & (means > limit - _RANDOM_SIGMAS * scatter / math.sqrt(_WINDOWS[-1]))
        return np.where(is_random, max(RANDOM_DEG, self._spec_deg), found_deg.round(3))


def _steadiest_means(evidence: Floats, middles: Ints, least_scatter: float) -> tuple[Floats, Floats]:
    """Around each middle, the mean of the longest window that agrees with the shorter ones; and its length.

    So a change of noise shows within tens of fixes (Lepski, Theory Probab. Appl. 35, 1991).
    """
    sums, squares = (np.concatenate([[0], np.cumsum(values)]) for values in (evidence, evidence**2))
    means, counts = np.zeros(len(middles)), np.zeros(len(middles))
    lowest, highest = np.full(len(middles), -np.inf), np.full(len(middles), np.inf)
    agrees = np.ones(len(middles), bool)
    for window in _WINDOWS:
        count = min(window, len(evidence))
        starts = np.clip(middles - window // 2, 0, len(evidence) - count)
        mean = (sums[starts + count] - sums[starts]) / count
        variance = (squares[starts + count] - squares[starts]) / count - mean**2
        agrees &= (mean >= lowest) & (mean <= highest)
        means[agrees], counts[agrees] = mean[agrees], count
        leeway = _CLEAR_SIGMAS * np.sqrt(np.maximum(variance, least_scatter**2) / count)
        lowest, highest = np.maximum(lowest, mean - leeway), np.minimum(highest, mean + leeway)
    return means, counts


def noise_warning(noise_deg: float, spec_deg: float, readings: float = 1) -> str:
    if noise_deg >= RANDOM_DEG:
        return "the phases look random, so none is valid: there is no signal, or the cables or calibration are wrong"
    expected = f"the spec's {spec_deg:g}°" + f" over {readings:g} readings" * (readings > 1)
    return (
        f"the phase noise measures {noise_deg:.3g}°, clearly above {expected}, so sigma, confidence and validity "
        "rest on that (see noise_deg; --noise spec turns this off)"
    )

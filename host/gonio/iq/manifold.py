"""The search over an array's field of view, for a receiver with a channel for each antenna."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Protocol

import numpy as np

from gonio.estimate.angles import angles_of
from gonio.estimate.bearings import Bearings
from gonio.estimate.pattern_engine import PatternEngine
from gonio.lattice.pairs import walk
from gonio.numerics import TAU, Complexes, Floats, frozen, wrap_turns
from gonio.tables.model import Model
from gonio.tables.response import Response
from gonio.tables.stored import StoredTables
from gonio.tables.wraps import Choice
from gonio.tables.zone import Zone

_POINTS_PER_BEAM = 5
_MOST_VALUES = 5_000_000  # of the grid's steering vectors
_REFINEMENTS = 8
_SHRINK = 0.35
_GOLDEN_TURNS = 0.6180339887


class Score(Protocol):
    def __call__(self, steering: Complexes) -> Floats:
        """(rows, points) from (rows or 1, points, antennas); higher is better."""


class Manifold:
    """Of some of the antennas. Directions are the cosines that the array measures, along the last axis."""

    def __init__(self, tables: StoredTables, antennas: tuple[int, ...], knows_frequency: bool) -> None:
        array = tables.array
        self.antennas = list(antennas)
        self.links_all_antennas = links_all_antennas(tables)
        patterns = tables.patterns
        if self.links_all_antennas:
            pairs = tuple((0, second) for second in range(1, len(antennas)))
            to_antennas = tables.response.pairs_to_antennas[:, self.antennas]
            patterns = patterns and patterns.recombined(to_antennas[:, 1:] - to_antennas[:, :1])
            array = replace(array, positions_m=frozen(array.positions_m[self.antennas]), pairs=pairs)
        signal = replace(array.signal, frequency_known=array.signal.frequency_known or knows_frequency)
        self.array = replace(array, signal=signal, receiver=replace(array.receiver, simultaneous=True), grid=None)
        self.model = Model(self.array)
        self.response = Response(self.array, patterns=patterns)  # the data come with their offsets taken out
        self.pattern_engine = PatternEngine(self.model, patterns) if patterns else None
        self._grid_steering = lru_cache(2)(lambda hertz: self.response.steering(self.grid, hertz).astype(np.complex64))

    def unwrap(self, pair_turns: Floats, hertz: Floats, noise_deg: Floats) -> Choice:
        """Returns the integer solver's choice for each row of (rows, pairs)."""
        wraps = self.model.wraps
        turns = wrap_turns(pair_turns @ wraps.combinations.T)
        return wraps.choose(turns, self._stretch(hertz), self.array.receiver.error_scale(noise_deg))

    def best_wraps(self, pair_turns: Floats, hertz: Floats, noise_deg: Floats) -> tuple[Floats, Floats]:
        """Returns the cosines, (rows, axes), and χ² of each row's best wrap, without weighing its rivals."""
        wraps = self.model.wraps
        turns, scale = wrap_turns(pair_turns @ wraps.combinations.T), self.array.receiver.error_scale(noise_deg)
        cosines, misfit, handicap = wraps.best(turns, self._stretch(hertz), scale)
        return cosines.T, misfit + np.minimum(handicap, 100)

    def bearings(self, cosines: Floats, hertz: Floats, noise_deg: Floats) -> Bearings:
        """Returns the angles and sigmas of (rows, axes). The caller writes their confidence and validity."""
        out = angles_of(self.model, cosines.T, self._stretch(hertz), self.array.receiver.error_scale(noise_deg))
        out.noise_deg = np.array(noise_deg, float)
        return out

    def _stretch(self, hertz: Floats) -> Floats:
        return np.broadcast_to(self.array.stretch(hertz / self.array.signal.frequency_hz - 1), len(hertz))

    @cached_property
    def beam(self) -> float:
        """The distance in cosines to the first null, along the longest baseline."""
        length_m = np.linalg.norm(self.array.positions_m[:, None] - self.array.positions_m, axis=-1).max()
        return min(float(self.array.signal.wavelength_m / length_m), 0.5)

    @property
    def can_search(self) -> bool:
        return (
            self.links_all_antennas
            and not self.array.measures_frequency
            and self._grid_size * len(self.antennas) < _MOST_VALUES
        )

    def project(self, cosines: Floats) -> Floats:
        """Returns the nearest cosines that lie in the field."""
        field, axes = self.model.field, self.array.axes
        if not isinstance(field, Zone):
            return np.asarray(cosines / np.maximum(np.linalg.norm(cosines / field.edges, axis=-1, keepdims=True), 1))
        level = cosines[..., :2] + 1e-12
        radius = np.linalg.norm(level, axis=-1, keepdims=True)
        if axes == 2:
            return np.asarray(level / radius * radius.clip(*np.sqrt(1 - np.square(field.heights[::-1]))))
        height = (cosines[..., 2:] / np.hypot(radius, cosines[..., 2:])).clip(*field.heights)
        return np.concatenate([level / radius * np.sqrt(1 - height**2), height], axis=-1)

    @cached_property
    def _grid_size(self) -> int:
        field, per_cosine = self.model.field, _POINTS_PER_BEAM / self.beam
        if self.array.axes == 1:
            return int(2 * field.edges[0] * per_cosine) + 2
        area = np.pi * field.edges[0] * field.edges[1]
        if isinstance(field, Zone):
            area = TAU * np.ptp(field.heights) if self.array.axes == 3 else np.pi * np.ptp(np.square(field.heights))
        return int(area * per_cosine**2 + TAU * per_cosine)

    @cached_property
    def grid(self) -> Floats:
        """Even over the field: on a line, a ring, or a sunflower's spiral."""
        field, count = self.model.field, self._grid_size
        shares = np.linspace(0, 1, count)[:, None]
        if self.array.axes == 1:
            return np.asarray((2 * shares - 1) * field.edges)
        angles = TAU * np.arange(count) * (1 / count if field.freedom == 1 else _GOLDEN_TURNS)
        around = np.column_stack([np.sin(angles), np.cos(angles)])
        if not isinstance(field, Zone):
            return np.asarray(around * np.sqrt(shares) * field.edges)
        low, high = field.heights
        if self.array.axes == 2:
            return np.asarray(around * np.sqrt(1 - low**2 - (high**2 - low**2) * shares))
        heights = low + (high - low) * shares
        return np.hstack([around * np.sqrt(1 - heights**2), heights])

    def peaks(self, score: Score, hertz: float, count: int) -> tuple[Floats, Floats]:
        """Returns each row's highest separate peaks, (rows, count, axes), and their scores; the best first."""
        near_hz = self.array.signal.frequency_hz * self.beam / 100  # over this, no phase moves by 2°
        scores = score(self._grid_steering(round(hertz / near_hz) * near_hz)[None])
        apart = 0.8 * self.beam * max(self.array.signal.frequency_hz / hertz, 1)
        starts = []
        for _ in range(count):
            starts.append(self.grid[scores.argmax(axis=1)])
            is_near = np.square((self.grid - starts[-1][:, None]) @ self._to_beams).sum(axis=-1) < apart**2
            scores = np.where(is_near, -np.inf, scores)
        found, scores = self.climb(score, np.stack(starts, axis=1), hertz)
        for later in range(1, count):  # one that has climbed to an earlier peak is no rival
            distances = np.linalg.norm((found[:, :later] - found[:, later, None]) @ self._to_beams, axis=-1)
            scores[(distances < 0.6 * apart).any(axis=1), later] = -np.inf
        order = np.argsort(-scores, axis=1)
        return np.take_along_axis(found, order[..., None], 1), np.take_along_axis(scores, order, 1)

    def climb(self, score: Score, starts: Floats, hertz: float) -> tuple[Floats, Floats]:
        """Returns the peaks nearest to (rows, count, axes), and their scores, by a search whose steps shrink."""
        rows, count, axes = starts.shape
        best, step, each = starts.reshape(-1, axes), self.beam / _POINTS_PER_BEAM, np.arange(rows * count)
        for _ in range(_REFINEMENTS):
            trials = self.project(best[:, None] + step * self._stencil)
            scores = score(self.response.steering(trials.reshape(rows, -1, axes), hertz)).reshape(rows * count, -1)
            chosen = scores.argmax(axis=1)
            best, step = trials[each, chosen], step * _SHRINK
        return best.reshape(starts.shape), scores[each, chosen].reshape(rows, count)

    @cached_property
    def _to_beams(self) -> Floats:
        """Shrinks the cosines along which the array is short, so that its beam is round."""
        variances, vectors = np.linalg.eigh(self.model.cosine_covariance)
        return np.asarray(vectors * np.sqrt(variances[0] / variances).clip(0.2, 1))

    @cached_property
    def _stencil(self) -> Floats:
        steps = np.array(list(product((0, -0.5, 0.5, -1, 1), repeat=self.array.axes)))
        return np.asarray(steps @ np.linalg.inv(self._to_beams))

    def tangents(self, cosines: Floats) -> Floats:
        """Returns unit rows along which a source at that direction can move."""
        if not isinstance(self.model.field, Zone) or self.model.field.freedom == self.array.axes:
            return np.eye(self.array.axes)
        nudges = 1e-5 * np.vstack([np.eye(self.array.axes), -np.eye(self.array.axes)])
        return np.asarray(np.linalg.svd(self.project(cosines + nudges) - cosines)[2][: self.model.field.freedom])

    def slopes(self, cosines: Floats, hertz: float) -> Complexes:
        """Returns the steering vector's derivatives, (tangents, antennas)."""
        return self.response.slopes(cosines, self.tangents(cosines), hertz)


class Manifolds:
    """One for each choice of antennas, made when it is first needed."""

    def __init__(self, tables: StoredTables) -> None:
        self.tables = tables
        self._made = lru_cache(16)(partial(Manifold, tables))

    def of(self, antennas: Iterable[int], knows_frequency: bool) -> Manifold:
        return self._made(tuple(antennas), knows_frequency and self.tables.array.measures_frequency)


def links_all_antennas(tables: StoredTables) -> bool:
    """Whether every antenna's phase is known against every other's."""
    array = tables.array
    return not array.receiver.cancel_bias and len(set(walk(array.pairs, array.antennas)[0])) == 1

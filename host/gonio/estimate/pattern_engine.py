"""The float engine for antennas with a pattern. It weighs every direction, so the pattern itself chooses the wrap."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gonio.estimate.angles import fill_angles, fill_one_elevation, fill_sigmas_from
from gonio.estimate.bearings import Bearings
from gonio.estimate.pattern_cells import Candidates, Cells
from gonio.numerics import Floats, Ints, wrap_turns
from gonio.tables.model import Model
from gonio.tables.pattern import Patterns
from gonio.tables.pattern_noise import Whitening
from gonio.tables.stored import StoredTables
from gonio.tables.wraps import LEAST_CONFIDENCE

_NOISE_STEP = 1.04  # rows whose noise differs by less share their cells
_SAME_TURNS = 3e-4  # and so do rows whose frequencies give ideal phases within this
_LEAST_NOISE_DEG = 0.3  # under any pattern's own error
_KEPT_CELLS = 200_000
_FAINTEST = -60.0  # a lower exponent would only underflow, which is slow
_TINY = 1e-30


class PatternEngine:
    """It takes pair phases in turns, (rows, pairs), with the offsets taken out."""

    def __init__(self, model: Model, patterns: Patterns) -> None:
        self._model, self._patterns = model, patterns
        self._grid, self._whitening = patterns.grid, Whitening.of(model)
        self._numbers = np.ascontiguousarray(self._grid.cell_numbers.T, np.float32)
        self._cells = lru_cache(max(_KEPT_CELLS // len(self._grid.cells), 2))(self._make_cells)
        self._sigmas = lru_cache(8)(self._sigmas_of_cells)
        signal = model.array.signal
        longest = np.linalg.norm(model.array.baselines_m, axis=1).max() / signal.wavelength_m
        self._step_hz = float(signal.frequency_hz * _SAME_TURNS / max(longest, 1))

    def solve(self, turns: Floats, hertz: Floats | float, noise_deg: Floats | float) -> Bearings:
        """The frequency and the noise are each one number, or one per row. A row with NaN is not valid."""
        out = Bearings.empty(self._model.array, len(turns))
        for rows, cells, found in self._blocks(turns, hertz, noise_deg):
            out.put(rows, self._bearings(cells, found))
        if not np.isfinite(turns.sum()):
            is_lost = ~np.isfinite(turns).all(axis=1)
            for name, column in out.columns().items():
                if name != "noise_deg":
                    column[is_lost] = False if name == "valid" else np.nan
        if out.frequency_hz is not None:
            out.frequency_hz[:] = hertz
        return out

    def misfits(self, turns: Floats, hertz: Floats | float) -> Floats:
        """Returns the χ² of each row's likeliest direction, at the spec's noise."""
        misfits = np.empty(len(turns))
        for rows, _, found in self._blocks(turns, hertz, self._model.array.receiver.phase_noise_deg):
            misfits[rows] = found.misfits[_best(found)]
        return misfits.clip(0)

    def fill_sigmas(self, out: Bearings, hertz: Floats | float) -> None:
        """For bearings from the kernel, which gives no sigma: each gets that of a perfect fix from its direction."""
        cells, has_bearing = self._grid.cell_at(self._grid.places(out.directions)), np.isfinite(out.ux)
        for rows, (step, _) in self._alike(len(out), hertz, self._model.array.receiver.phase_noise_deg):
            for name in ("sigma_deg", "az_sigma_deg", "el_sigma_deg"):
                if (column := getattr(out, name)) is not None:
                    column[rows] = np.where(has_bearing[rows], getattr(self._sigmas(step), name)[cells[rows]], np.nan)

    def _sigmas_of_cells(self, frequency_step: float) -> Bearings:
        cells = self._cells(frequency_step, 0.0)
        blocks = np.array_split(cells.centres, -(-len(self._grid.cells) // cells.block_rows), axis=1)
        return Bearings.joined([self._bearings(cells, cells.candidates(block)) for block in blocks])

    def _make_cells(self, frequency_step: float, noise_step: float) -> Cells:
        array = self._model.array
        hertz = array.signal.frequency_hz + frequency_step * self._step_hz
        noise_deg = array.receiver.phase_noise_deg * _NOISE_STEP**noise_step
        return Cells(self._model, self._whitening, self._patterns, hertz, noise_deg)

    def _alike(
        self, count: int, hertz: Floats | float, noise_deg: Floats | float
    ) -> Iterator[tuple[Ints, tuple[float, float]]]:
        """Yields the rows that share their cells, with their steps of frequency and of noise."""
        array = self._model.array
        noise_deg = np.maximum(noise_deg, min(_LEAST_NOISE_DEG, array.receiver.phase_noise_deg))
        noise_steps = np.rint(np.log(noise_deg / array.receiver.phase_noise_deg) / np.log(_NOISE_STEP))
        keys = np.ravel(np.rint((hertz - array.signal.frequency_hz) / self._step_hz) + 1j * noise_steps)
        order = np.arange(count) if (keys == keys[:1]).all() else np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order] if len(keys) > 1 else keys)) + 1):
            if len(rows):
                key = complex(keys[rows[0] if len(keys) > 1 else 0])
                yield rows, (key.real, key.imag)

    def _blocks(
        self, turns: Floats, hertz: Floats | float, noise_deg: Floats | float
    ) -> Iterator[tuple[Ints, Cells, Candidates]]:
        turns = turns if np.isfinite(turns.sum()) else np.nan_to_num(turns, posinf=0, neginf=0)
        for alike, steps in self._alike(len(turns), hertz, noise_deg):
            cells = self._cells(*steps)
            for start in range(0, len(alike), cells.block_rows):
                rows = alike[start : start + cells.block_rows]
                informative = self._whitening.informative @ turns.take(rows, axis=0).T
                yield rows, cells, cells.candidates(wrap_turns(informative).astype(np.float32))

    def _bearings(self, cells: Cells, found: Candidates) -> Bearings:
        """The mean and the spread of the best cell's lobe, whose share of all the likelihood is the confidence."""
        grid, best, firsts = self._grid, _best(found), np.cumsum(found.counts) - found.counts

        def summed(values: Floats) -> Floats:
            return np.add.reduceat(values, firsts, axis=-1)

        weights = np.exp(np.maximum((np.repeat(found.costs[best], found.counts) - found.costs) / 2, _FAINTEST))
        total, away = summed(weights), self._numbers.take(found.cells, axis=1)
        middles = away[:, best]
        away -= np.repeat(middles, found.counts, axis=1)
        if grid.is_round:
            away -= grid.cell_counts[0] * np.rint(away / grid.cell_counts[0])
        weights *= (np.abs(away) <= cells.lobe[:, None].astype(np.float32)).all(axis=0)
        away += found.shifts
        mass, pulls = np.maximum(summed(weights), _TINY), weights * away
        means = summed(pulls) / mass
        seconds = summed(pulls[:, None] * away + weights * cells.gains.take(found.cells, axis=-1)) / mass
        covariances = (seconds - means[:, None] * means) * np.outer(grid.cell_width, grid.cell_width)[..., None]

        out = Bearings.empty(self._model.array, len(best))
        places, array = middles + means.astype(float) + 0.5, self._model.array
        if array.signal.elevation_deg and grid.is_round:
            fill_one_elevation(places[0] * grid.cell_width, array.signal.elevation_deg[0], out)
        else:
            fill_angles(self._model, grid.directions(places.T * grid.cell_size).T[: array.axes], 1.0, 1.0, out)
        fill_sigmas_from(covariances, cells.azimuth_error_deg, out)
        out.confidence[:] = summed(weights * cells.is_trusted[found.cells]) / total
        out.valid[:] = (out.confidence >= LEAST_CONFIDENCE) & (found.misfits[best] <= self._model.wraps.gate)
        return out


@lru_cache(4)
def pattern_engine(tables: StoredTables) -> PatternEngine | None:
    """Returns the one that these tables' users share, or None if they have no pattern."""
    return PatternEngine(tables.model, tables.patterns) if tables.patterns else None


def _best(found: Candidates) -> Ints:
    """The place of each row's likeliest candidate."""
    firsts = np.cumsum(found.counts) - found.counts
    least = np.flatnonzero(found.costs == np.repeat(np.minimum.reduceat(found.costs, firsts), found.counts))
    return np.asarray(least[np.searchsorted(least, firsts)])

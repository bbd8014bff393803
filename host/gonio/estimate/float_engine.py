"""The batch solver. A quick pass settles the clear rows, and the rest get a search of every wrap."""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from gonio.estimate.angles import fill_angles
from gonio.estimate.bearings import Bearings, LazyBearings
from gonio.estimate.grid_pass import GridPass, unrivalled_chi_squared
from gonio.estimate.step_pass import StepPass
from gonio.lattice.closest import MAX_COMPLETE_RANK
from gonio.numerics import TAU, Bools, Floats, Ints
from gonio.tables.model import Model
from gonio.tables.response import Offsets
from gonio.tables.wraps import LEAST_CONFIDENCE

_SEARCHED_VALUES = 4_000_000  # the most that a block's branches may hold
_MOST_STEPPED_RANK = 9
_LEAST_LAZY_ROWS = 50_000  # fewer take about a millisecond, with every column


class QuickPass(Protocol):
    combinations: Ints
    block_rows: int

    def solve(self, turns: Floats, stretch: Floats | float, out: Bearings) -> Bools:
        """From (combinations, rows), which it may overwrite. Returns the rows that it leaves in doubt."""


class FloatEngine:
    def __init__(self, model: Model, offsets: Offsets) -> None:
        self._model, self._offsets = model, offsets
        self._is_calibrated = offsets.turns.any() or offsets.slopes_turns.any()

    @cached_property
    def _quick(self) -> QuickPass | None:
        model = self._model
        grid = model.shortcut if model.shortcut and model.shortcut.is_exact else None
        if grid and (grid.residuals <= MAX_COMPLETE_RANK or unrivalled_chi_squared(grid) > grid.residuals):
            return GridPass(model, grid)
        return StepPass.of(model) if len(model.bound.covariance) <= _MOST_STEPPED_RANK else None

    def solve(self, phases_rad: Floats, detuning: Floats | float = 0.0, scale: Floats | float = 1.0) -> Bearings:
        """`detuning` is the frequency over the design's, less 1, and `scale` the error over the spec's.

        Each is one number, or one per row.
        """
        is_plain = not isinstance(detuning, np.ndarray) and not isinstance(scale, np.ndarray) and scale == 1
        is_long_line = self._model.array.axes == 1 and len(phases_rad) >= _LEAST_LAZY_ROWS
        if is_plain and is_long_line and isinstance(self._quick, GridPass):
            return self._solve_lazily(self._quick, phases_rad, detuning)
        return self._solve_whole(phases_rad, detuning, scale)

    def _solve_lazily(self, quick: GridPass, phases_rad: Floats, detuning: Floats | float) -> Bearings:
        """Finds the cosines, and keeps its own copy of what the other columns will need."""
        array, rows, stretch = self._model.array, len(phases_rad), self._model.array.stretch(detuning)
        ux, residuals = np.empty(rows), np.empty((len(quick.combinations) - 1, rows), np.float32)
        blocks, doubts = [slice(at, at + quick.block_rows) for at in range(0, rows, quick.block_rows)], []
        with np.errstate(invalid="ignore", over="ignore"):
            for block in blocks:
                turns = self._combine(quick.combinations, phases_rad[block], detuning)
                doubtful, may_move = quick.begin(turns, stretch, ux[block], residuals[:, block])
                doubts.append((block.start + doubtful, may_move))
        doubtful, may_move = (np.concatenate(part) for part in zip(*doubts, strict=True))
        moved, waiting = doubtful[may_move], doubtful[~may_move]
        searched, waiting_rad = self._solve_whole(phases_rad[moved], detuning), phases_rad[waiting]
        ux[moved] = searched.ux

        def finish() -> Bearings:
            out = replace(Bearings.empty(array, rows), ux=ux)
            with np.errstate(invalid="ignore", over="ignore"):
                for block in blocks:
                    quick.finish(residuals[:, block], stretch, out[block])
            out.put(moved, searched)
            out.put(waiting, replace(self._solve_whole(waiting_rad, detuning), ux=ux[waiting]))
            return out

        return LazyBearings.of(ux, array.receiver.phase_noise_deg, finish)

    def _solve_whole(self, phases_rad: Floats, detuning: Floats | float, scale: Floats | float = 1.0) -> Bearings:
        out = Bearings.empty(self._model.array, len(phases_rad))
        doubtful = np.ones(len(phases_rad), bool)
        with np.errstate(invalid="ignore", over="ignore"):
            if np.any(scale == 1) and (quick := self._quick):
                for start in range(0, len(phases_rad), quick.block_rows):
                    block = slice(start, start + quick.block_rows)
                    turns = self._combine(quick.combinations, phases_rad[block], _part(detuning, block))
                    doubtful[block] = quick.solve(turns, self._model.array.stretch(_part(detuning, block)), out[block])
                if isinstance(scale, np.ndarray):
                    doubtful |= scale != 1
            left = np.flatnonzero(doubtful)
            if len(left):
                step = max(_SEARCHED_VALUES // (self._model.wraps.width * len(self._model.wraps.factor)), 64)
                for rows in (left[start : start + step] for start in range(0, len(left), step)):
                    out.put(rows, self._search(phases_rad[rows], _part(detuning, rows), _part(scale, rows)))
        return out

    def _combine(self, combinations: Ints, phases_rad: Floats, detuning: Floats | float) -> Floats:
        turns = (combinations / TAU) @ phases_rad.T
        if self._is_calibrated:
            offsets = self._offsets
            turns -= (combinations @ offsets.turns)[:, None] + (combinations @ offsets.slopes_turns)[:, None] * detuning
        return np.asarray(turns)

    def _search(self, phases_rad: Floats, detuning: Floats | float, scale: Floats | float) -> Bearings:
        wraps, rows = self._model.wraps, len(phases_rad)
        turns = self._combine(wraps.combinations, phases_rad, detuning).T
        is_known = np.asarray(np.isfinite(turns).all(axis=1))
        stretches, scales = np.broadcast_to(self._model.array.stretch(detuning), rows), np.broadcast_to(scale, rows)
        choice = wraps.choose(np.where(is_known[:, None], turns - np.rint(turns), 0), stretches, scales)
        out = Bearings.empty(self._model.array, rows)
        out.confidence[:] = np.where(is_known, choice.confidence, np.nan)
        out.valid[:] = (out.confidence >= LEAST_CONFIDENCE) & (choice.misfit <= wraps.gate)
        fill_angles(self._model, np.where(is_known, choice.cosines, np.nan), stretches, scales, out)
        return out


def _part(values: Floats | float, rows: slice | Ints) -> Floats | float:
    return values[rows] if isinstance(values, np.ndarray) else values

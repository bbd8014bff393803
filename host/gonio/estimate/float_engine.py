"""The batch solver. Rows go through in blocks that fit the cache, with one quantity per contiguous line.

A quick pass takes plain rounding for the wrap. The few rows where a rival comes close go through again.
"""

import numpy as np

from gonio.arrays import TAU, Bools, Floats, Ints
from gonio.estimate.bearings import Bearings, fill_angles
from gonio.estimate.unwrapping import CarefulUnwrapper, QuickUnwrapper, Unwrapper
from gonio.lattice.closest import MAX_COMPLETE_RANK
from gonio.tables.model import LEAST_CONFIDENCE
from gonio.tables.stored import StoredTables

_BLOCK_VALUES = 400_000


class FloatEngine:
    def __init__(self, tables: StoredTables) -> None:
        self._model = model = tables.model
        self._axes = model.array.axes
        rows = np.vstack([model.coarse, model.kernel])
        self._combine = rows / TAU
        self._offsets = (rows @ tables.offsets.turns)[:, None] if tables.offsets.turns.any() else None
        self._slopes = (rows @ tables.offsets.slopes_turns)[:, None] if tables.offsets.slopes_turns.any() else None
        self._careful = CarefulUnwrapper(model)
        self._first: Unwrapper = QuickUnwrapper(model) if model.residuals <= MAX_COMPLETE_RANK else self._careful
        self._oblique = model.field.oblique
        self._block_rows = max(_BLOCK_VALUES // (len(rows) + len(model.steps)), 64)

    def solve(self, phases_rad: Floats, stretch: Floats | float) -> Bearings:
        """`stretch` is the design frequency over the actual one: one number, or one per row."""
        with np.errstate(invalid="ignore", over="ignore"):
            out, doubtful = self._solve_all(phases_rad, stretch, self._first)
            if len(rows := np.flatnonzero(doubtful)):
                again, _ = self._solve_all(phases_rad[rows], _part(stretch, rows), self._careful)
                for name, column in out.columns().items():
                    column[rows] = getattr(again, name)
        return out

    def _solve_all(self, phases_rad: Floats, stretch: Floats | float, unwrapper: Unwrapper) -> tuple[Bearings, Bools]:
        out, doubtful = Bearings.empty(self._axes, len(phases_rad)), np.zeros(len(phases_rad), bool)
        for start in range(0, len(phases_rad), self._block_rows):
            rows = slice(start, start + self._block_rows)
            doubtful[rows] = self._solve_block(phases_rad[rows], _part(stretch, rows), unwrapper, out[rows])
        return out, doubtful

    def _solve_block(self, phases_rad: Floats, stretch: Floats | float, unwrapper: Unwrapper, out: Bearings) -> Bools:
        model = self._model
        turns = self._combine @ phases_rad.T
        if self._slopes is not None:
            turns -= self._slopes * (1 / stretch - 1)
        if self._offsets is not None:
            turns -= self._offsets
        estimates, unwrapped = turns[: self._axes], turns[self._axes :]
        unwrapped -= np.rint(unwrapped)
        wrap = unwrapper.unwrap(unwrapped.astype(np.float32))
        estimates += wrap.corrections
        estimates -= np.rint(estimates)
        if self._oblique:
            outside = np.flatnonzero(np.abs(model.field.alias_normals @ estimates).max(axis=0) > 0.5)
            estimates[:, outside] = model.field.central(estimates[:, outside].T).T
        odds = wrap.rival_odds
        odds += 1
        for normal, edge in zip(model.field.alias_normals, model.alias_edges, strict=True):
            if edge < 0.5:
                odds += np.abs(estimates[0] if self._axes == 1 else normal @ estimates) > edge
        cosines = np.multiply(estimates, model.scale, out=estimates) if self._axes == 1 else model.scale @ estimates
        if self._axes < 3 and (isinstance(stretch, np.ndarray) or stretch != 1):
            cosines *= stretch
        confidence = np.divide(self._in_field(cosines, stretch).astype(np.float32), odds, out=odds)
        out.confidence[:] = confidence
        np.logical_and(confidence >= LEAST_CONFIDENCE, wrap.chi_squared <= model.gate, out=out.valid)
        fill_angles(model, cosines, stretch, out)
        return wrap.doubtful

    def _in_field(self, cosines: Floats, stretch: Floats | float) -> Bools:
        model = self._model
        margins = np.minimum(model.margins[:, None] * (stretch if self._axes < 3 else 1), 2)
        within: Bools = np.abs(cosines) <= model.field.edge_cosines[:, None] + margins
        if self._axes == 1:
            return within.ravel()
        radius, widest = np.einsum("ar,ar->r", cosines, cosines), margins.max(axis=0)
        inside: Bools = within.all(axis=0) & (radius <= (1 + widest) ** 2)
        if self._axes == 3:
            inside &= radius >= np.minimum(widest, 0.5) ** 2
        return inside


def _part(stretch: Floats | float, rows: slice | Ints) -> Floats | float:
    return stretch[rows] if isinstance(stretch, np.ndarray) else stretch

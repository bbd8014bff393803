"""The batch solver. Rows go through in blocks that fit the cache, with one quantity per contiguous line."""

import numpy as np

from gonio.arrays import TAU, Bools, Floats
from gonio.estimate.bearings import Bearings, fill_angles
from gonio.lattice.closest import MAX_COMPLETE_RANK, descend, nearest_plane, sphere_search
from gonio.tables.model import LEAST_CONFIDENCE
from gonio.tables.stored import StoredTables

_BLOCK_VALUES = 120_000
_FAR_SIDE_MATTERS = 16  # below this step energy, the rival on the far side adds to the odds
_LEAST_EXPONENT = -60  # exp() is slow where it underflows


class FloatEngine:
    def __init__(self, tables: StoredTables) -> None:
        self._model = model = tables.model
        self._axes = model.array.axes
        rows = np.vstack([model.coarse, model.kernel])
        self._combine = rows / TAU
        self._offsets = (rows @ tables.offsets.turns)[:, None]
        self._slopes = (rows @ tables.offsets.slopes_turns)[:, None]
        self._factor = model.factor.astype(np.float32)
        self._weights = model.weights.astype(np.float32)
        self._pulls = (model.step_normals * model.step_energies[:, None]).astype(np.float32)
        self._half_energies = (model.step_energies[:, None] / 2).astype(np.float32)
        self._priors = model.rival_priors.astype(np.float32)
        self._block_rows = max(_BLOCK_VALUES // (len(rows) + len(model.steps)), 64)

    def solve(self, phases_rad: Floats, stretch: Floats | float) -> Bearings:
        """`stretch` is the design frequency over the actual one: one number, or one per row."""
        out = Bearings.empty(self._axes, len(phases_rad))
        with np.errstate(invalid="ignore", over="ignore"):
            for start in range(0, len(phases_rad), self._block_rows):
                rows = slice(start, start + self._block_rows)
                self._solve_block(phases_rad[rows], stretch[rows] if np.ndim(stretch) else stretch, out[rows])  # type: ignore[index]
        return out

    def _solve_block(self, phases_rad: Floats, stretch: Floats | float, out: Bearings) -> None:
        model = self._model
        turns = self._combine @ phases_rad.T
        if self._slopes.any():
            turns -= self._slopes * (1 / stretch - 1)
        if self._offsets.any():
            turns -= self._offsets
        estimates = turns[: self._axes]
        if model.residuals:
            turns[self._axes :] -= np.rint(turns[self._axes :])
            residuals = turns[self._axes :].astype(np.float32)
            odds = self._rival_odds(self._unwrap(residuals))
            estimates += self._weights @ residuals
            whitened = self._factor @ residuals
            fits = np.square(whitened, out=whitened).sum(axis=0) <= model.gate
        else:
            odds, fits = np.zeros(len(phases_rad), np.float32), np.True_
        estimates -= np.rint(estimates)
        if model.field.oblique:
            self._move_to_central_alias(estimates)
        for normal, edge in zip(model.field.alias_normals, model.alias_edges, strict=True):
            if edge < 0.5:
                odds += np.abs(normal @ estimates) > edge
        cosines = estimates * model.scale if self._axes == 1 else model.scale @ estimates
        if self._axes < 3 and (np.ndim(stretch) or stretch != 1):
            cosines *= stretch
        odds += 1
        confidence = np.divide(self._in_field(cosines, stretch), odds, out=odds)
        out.confidence[:] = confidence
        np.logical_and(confidence >= LEAST_CONFIDENCE, fits, out=out.valid)
        fill_angles(model, cosines, stretch, out)

    def _exponents(self, residuals: Floats) -> Floats:
        """The log-likelihood of each step's nearer rival. Above zero, the rival is the better wrap."""
        exponents: Floats = self._pulls @ residuals
        np.abs(exponents, out=exponents)
        exponents -= self._half_energies
        return exponents

    def _unwrap(self, residuals: Floats) -> Floats:
        """Moves the residuals, in place, to the closest point; returns their rivals' exponents."""
        model = self._model
        if model.residuals > MAX_COMPLETE_RANK:
            known = np.isfinite(residuals).all(axis=0)
            residuals[:, known] = sphere_search(model.factor, residuals[:, known].T.astype(float)).T
            return self._exponents(residuals)
        exponents = self._exponents(residuals)
        beaten = np.flatnonzero(exponents.max(axis=0) > 0)
        if len(beaten):
            points = nearest_plane(model.factor, residuals[:, beaten].T.astype(float))
            residuals[:, beaten] = descend(points, model.steps, model.step_normals).T
            exponents[:, beaten] = self._exponents(residuals[:, beaten])
        return exponents

    def _rival_odds(self, exponents: Floats) -> Floats:
        far_side = 0.0
        if 2 * self._half_energies.min() < _FAR_SIDE_MATTERS:
            far_side = self._priors @ np.exp(np.maximum(-2 * self._half_energies - exponents, _LEAST_EXPONENT))
        np.clip(exponents, _LEAST_EXPONENT, 0, out=exponents)
        odds: Floats = self._priors @ np.exp(exponents, out=exponents)
        odds += far_side
        return odds

    def _move_to_central_alias(self, estimates: Floats) -> None:
        field = self._model.field
        outside = np.flatnonzero(np.abs(field.alias_normals @ estimates).max(axis=0) > 0.5)
        estimates[:, outside] = field.central(estimates[:, outside].T).T

    def _in_field(self, cosines: Floats, stretch: Floats | float) -> Bools:
        model = self._model
        margins = np.minimum(model.margins[:, None] * (stretch if self._axes < 3 else 1), 2)
        inside: Bools = (np.abs(cosines) <= model.field.edge_cosines[:, None] + margins).all(axis=0)
        if self._axes > 1:
            radius, widest = np.square(cosines).sum(axis=0), margins.max(axis=0)
            inside &= radius <= (1 + widest) ** 2
            if self._axes == 3:
                inside &= radius >= np.minimum(widest, 0.5) ** 2
        return inside

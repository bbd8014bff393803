"""The quick pass for an array on a grid: plain rounding of the residuals, in float32.

It leaves a row in doubt where a rival comes close, or the estimate is outside the field or near an alias.
"""

import numpy as np

from gonio.estimate.angles import fill_angles
from gonio.estimate.bearings import Bearings
from gonio.lattice.closest import MAX_COMPLETE_RANK
from gonio.numerics import Bools, Floats, Ints
from gonio.tables.field import Cone
from gonio.tables.grid_wraps import CLEAR_ODDS, GridWraps
from gonio.tables.model import Model

_BLOCK_VALUES = 200_000  # a block stays in a megabyte or two of cache
_NEGLIGIBLE = 12  # a rival this many nepers down changes no confidence
_ROUNDING_NEPERS = 0.01  # far more than float32 can be wrong by
_USUAL_CHI_SQUARED = 22.0  # low enough that no exponential overflows


def unrivalled_chi_squared(grid: GridWraps) -> float:
    """Up to it, every other wrap is negligible, listed or not: one at a distance L is worse by L·(L - 2χ) or more."""
    shortest = float(np.abs(np.diag(grid.factor)).min())
    return max(shortest / 2 - _NEGLIGIBLE / shortest, 0) ** 2


class GridPass:
    def __init__(self, model: Model, grid: GridWraps) -> None:
        self._model, self._grid, self._axes = model, grid, model.array.axes
        self.combinations = np.vstack([grid.coarse, grid.null_rows])
        # The log-likelihood of a step's two rivals is ±(pull · residuals), less half the step's energy.
        pulls, halves = grid.step_normals * grid.step_energies[:, None], grid.step_energies / 2
        near = halves - np.sqrt(2 * halves * _USUAL_CHI_SQUARED) < _NEGLIGIBLE
        self._most_chi_squared = _USUAL_CHI_SQUARED
        if grid.residuals > MAX_COMPLETE_RANK:
            near[:], self._most_chi_squared = False, unrivalled_chi_squared(grid)
        self._products = np.vstack([grid.weights, grid.factor, pulls[near]]).astype(np.float32)
        # The first row allows for how often the field rules a rival out, and the second does not.
        self._priors = (np.array([grid.rival_priors, np.ones_like(halves)]) * np.exp(-halves))[:, near].astype(
            np.float32
        )
        self._widest = 1 + Cone(model.bound, grid.cell.edge_cosines).margin
        self._far_side_matters = bool((halves < _NEGLIGIBLE / 2).any())
        self.block_rows = max(_BLOCK_VALUES // (len(self.combinations) + len(grid.steps)), 64)
        self._is_oblique = grid.cell.oblique
        self._largest_pulls = halves[near].astype(np.float32)[:, None]
        # Further than this below its half energy, no step's rivals can add up to CLEAR_ODDS.
        self._clear_margin = float(np.log(2 * max(near.sum(), 1) / CLEAR_ODDS))

    def solve(self, turns: Floats, stretch: Floats | float, out: Bearings) -> Bools:
        residuals = np.empty((len(turns) - self._axes, turns.shape[1]), np.float32)
        cosines, products = self._round(turns, stretch, residuals)
        is_clear = self._judge(products, out) & self._is_well_inside(cosines, stretch)
        fill_angles(self._model, cosines, stretch, 1.0, out)
        return np.logical_not(is_clear, out=is_clear)

    def begin(self, turns: Floats, stretch: Floats | float, ux: Floats, residuals: Floats) -> tuple[Ints, Bools]:
        """Writes a line's cosines, and the residuals that `finish` needs.

        Returns the rows that `solve` might leave in doubt, and for each whether another wrap might even win.
        """
        cosines, products = self._round(turns, stretch, residuals)
        ux[:] = cosines[0]
        whitened, pulls = products[1 : len(turns)], products[len(turns) :]
        is_plain = np.einsum("vr,vr->r", whitened, whitened) <= self._most_chi_squared
        is_plain &= self._is_well_inside(cosines, stretch)
        np.abs(pulls, out=pulls)
        pulls -= self._largest_pulls
        best_rivals = pulls.max(axis=0, initial=-np.inf)
        rows = np.flatnonzero(~is_plain | (best_rivals > -self._clear_margin))
        return rows, ~is_plain[rows] | (best_rivals[rows] > -_ROUNDING_NEPERS)

    def finish(self, residuals: Floats, stretch: Floats | float, out: Bearings) -> None:
        """Writes the other columns, beside `out.ux`."""
        self._judge(self._products @ residuals, out)
        fill_angles(self._model, out.ux[None], stretch, 1.0, out)

    def _round(self, turns: Floats, stretch: Floats | float, residuals: Floats) -> tuple[Floats, Floats]:
        """Returns the cosines that plain rounding gives, and the residuals' products."""
        grid, axes = self._grid, self._axes
        np.subtract(turns[axes:], np.rint(turns[axes:]), out=residuals)
        estimates, products = turns[:axes], self._products @ residuals
        estimates += products[:axes]
        estimates -= np.rint(estimates)
        if self._is_oblique:
            outside = np.flatnonzero(np.abs(grid.cell.alias_normals @ estimates).max(axis=0) > 0.5)
            estimates[:, outside] = grid.cell.central(estimates[:, outside].T).T
        cosines = np.multiply(estimates, grid.scale, out=estimates) if axes == 1 else grid.scale @ estimates
        if isinstance(stretch, np.ndarray) or stretch != 1:
            cosines *= stretch
        return cosines, products

    def _judge(self, products: Floats, out: Bearings) -> Bools:
        """Writes confidence and validity, and returns the rows that no rival comes near."""
        whitened, likelihoods = np.split(products[self._axes :], [len(self.combinations) - self._axes])
        chi_squared = np.einsum("vr,vr->r", whitened, whitened)
        np.exp(np.abs(likelihoods, out=likelihoods), out=likelihoods)
        if self._far_side_matters:
            likelihoods += 1 / likelihoods
        odds, most_odds = self._priors @ likelihoods
        out.confidence[:] = np.reciprocal(np.add(odds, 1, out=odds), out=odds)
        np.less_equal(chi_squared, self._grid.gate, out=out.valid)
        return (most_odds < CLEAR_ODDS) & (chi_squared <= self._most_chi_squared)

    def _is_well_inside(self, cosines: Floats, stretch: Floats | float) -> Bools:
        grid = self._grid
        # A 3-D source at the design frequency is on the edge, and so half its fixes are in the margin.
        reach = np.minimum(grid.clear_reach(stretch), self._widest if self._axes == 3 else 1)
        if self._axes == 1:
            return np.abs(cosines[0]) <= reach * grid.cell.edge_cosines[0]
        squares = np.square(cosines, dtype=np.float32)
        if self._axes == 2:
            return np.asarray((grid.cell.edge_cosines**-2).astype(np.float32) @ squares <= reach**2)
        length_squared = squares.sum(axis=0)
        in_box = (squares <= (self._widest * grid.cell.edge_cosines[:, None]) ** 2).all(axis=0)
        return np.asarray(in_box & (length_squared <= reach**2) & (length_squared >= grid.shortest_3d**2))

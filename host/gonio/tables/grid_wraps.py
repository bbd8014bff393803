"""The integer rows and weights of an array on a grid, in floating point (docs/method.md)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.errors import SpecError
from gonio.lattice.closest import lengths_squared, relevant_vectors, step_normals
from gonio.lattice.combinations import closest_point_rows, residual_factor, with_bias
from gonio.lattice.probability import chi_squared_limit, gaussian_tail, union_bound
from gonio.numerics import TAU, Floats, Ints
from gonio.tables.alias_cell import AliasCell, edge_jump_rate
from gonio.tables.array import Array
from gonio.tables.wraps import GATE_TAIL

CLEAR_ODDS = 0.1  # with rivals under these odds, the field cannot make a fix doubtful
_LEAST_RIVAL_PRIOR = 0.02
_CLEAR_SIGMAS = 3.7


@dataclass(frozen=True, eq=False)
class GridWraps:
    """Phases are in turns. A pair that does not count has zeros in every row."""

    array: Array
    coarse: Ints
    """(axes, pairs): coarse · K = I."""
    null_rows: Ints
    """(residuals, pairs): null_rows · K = 0."""
    steps: Ints
    """(steps, residuals): the wrong wraps that border on the right one."""

    @classmethod
    def of(cls, array: Array) -> "GridWraps":
        assert array.grid
        found = closest_point_rows(array.grid.K[array.counted], array.noise_shape, array.receiver.cancel_bias)
        if found is None:
            raise SpecError("no integer combination of these pairs is one grid unit long")
        spread = np.eye(len(array.pairs), dtype=np.int64)[array.counted]
        steps = relevant_vectors(residual_factor(found[1], array.noise_shape))
        return cls(array, found[0] @ spread, found[1] @ spread, steps)

    @property
    def K(self) -> Ints:
        assert self.array.grid
        return self.array.grid.K

    @property
    def residuals(self) -> int:
        return len(self.null_rows)

    @property
    def Q(self) -> Ints:
        """(axes, 1 + residuals, pairs): for each axis, its coarse row above the null rows."""
        return np.array([np.vstack([row, self.null_rows]) for row in self.coarse])

    @cached_property
    def factor(self) -> Floats:
        """|factor · residuals|² is χ²."""
        array = self.array
        return residual_factor(self.null_rows[:, array.counted], array.noise_shape) / array.receiver.noise_turns

    @cached_property
    def step_energies(self) -> Floats:
        return lengths_squared(self.factor, self.steps)

    @cached_property
    def step_normals(self) -> Floats:
        return step_normals(self.factor, self.steps)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        """Weighted least squares on the true positions: (unwrapped phases to cosines, covariance)."""
        array = self.array
        columns = array.baselines_m[array.counted, : array.axes] / array.signal.wavelength_m
        if array.receiver.cancel_bias:
            columns = np.hstack([columns, with_bias(self.K[array.counted], True)[:, -1:]])
        weighted = np.linalg.solve(array.noise_shape, columns)
        inverse = np.linalg.inv(columns.T @ weighted)[: array.axes]
        return inverse @ weighted.T, inverse[:, : array.axes] * array.receiver.noise_turns**2

    @property
    def cosine_covariance(self) -> Floats:
        """The Cramér-Rao bound, at the design frequency."""
        return self._fit[1]

    @cached_property
    def _scale_and_weights(self) -> tuple[Floats, Floats]:
        rows = np.vstack([self.coarse, self.null_rows])[:, self.array.counted]
        scale = self._fit[0] @ self.K[self.array.counted]
        scale[np.abs(scale) < 1e-12 * np.abs(scale).max()] = 0
        parts = np.linalg.lstsq(rows.T, np.linalg.solve(scale, self._fit[0]).T)[0].T
        return scale, parts[:, self.array.axes :]

    @property
    def scale(self) -> Floats:
        """cosines = scale · estimate, at the design frequency."""
        return self._scale_and_weights[0]

    @property
    def weights(self) -> Floats:
        """(axes, residuals): estimate = coarse · phases + weights · residuals."""
        return self._scale_and_weights[1]

    @cached_property
    def covariance_rad2(self) -> Floats:
        """Of the phase across one grid unit."""
        inverse = np.linalg.inv(self.scale)
        return np.asarray(inverse @ self.cosine_covariance @ inverse.T * TAU**2)

    @cached_property
    def cell(self) -> AliasCell:
        return AliasCell(self.scale, self.array.signal.edge_cosines)

    @cached_property
    def _field_sample(self) -> Floats:
        return self.cell.sample(400, np.random.default_rng(0))

    @cached_property
    def _misfit_per_cosine(self) -> Floats:
        """What antennas that stand off the grid add to the residuals: (axes, residuals)."""
        array = self.array
        misfit = (self.null_rows @ array.baselines_m[:, : array.axes]).T / array.signal.wavelength_m
        return np.asarray(np.where(np.abs(misfit) < 1e-9, 0, misfit))

    @cached_property
    def gate(self) -> float:
        """The χ² that a good fix exceeds once in a thousand."""
        if not self.residuals:
            return 0.0
        built_in = lengths_squared(self.factor, self._field_sample @ self._misfit_per_cosine).max()
        return float((np.sqrt(chi_squared_limit(GATE_TAIL, self.residuals)) + np.sqrt(built_in)) ** 2)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the antennas stand so near their grid that the residuals hold only noise."""
        if self.array.positions_m.shape[1] > self.array.axes:
            return False
        return not self.residuals or bool(lengths_squared(self.factor, self._misfit_per_cosine).max() < 0.05)

    @cached_property
    def alias_sigmas(self) -> Floats:
        """The estimate's error towards each alias, where that alias is at 1."""
        normals = self.cell.alias_normals
        return np.asarray(np.sqrt(np.einsum("ai,ij,aj->a", normals, self.covariance_rad2, normals)) / TAU)

    @property
    def outlier_bound(self) -> float:
        return min(self.closest_point_rate() + edge_jump_rate(self.cell.fill, self.alias_sigmas, self.array.axes), 1.0)

    def closest_point_rate(self) -> float:
        """The union bound on wrong wraps with no help from the field, averaged where antennas stand off the grid."""
        lengths = np.sqrt(self.step_energies)
        if not self._misfit_per_cosine.any():
            return min(union_bound(lengths), 1.0)
        leans = self._field_sample[:100] @ self._misfit_per_cosine @ self.step_normals[:200].T
        both = gaussian_tail(lengths[:200] * (0.5 - leans)) + gaussian_tail(lengths[:200] * (0.5 + leans))
        return float(np.minimum(both.sum(axis=1) + union_bound(lengths[200:]), 1).mean())

    @cached_property
    def margins(self) -> Floats:
        """How far outside the field a valid cosine may lie."""
        return 4 * np.sqrt(np.diag(self.cosine_covariance)) + (0.05 if self.array.axes == 3 else 0.02)

    @cached_property
    def rival_priors(self) -> Floats:
        """Per step, how often that wrong wrap would leave the estimate inside the field."""
        turns = self._field_sample @ np.linalg.inv(self.scale).T
        moved = turns[None] + (self.steps @ self.weights.T)[:, None]
        cosines = self.cell.central(moved.reshape(-1, self.array.axes)) @ self.scale.T
        inside = lengths_squared(np.diag(1 / self.cell.semi_axes), cosines) <= 1
        if self.array.axes == 3:
            inside = np.linalg.norm(cosines, axis=1) <= 1
        return np.asarray(np.maximum(inside.reshape(-1, len(turns)).mean(axis=1), _LEAST_RIVAL_PRIOR))

    @cached_property
    def alias_edges(self) -> Floats:
        """Past this product with an alias's normal, the source may as well be on the far side."""
        return np.clip(1 - self.cell.fill / 2 - 2.5 * self.alias_sigmas, 0.35, 1)

    @cached_property
    def clear_span(self) -> float:
        """How far the nearest alias is, less its noise, in radii of the field."""
        slack = self.cell.fill * 0.02 / self.cell.semi_axes.min() + 2 * _CLEAR_SIGMAS * self.alias_sigmas
        return max(float(((2 - slack) / self.cell.fill).min()), 0)

    def clear_reach(self, stretch: Floats | float = 1.0) -> Floats:
        """The share of the field's radius inside which no alias is a rival."""
        return np.asarray(np.maximum(self.clear_span * stretch - 1, 0))

    @property
    def shortest_3d(self) -> float:
        """Under this length, 3-D cosines have no direction."""
        return min(float(self.margins.max()), 0.5)

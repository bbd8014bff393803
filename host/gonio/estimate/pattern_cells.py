"""A pattern's cells at one frequency and one noise, and what each says about a row of phases (docs/method.md).

Within a cell the response is straight: phases = centre + S·t + noise, where t has a Gaussian prior of τ cells. With
the residual r and S whitened, b = Sᵀr and G = (SᵀS + I/τ²)⁻¹, t has the mean G·b and the covariance G. The cell's
cost, -2·log of its likelihood, is |r|² - bᵀG·b - log|G| + log|noise| (Kay, Estimation Theory, ch. 10).
"""

from typing import NamedTuple

import numpy as np

from gonio.numerics import TAU, Floats, Ints, wrap_turns
from gonio.tables.model import Model
from gonio.tables.pattern import Patterns
from gonio.tables.pattern_noise import CELL_SIGMA, Whitening, lobe_cells
from gonio.tables.response import Response
from gonio_core.scores import OUTSIDE_RIVAL, RIVAL_REACH

_CURVED = 6.0  # the rough cost is wrong by about a cell's phase step squared over this, in radians
_IMPOSSIBLE = 1e6
_BLOCK_VALUES = 200_000  # a block stays in cache


class Candidates(NamedTuple):
    """The cells that matter, for each row in turn. The last axis is theirs."""

    counts: Ints
    """For each row."""
    cells: Ints
    misfits: Floats
    costs: Floats
    shifts: Floats
    """t, (axes, candidates)."""


class Cells:
    """Their own values have the cells along the last axis, in float32."""

    def __init__(self, model: Model, whitening: Whitening, patterns: Patterns, hertz: float, noise_deg: float) -> None:
        grid, pattern = patterns.grid, patterns.at(hertz)
        nodes = grid.nearest_nodes(grid.cells)
        errors_deg = np.hypot(pattern.errors_deg[nodes], patterns.drift_deg(hertz))
        self.azimuth_error_deg = pattern.azimuth_error_deg
        self.is_trusted = grid.is_in_field[nodes] & patterns.is_known(grid.directions(grid.nodes[nodes]), hertz)
        self.lobe = lobe_cells(model, grid, float(model.array.receiver.error_scale(noise_deg)))

        def expected(places: Floats) -> Floats:
            ideal = Response(model.array).pair_turns(grid.directions(places), hertz)
            return (ideal + grid.interpolated(pattern.departures_turns, places)) @ whitening.informative.T

        centres, halves = expected(grid.cells), np.diag(grid.cell_size) * 0.499  # each cell's own segment only
        slopes = np.stack([expected(grid.cells + half) - expected(grid.cells - half) for half in halves], axis=-1)
        variances = (noise_deg**2 + errors_deg[:, None] ** 2 + whitening.echo_variances_deg2) / 360**2
        white_slopes = whitening.rows @ slopes / np.sqrt(variances)[..., None]
        gains = np.linalg.inv(white_slopes.mT @ white_slopes + np.eye(len(halves)) / CELL_SIGMA**2)
        handicaps = np.log(variances).sum(axis=1) - np.log(np.linalg.det(gains))
        handicaps += OUTSIDE_RIVAL * ~grid.is_in_field[nodes] + _IMPOSSIBLE * ~grid.is_possible[nodes] - handicaps.min()

        self._rows = whitening.rows.astype(np.float32)
        self.centres, self._per_sigma, self._slopes, self.gains, self._handicaps = (
            np.ascontiguousarray(np.moveaxis(values, 0, -1), np.float32)
            for values in (wrap_turns(centres), variances**-0.5, white_slopes.mT, gains, handicaps)
        )
        colouring = np.linalg.inv(whitening.rows)
        covariances = TAU**2 * ((colouring * variances[:, None]) @ colouring.T + CELL_SIGMA**2 * slopes @ slopes.mT)
        floor_rad = (TAU * grid.turns_per_cell.sum()) ** 2 / _CURVED
        self._templates = _templates(centres, covariances + floor_rad**2 * np.eye(len(colouring)), handicaps)
        self.block_rows = max(_BLOCK_VALUES // len(centres), 64)

    def candidates(self, turns: Floats) -> Candidates:
        """From the informative phases, (phases, rows): finite, wrapped, and in float32."""
        rough = _features(turns).T @ self._templates
        limits = np.take_along_axis(rough, rough.argmin(axis=1)[:, None], axis=1) + np.float32(RIVAL_REACH)
        flat, firsts = np.flatnonzero(rough <= limits), np.arange(len(rough) + 1) * rough.shape[1]
        counts = np.diff(np.searchsorted(flat, firsts))
        cells = flat - np.repeat(firsts[:-1], counts)

        def of_each(values: Floats) -> Floats:
            return values.take(cells, axis=-1, mode="clip")

        residuals = np.repeat(turns, counts, axis=1)
        residuals -= of_each(self.centres)
        residuals -= np.rint(residuals)
        white = self._rows @ residuals
        white *= of_each(self._per_sigma)
        pulls = np.einsum("apc,pc->ac", of_each(self._slopes), white)
        shifts = np.einsum("abc,bc->ac", of_each(self.gains), pulls)
        misfits = np.einsum("pc,pc->c", white, white) - np.einsum("ac,ac->c", pulls, shifts)
        return Candidates(counts, cells, misfits, misfits + of_each(self._handicaps), shifts)


def _features(turns: Floats) -> Floats:
    """1, and the cosine and sine of each phase and of each difference of two: (features, rows)."""
    phases = turns * np.float32(TAU)
    angles = np.vstack([phases, *[phases[first] - phases[first + 1 :] for first in range(len(turns) - 1)]])
    features = np.empty((1 + 2 * len(angles), angles.shape[1]), angles.dtype)
    features[0] = 1
    np.cos(angles, out=features[1 : 1 + len(angles)])
    np.sin(angles, out=features[1 + len(angles) :])
    return features


def _templates(centres_turns: Floats, covariances_rad2: Floats, handicaps: Floats) -> Floats:
    """(features, cells): their product with a row's features is about each cell's cost.

    For small residuals r, rᵀP·r is near (1 - e^ir)ᴴ·P·(1 - e^ir), which needs no wrapping. Multiplied out, that is
    ΣP + trace P - 2·Σ (P·1)_p·cos r_p + 2·Σ P_pq·cos(r_p - r_q), over p < q.
    """
    precisions = np.linalg.inv(covariances_rad2)
    first, second = np.triu_indices(centres_turns.shape[1], 1)
    weights = 2 * np.hstack([-precisions.sum(axis=2), precisions[:, first, second]]).T
    templates = _features(centres_turns.T)
    templates[0] = handicaps + precisions.sum(axis=(1, 2)) + np.einsum("cpp->c", precisions)
    templates[1:] *= np.vstack([weights, weights])
    return templates.astype(np.float32)

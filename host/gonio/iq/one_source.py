"""The bearing of a cell's strongest eigenvector, for ideal antennas and for those with a pattern."""

from dataclasses import dataclass

import numpy as np

from gonio.estimate.bearings import Bearings
from gonio.estimate.noise import RANDOM_DEG
from gonio.estimate.pattern_engine import PatternEngine
from gonio.iq.manifold import Manifold
from gonio.numerics import TAU, Complexes, Floats, angle_between_deg
from gonio.tables.response import Response
from gonio.tables.wraps import LEAST_CONFIDENCE

_SMALL_ERROR_DEG = 12  # up to it, phase errors are as good as Gaussian
_SEARCHED_VALUES = 2_000_000
_PEAKS = 4
_SAME_SIGMAS = 3


@dataclass(frozen=True, eq=False)
class OneSource:
    """An entry for each cell."""

    vectors: Complexes
    frequency_hz: Floats
    data_deg: Floats
    """The phase noise that sigma rests on."""
    judged_deg: Floats
    """The phase noise that validity rests on."""
    is_noise_measured: bool

    def pair_turns(self, manifold: Manifold) -> Floats:
        return np.asarray(np.angle(self.vectors) @ manifold.array.incidence.T / TAU)


def solve_as_ideal(manifold: Manifold, cells: OneSource, response: Response) -> Bearings:
    """`response` is the tables' own, and tells how far their calibration can be trusted."""
    hertz, drift_deg = cells.frequency_hz, np.minimum(response.drift_deg(cells.frequency_hz), RANDOM_DEG)
    judged_deg = np.hypot(cells.judged_deg, drift_deg)
    choice = manifold.unwrap(cells.pair_turns(manifold), hertz, judged_deg)
    cosines, confidence = choice.cosines.T.copy(), choice.confidence.copy()
    if manifold.can_search and (is_noisy := cells.data_deg > _SMALL_ERROR_DEG).any():
        for frequency_hz in np.unique(hertz[is_noisy]).tolist():
            rows = np.flatnonzero(is_noisy & (hertz == frequency_hz))
            found, chances = _likeliest(manifold, cells.vectors[rows], frequency_hz, judged_deg[rows])
            is_same = np.linalg.norm(found - cosines[rows], axis=1) < manifold.beam / 2
            cosines[rows], confidence[rows] = found, np.where(is_same, np.minimum(confidence[rows], chances), 0.5)

    shown_deg = _shown_deg(manifold, cells, choice.misfit, judged_deg, 0.0)
    bearings = manifold.bearings(cosines, hertz, np.maximum(shown_deg, response.error_deg(cosines, hertz)))
    bearings.confidence[:] = confidence
    bearings.valid[:] = (choice.misfit <= manifold.model.wraps.gate) & (confidence >= LEAST_CONFIDENCE)
    return bearings


def solve_by_pattern(manifold: Manifold, engine: PatternEngine, cells: OneSource) -> Bearings:
    """Each cell is judged at one noise, and then solved again at the other, which may be far lower."""
    turns, hertz = cells.pair_turns(manifold), cells.frequency_hz
    judged = engine.solve(turns, hertz, cells.judged_deg)
    error_deg = manifold.response.error_deg(judged.directions, hertz)
    spec_deg = np.hypot(manifold.array.receiver.phase_noise_deg, error_deg)
    shown_deg = _shown_deg(manifold, cells, engine.misfits(turns, hertz), spec_deg, error_deg)
    bearings = engine.solve(turns, hertz, shown_deg)
    has_moved = angle_between_deg(bearings.directions, judged.directions) > _SAME_SIGMAS * judged.sigma_deg
    bearings.put(has_moved, judged[has_moved])
    bearings.confidence, bearings.valid, bearings.noise_deg = judged.confidence, judged.valid, shown_deg
    return bearings


def _shown_deg(
    manifold: Manifold, cells: OneSource, misfits: Floats, assumed_deg: Floats, pattern_deg: Floats | float
) -> Floats:
    """The data's own noise, unless the fit leaves clearly more. `misfits` are χ² at the noise `assumed_deg`."""
    spare, echo_deg = max(manifold.model.residuals, 1), manifold.array.receiver.echo_deg
    seen_deg = np.sqrt(np.maximum(misfits / spare * (assumed_deg**2 + echo_deg**2), 0))
    is_worse = seen_deg**2 > manifold.model.wraps.gate / spare * (cells.data_deg**2 + echo_deg**2 + pattern_deg**2)
    return np.where(is_worse & cells.is_noise_measured, np.minimum(seen_deg, RANDOM_DEG), cells.data_deg)


def _likeliest(manifold: Manifold, strongest: Complexes, hertz: float, noise_deg: Floats) -> tuple[Floats, Floats]:
    """The beam's highest peak, and its share of the likelihood. Unlike phases, it discounts a faded antenna."""
    step = max(_SEARCHED_VALUES // len(manifold.grid), 1)
    found, chances = [], []
    for start in range(0, len(strongest), step):
        vectors = strongest[start : start + step, :, None].conj()

        def score(steering: Complexes, vectors: Complexes = vectors) -> Floats:
            if len(steering) == 1:
                return np.asarray(np.square(np.abs(vectors[..., 0].astype(steering.dtype) @ steering[0].T)))
            return np.asarray(np.square(np.abs(steering @ vectors))[..., 0])

        cosines, powers = manifold.peaks(score, hertz, _PEAKS)
        sharpness = len(manifold.antennas) / np.radians(noise_deg[start : start + step, None]) ** 2
        found.append(cosines[:, 0])
        chances.append(1 / np.exp(sharpness * (powers - powers[:, :1])).sum(axis=1))
    return np.vstack(found), np.concatenate(chances)

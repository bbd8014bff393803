"""The numbers that describe an array's performance: from the bound, and by simulation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gonio.arrays import TAU, Floats
from gonio.estimate.bearings import Bearings, fill_angles
from gonio.estimate.float_engine import FloatEngine
from gonio.lattice.closest import MAX_COMPLETE_RANK
from gonio.tables.array import Array
from gonio.tables.model import Model
from gonio.tables.stored import StoredTables


def _angles_of(model: Model, cosines: Floats) -> Bearings:
    out = Bearings.empty(model.array.axes, len(cosines))
    fill_angles(model, cosines.T, 1.0, out)
    return out


def bound_deg(model: Model, cosines: Floats) -> Floats:
    """The Cramér-Rao bound as an angle, for direction cosines in rows."""
    return _angles_of(model, cosines).sigma_deg


def cut_limit_deg(model: Model) -> float:
    return min(model.array.signal.max_angle_deg[0], 85.0)


def cut_cosines(axes: int, angles_deg: Floats) -> Floats:
    """Directions that tilt from broadside towards +x. Broadside is +y for a line and in 3-D, and +z for a plane."""
    angles = np.radians(angles_deg)
    across = np.zeros_like(angles) if axes == 2 else np.cos(angles)
    return np.column_stack([np.sin(angles), across, np.zeros_like(angles)])[:, :axes]


def accuracy_deg(model: Model) -> float:
    """What the search ranks by: the RMS error at broadside or, in 3-D, over the whole sphere."""
    share_across = 2 / 3 if model.array.axes == 3 else 1  # the rest is an error in frequency
    return min(math.degrees(math.sqrt(share_across * np.trace(model.cosine_covariance))), 180)


def edge_deg(model: Model) -> float:
    return float(bound_deg(model, cut_cosines(model.array.axes, np.array([cut_limit_deg(model)])))[0])


def size_m(array: Array) -> list[float]:
    return list(np.ptp(array.positions_m, axis=0).tolist())


def half_wave_model(array: Array) -> Model:
    """As many antennas, packed half a wavelength apart, with the same receiver and as many pairs."""
    side = math.ceil(array.antennas ** (1 / array.axes) - 1e-9)
    cells = np.indices([side] * array.axes).reshape(array.axes, -1).T
    cells = cells[np.lexsort((cells.sum(axis=1), cells.sum(axis=1) > 1))][: array.antennas]
    star = [(0, other) for other in range(1, array.antennas)]
    others = [(a, b) for a in range(1, array.antennas) for b in range(a + 1, array.antennas)]
    others.sort(key=lambda pair: -np.square(cells[pair[1]] - cells[pair[0]]).sum())
    pairs = tuple((star + others)[: max(len(array.pairs), len(star))])
    lattice_m = np.eye(array.axes) * array.signal.wavelength_m / 2
    K = np.array([cells[second] - cells[first] for first, second in pairs])
    return Model.of(
        Array(array.signal, replace(array.receiver, cancel_bias=False), cells @ lattice_m, lattice_m, pairs, K)
    )


@dataclass(frozen=True)
class Trial:
    rms_deg: float
    """Of the fixes that wrapped rightly."""
    wrong_share: float


class Simulation:
    def __init__(self, tables: StoredTables) -> None:
        self._model, self._engine = tables.model, FloatEngine(tables)
        self._rng = np.random.default_rng(1)
        # A fix of a large array costs a sphere search.
        self.rows = 20_000 if tables.model.residuals <= MAX_COMPLETE_RANK else 400

    def field_cosines(self) -> Floats:
        """Short of the edge, where a jump to the far side is no wrong wrap."""
        cosines = self._model.field.sample(self.rows, self._rng)
        return cosines if self._model.array.axes == 3 else cosines * min(0.9 / self._model.field.fill.max(), 1)

    def run(self, cosines: Floats, noise_deg: float) -> Trial:
        model, array = self._model, self._model.array
        if array.receiver.simultaneous:
            noise = self._rng.normal(size=(len(cosines), array.antennas)) @ array.incidence.T / math.sqrt(2)
        else:
            noise = self._rng.normal(size=(len(cosines), len(array.pairs)))
        found = self._engine.solve(TAU * array.ideal_turns(cosines) + math.radians(noise_deg) * noise, 1.0)
        measured = np.column_stack([found.columns()[name] for name in ("ux", "uy", "uz")[: array.axes]])
        if found.frequency_hz is not None:
            measured *= found.frequency_hz[:, None] / array.signal.frequency_hz
        sigmas = np.sqrt(np.diag(model.cosine_covariance)) * noise_deg / array.receiver.phase_noise_deg
        wrong = (np.abs(measured - cosines) > 6 * sigmas).any(axis=1)
        truth = _angles_of(model, cosines)
        chords = np.linalg.norm(found.directions - truth.directions, axis=1)[~wrong]
        return Trial(math.degrees(math.sqrt(np.mean(chords**2))) if len(chords) else math.nan, float(wrong.mean()))


def likeness(array: Array, shifts: Floats) -> Floats:
    """How alike the pairs' phases are for two directions whose cosines differ by each row: 1 is identical."""
    phasors = np.exp(1j * TAU * array.ideal_turns(shifts)).mean(axis=-1)
    return np.asarray(np.abs(phasors) if array.receiver.cancel_bias else np.maximum(phasors.real, 0))

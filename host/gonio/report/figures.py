"""The numbers that describe an array's performance: from the bound, and by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import takewhile

import numpy as np

from gonio.estimate.angles import angles_of
from gonio.numerics import TAU, Floats, angle_between_deg, unit_vectors, wrap_deg
from gonio.tables.array import Array
from gonio.tables.model import Model
from gonio.tables.response import Response

SURVIVED_SHARE = 0.01
ECHOES_DB = (-30, -25, -20, -17, -15, -12, -10, -8, -6, -4, -2)


def bound_deg(model: Model, directions: Floats) -> Floats:
    """The Cramér-Rao bound for unit vectors in rows: of the azimuth all round, and else as an angle on the sky."""
    angles = angles_of(model, directions[:, : model.array.axes].T)
    return (
        angles.az_sigma_deg
        if model.array.signal.elevation_deg and angles.az_sigma_deg is not None
        else angles.sigma_deg
    )


def cut_limit_deg(model: Model) -> float:
    return 180.0 if model.array.signal.elevation_deg else min(model.array.signal.max_angle_deg[0], 85.0)


def cut_directions(array: Array, angles_deg: Floats) -> Floats:
    """Round the lowest circle of the field; or tilting from broadside, which is +z for a plane, towards +x."""
    if band := array.signal.elevation_deg:
        return unit_vectors(angles_deg, min(max(0, band[0]), band[1]))
    return unit_vectors(90.0, 90 - angles_deg) if array.axes == 2 else unit_vectors(angles_deg)


def azimuth_deg(model: Model) -> float:
    """A plane's or a 3-D array's RMS azimuth error, all round at the field's lowest elevation."""
    signal = model.array.signal
    lowest_deg = min(max(0, signal.elevation_deg[0]), signal.elevation_deg[1]) if signal.elevation_deg else 0.0
    lowest_deg = lowest_deg or (90 - min(signal.max_angle_deg)) * (model.array.axes == 2)
    sigmas_deg = angles_of(model, unit_vectors(np.arange(0, 360, 2), lowest_deg)[:, : model.array.axes].T).az_sigma_deg
    assert sigmas_deg is not None
    return float(np.sqrt(np.mean(np.square(sigmas_deg, dtype=float))))


def accuracy_deg(model: Model) -> float:
    """What a search ranks by: the RMS error in azimuth all round, at broadside, or in 3-D over the whole sphere."""
    if model.array.signal.elevation_deg:
        return azimuth_deg(model)
    if model.array.signal.frequency_known:
        return float(np.sqrt(np.mean(bound_deg(model, model.field.sample(500, np.random.default_rng(0))) ** 2)))
    share_across = 2 / 3 if model.array.axes == 3 else 1  # the rest is an error in frequency
    return min(math.degrees(math.sqrt(share_across * np.trace(model.cosine_covariance))), 180)


def edge_deg(model: Model) -> float:
    """All round, that of the worst azimuth."""
    angles_deg = np.arange(360.0) if model.array.signal.elevation_deg else np.array([cut_limit_deg(model)])
    return float(bound_deg(model, cut_directions(model.array, angles_deg)).max())


def size_m(array: Array) -> list[float]:
    return list(np.ptp(array.positions_m[:, : array.axes], axis=0).tolist())


def half_wave_model(array: Array) -> Model:
    """As many antennas, packed half a wavelength apart, with the same receiver and as many pairs."""
    side = math.ceil(array.antennas ** (1 / array.axes) - 1e-9)
    cells = np.indices([side] * array.axes).reshape(array.axes, -1).T
    cells = cells[np.lexsort((cells.sum(axis=1), cells.sum(axis=1) > 1))][: array.antennas]
    star = [(0, other) for other in range(1, array.antennas)]
    others = [(a, b) for a in range(1, array.antennas) for b in range(a + 1, array.antennas)]
    others.sort(key=lambda pair: -np.square(cells[pair[1]] - cells[pair[0]]).sum())
    pairs = tuple((star + others)[: max(len(array.pairs), len(star))])
    receiver = replace(array.receiver, cancel_bias=False)
    return Model(Array(array.signal, receiver, cells * array.signal.wavelength_m / 2, pairs))


@dataclass(frozen=True)
class Trial:
    rms_deg: float
    """Of the fixes that wrapped rightly, in the angle that `bound_deg` gives."""
    wrong_share: float


class Simulation:
    def __init__(self, model: Model) -> None:
        self._model, self._rng = model, np.random.default_rng(1)
        self.rows = int(np.clip(100_000 // len(model.bound.covariance) ** 2, 200, 4000))

    def field_directions(self) -> Floats:
        return self._model.field.sample(self.rows, self._rng)

    def run(self, directions: Floats, noise_deg: float, echo_db: float | None = None) -> Trial:
        """An echo is a real second ray, from anywhere and in any phase. With none, the spec's is added as noise."""
        model, array, wraps = self._model, self._model.array, self._model.wraps
        rows, receiver = len(directions), array.receiver
        antenna_deg = math.hypot(noise_deg * receiver.simultaneous, receiver.echo_deg * (echo_db is None))
        errors = self._rng.normal(0, antenna_deg / 360 / math.sqrt(2), (rows, array.antennas))
        if echo_db is not None:
            errors += self._echo_turns(directions, echo_db)
        turns = Response(array).pair_turns(directions) + errors @ array.incidence.T
        turns += self._rng.normal(0, noise_deg / 360 * (not receiver.simultaneous), turns.shape)
        points, ones = turns @ wraps.combinations.T, np.ones(rows)
        choice = wraps.choose(points, ones, ones * receiver.error_scale(noise_deg))
        is_right = np.abs(choice.points - points).max(axis=1) < 0.5
        found, truth = angles_of(model, choice.cosines), angles_of(model, directions[:, : array.axes].T)
        errors_deg = angle_between_deg(found.directions, truth.directions)
        if array.signal.elevation_deg:
            errors_deg = wrap_deg(found.az_deg - truth.az_deg)
        rms_deg = math.sqrt(np.mean(errors_deg[is_right] ** 2)) if is_right.any() else math.nan
        return Trial(rms_deg, float(1 - is_right.mean()))

    def _echo_turns(self, directions: Floats, echo_db: float) -> Floats:
        array, rows = self._model.array, len(directions)
        echoes = self._rng.normal(size=(rows, 3))
        if array.axes == 1 or array.signal.elevation_deg:
            echoes[:, 2] = 0
        shifts = echoes / np.linalg.norm(echoes, axis=1, keepdims=True) - directions
        leads = shifts[:, : array.positions_m.shape[1]] @ array.positions_m.T / array.signal.wavelength_m
        return np.angle(1 + 10 ** (echo_db / 20) * np.exp(1j * TAU * (leads + self._rng.random((rows, 1))))) / TAU

    def echo_shares(self) -> Iterator[tuple[float, float]]:
        """Each echo's strength, from the weakest, and the share of wrong wraps that it gives."""
        noise_deg = self._model.array.receiver.phase_noise_deg
        for echo_db in ECHOES_DB:
            yield echo_db, self.run(self.field_directions(), noise_deg, echo_db).wrong_share


def survival_limit(model: Model) -> float:
    return SURVIVED_SHARE + (1.2 * model.outlier_rate() if model.array.receiver.echo_db is None else 0)


@lru_cache(maxsize=4)
def survived_echo_db(model: Model) -> float | None:
    """The strongest that adds under SURVIVED_SHARE of wrong wraps."""
    survived = list(takewhile(lambda point: point[1] <= survival_limit(model), Simulation(model).echo_shares()))
    return survived[-1][0] if survived else None


def likeness(array: Array, shifts: Floats) -> Floats:
    """How alike the pairs' phases are for two directions whose cosines differ by each row: 1 is identical."""
    phasors = np.exp(1j * TAU * Response(array).pair_turns(shifts)).mean(axis=-1)
    return np.asarray(np.abs(phasors) if array.receiver.cancel_bias else np.maximum(phasors.real, 0))

"""Fits the weights that turn a peak's evidence into its confidence, and prints them for gonio/iq/sound.py."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import rooms
from gonio.iq.sound_cells import loud_cells
from gonio.iq.sound_peaks import Ballot, Evidence
from gonio.numerics import Floats

_USUAL_SEEDS, _ODD_SEEDS, _EMPTY_SEEDS = range(336), range(1000, 1252), range(3000, 3168)  # the benchmark uses others
_BLOCKS_S = ((0, 1), (1, 2), (2, 3), (0, 3), (0.5, 0.75))
_BAND_HZ = (500, 4200)
_RIDGE = 0.1


def examples(scene: rooms.Room) -> list[tuple[float, ...]]:
    """Returns for each peak whether it is a source, then 1, then its evidence."""
    manifold = scene.tables.estimator(None, knows_frequency=True).manifold
    found: list[tuple[float, ...]] = []
    for start_s, stop_s in _BLOCKS_S:
        samples = scene.samples[:, int(start_s * rooms.RATE_HZ) : int(stop_s * rooms.RATE_HZ)]
        cells = loud_cells(samples, rooms.RATE_HZ, 0, _BAND_HZ)
        assert cells
        peaks = [pair for pair in Ballot(manifold, cells, cells.values).peaks(0) if not pair[0].is_shoulder]
        angles = [np.arctan2(*one.cosines) if len(one.cosines) > 1 else np.arcsin(one.cosines[0]) for one, _ in peaks]
        answers = rooms.are_talkers(np.degrees(angles), scene.az_deg)
        found += [(answer, 1, *evidence) for answer, (_, evidence) in zip(answers, peaks, strict=True)]
    return found


def fitted(table: Floats) -> Floats:
    answers, terms = table[:, 0], table[:, 1:]

    def cost(weights: Floats) -> tuple[float, Floats]:
        odds = terms @ weights
        value = np.logaddexp(0, odds).sum() - answers @ odds + _RIDGE * weights @ weights
        return value, terms.T @ (expit(odds) - answers) + 2 * _RIDGE * weights

    return minimize(cost, np.zeros(terms.shape[1]), jac=True).x


if __name__ == "__main__":
    seeds = [(seed, False) for seed in _USUAL_SEEDS] + [(seed, True) for seed in _ODD_SEEDS]
    rows = [row for seed, is_odd in seeds for row in examples(rooms.room(seed, is_odd))]
    rows += [row for seed in _EMPTY_SEEDS for row in examples(rooms.empty_room(seed))]
    bias, *weights = fitted(np.array(rows)).round(2).tolist()
    print(f"_BIAS = {bias}\n_WEIGHTS = {Evidence(*weights)}")

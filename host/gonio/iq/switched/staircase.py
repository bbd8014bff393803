"""Fits a signature with the Fourier series of a staircase: a step for each slot, from an unknown start.

A signal that lies j cycle rates from the channel has the same series, moved by j harmonics, and so j is fitted too.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gonio.iq.switched.heard import Slots
from gonio.numerics import TAU, Complexes, Floats, Ints

_STARTS_PER_SLOT = 8
_RIDGE = 1e-9  # the blank slot may be all but unseen, at the edge of the copies
_LEAST_SEEN = 0.3  # of each staircase's power, in the copies that were cut
# The RMS change that each of these may make to a signature. They are generous guesses, and cost almost no accuracy.
_TILT, _CURVATURE, _DEAD_TIME = 0.1, 0.05, 0.15


@dataclass(frozen=True, eq=False)
class Staircase:
    shift: int
    """The harmonic at which the signal itself lies."""
    lead: float
    """How much more of the signature's power it explains than any other shift does."""
    slots: Slots
    misfit: float
    """The share of the signature's power that it leaves."""
    spare: int
    """How many of the signature's entries the fit does not use up."""
    outside: Complexes
    """Projects onto what no staircase with this start and a quiet blank slot can give."""


def _steps(harmonics: Ints, slots: int) -> Complexes:
    """Returns (harmonics, slots): the series of a step of 1 in each slot."""
    turns = np.outer(harmonics, np.arange(slots) + 0.5) / slots
    return np.asarray(np.sinc(harmonics / slots)[:, None] * np.exp(-1j * TAU * turns) / slots)


@lru_cache(8)
def _searched(lowest: int, highest: int, slots: int) -> tuple[Ints, Complexes, Floats, Complexes]:
    """Returns the shifts and an orthonormal basis of the antennas' steps for each; the starts and their turns."""
    harmonics, shifts, bases = np.arange(lowest, highest + 1), [], []
    for shift in harmonics.tolist():
        basis, sizes, _ = np.linalg.svd(_steps(harmonics - shift, slots)[:, :-1], full_matrices=False)
        if slots * sizes[-1] ** 2 > _LEAST_SEEN:
            shifts.append(shift)
            bases.append(basis.conj().T)
    starts = np.arange(_STARTS_PER_SLOT * slots) / (_STARTS_PER_SLOT * slots)
    return np.array(shifts), np.array(bases), starts, np.exp(1j * TAU * np.outer(harmonics, starts))


def can_fit(harmonics: Ints, slots: int) -> bool:
    """Tells whether these copies hold enough of a signal at harmonic 0 to fit it, and to check the fit."""
    return len(harmonics) >= slots + 4 and 0 in _searched(int(harmonics[0]), int(harmonics[-1]), slots)[0]


def fit_staircase(signature: Complexes, variance: float, stray: Complexes, harmonics: Ints, slots: int) -> Staircase:
    """`variance` is that of each of the signature's entries, and `stray` is the signature of what is mixed with it."""
    shifts, bases, starts, turns = _searched(int(harmonics[0]), int(harmonics[-1]), slots)
    explained = np.square(np.abs(bases @ (signature[:, None] * turns))).sum(axis=1)
    row, column = np.unravel_index(explained.argmax(), explained.shape)
    before, best, after = explained[row].take([column - 1, column, column + 1], mode="wrap")
    start = starts[column] + starts[1] * (after - before) / (2 * max(2 * best - before - after, 1e-12))
    rival = np.delete(explained, row, axis=0).max(initial=0)
    own = harmonics - shifts[row]
    started = np.exp(-1j * TAU * own * start)[:, None]
    steps = started * _steps(own, slots)

    # The receiver's filter and the switch's dead time change the edges alone. Each gets a term of known size.
    unmixing = np.linalg.solve(steps.conj().T @ steps + _RIDGE * np.eye(slots), steps.conj().T)
    rough = unmixing @ signature
    plain, edges = steps @ rough, started * np.exp(-1j * TAU * np.outer(own, np.arange(slots)) / slots)
    terms = np.column_stack([own * plain, own**2 * plain, edges @ (rough + np.roll(rough, 1))])
    terms *= np.array([_TILT, _CURVATURE, _DEAD_TIME]) / (np.linalg.norm(terms, axis=0) + 1e-12)
    design = np.hstack([steps, terms])
    inverse = np.linalg.inv(design.conj().T @ design + np.diag([_RIDGE] * slots + [variance] * 3))
    fitted = inverse @ design.conj().T @ signature
    left = signature - design @ fitted
    misfit = np.vdot(left, left).real + variance * np.vdot(fitted[slots:], fitted[slots:]).real
    # Two near sources make a stray that only turns each phase, so that its ratios to the steps lie on one line.
    ratios = (unmixing @ stray)[:-1] / (fitted[: slots - 1] + 1e-12)
    spread = abs(np.average(ratios**2, weights=np.abs(fitted[: slots - 1]) ** 2 + 1e-24))
    found = Slots(fitted[:slots], variance * np.diag(inverse).real[:slots], float(np.vdot(stray, stray).real), spread)
    basis = started * bases[row].conj().T
    outside = np.eye(len(own)) - basis @ basis.conj().T
    return Staircase(int(shifts[row]), float(best - rival), found, float(misfit), len(own) - slots, outside)

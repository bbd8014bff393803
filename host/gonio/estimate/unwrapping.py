"""Chooses each fix's wrap, and weighs its rivals. Residuals are float32 turns, shaped (residuals, rows)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gonio.arrays import Bools, Floats
from gonio.lattice.closest import MAX_COMPLETE_RANK, descend, nearest_plane, sphere_search
from gonio.tables.model import Model

_NEGLIGIBLE = 16  # a rival this many nepers down changes no confidence
_USUAL_CHI_SQUARED = 22  # low enough that no quick exponential overflows
_LEAST_EXPONENT = -60  # exp() is slow where it underflows


@dataclass(frozen=True, eq=False)
class Wrap:
    corrections: Floats
    """(axes, rows): the weighted residuals."""
    chi_squared: Floats
    rival_odds: Floats
    """The summed probability of the neighbouring wraps, relative to this one's."""
    doubtful: Bools
    """Where this may not be the closest point, and the rest means nothing."""


class Unwrapper(Protocol):
    def unwrap(self, residuals: Floats) -> Wrap: ...


def _pulls(model: Model) -> Floats:
    """The log-likelihood of a step's two rivals is ±(pull · residuals), less half the step's energy."""
    return np.asarray(model.step_normals * model.step_energies[:, None], np.float32)


class QuickUnwrapper:
    """Takes the residuals as they are, and leaves out the rivals that no usual fix comes near."""

    def __init__(self, model: Model) -> None:
        halves = model.step_energies / 2
        near = halves - np.sqrt(2 * halves * _USUAL_CHI_SQUARED) < _NEGLIGIBLE
        self._axes, self._first_pull = model.array.axes, model.array.axes + model.residuals
        self._products = np.vstack([model.weights, model.factor, _pulls(model)[near]]).astype(np.float32)
        self._priors = (model.rival_priors * np.exp(-halves))[near].astype(np.float32)
        self._far_side_matters = bool((halves < _NEGLIGIBLE / 2).any())
        self._least_prior = float(model.rival_priors.min(initial=1))

    def unwrap(self, residuals: Floats) -> Wrap:
        products = self._products @ residuals
        whitened, likelihoods = products[self._axes : self._first_pull], products[self._first_pull :]
        chi_squared = np.einsum("vr,vr->r", whitened, whitened)
        np.exp(np.abs(likelihoods, out=likelihoods), out=likelihoods)
        odds = self._priors @ likelihoods
        doubtful = (odds >= self._least_prior) | (chi_squared > _USUAL_CHI_SQUARED)
        if self._far_side_matters:
            odds += self._priors @ (1 / likelihoods)
        return Wrap(products[: self._axes], chi_squared, odds, doubtful)


class CarefulUnwrapper:
    """Finds the closest point."""

    def __init__(self, model: Model) -> None:
        self._model, self._pulls = model, _pulls(model)
        self._halves = (model.step_energies[:, None] / 2).astype(np.float32)

    def unwrap(self, residuals: Floats) -> Wrap:
        model, points = self._model, residuals.T.astype(float)
        known = np.isfinite(points).all(axis=1)
        if model.residuals > MAX_COMPLETE_RANK:
            points[known] = sphere_search(model.factor, points[known])
        else:
            points[known] = descend(nearest_plane(model.factor, points[known]), model.steps, model.step_normals)
        pulls = self._pulls @ points.T.astype(np.float32)
        likelihoods = sum(np.exp(np.clip(side - self._halves, _LEAST_EXPONENT, 0)) for side in (pulls, -pulls))
        odds = model.rival_priors.astype(np.float32) @ likelihoods
        chi_squared = np.square(model.factor @ points.T).sum(axis=0)
        return Wrap(model.weights @ points.T, chi_squared, odds, np.zeros(len(points), bool))

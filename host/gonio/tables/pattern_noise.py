"""The errors that a pattern's solvers allow for, in the form that both use.

The phases' covariance is σ²·N + a²·E, for the noise σ and the echo a. The pattern's own error e joins σ, and differs
by direction. One matrix W makes N the identity and E diagonal (Golub and Van Loan, Matrix Computations, 8.7.2). Each
row of W·phases then has the variance σ² + e² + a²·λ, whatever the direction.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gonio.numerics import Floats, Ints
from gonio.tables.model import Model
from gonio.tables.pattern_grid import PatternGrid
from gonio_core.pattern.slots import MOST_LOBE

CELL_SIGMA = 0.6
"""Within a cell a source has a Gaussian prior this many cells wide. Those of all cells sum to a level within 0.2%."""
_LOBE_TURNS = 0.35  # of the longest pair; half a turn away is another wrap
_WIDEST_LOBE_RAD = np.radians(16)  # a source further from the bearing is a rival, even on a small array,
_LOBE_SIGMAS = 2.5  # unless the noise alone reaches so far
_LEAST_LOBE_CELLS = 2


@dataclass(frozen=True, eq=False)
class Whitening:
    informative: Ints
    """(phases, pairs), as in `Bound`."""
    rows: Floats
    """W, (phases, phases)."""
    echo_variances_deg2: Floats

    @classmethod
    def of(cls, model: Model) -> Self:
        array = model.array
        informative = model.bound.informative
        of_antennas = informative @ array.incidence @ array.incidence.T @ informative.T / 2
        of_noise = of_antennas if array.receiver.simultaneous else informative @ informative.T
        root = np.linalg.inv(np.linalg.cholesky(of_noise))
        shares, rotation = np.linalg.eigh(root @ of_antennas @ root.T)
        return cls(informative, rotation.T @ root, array.receiver.echo_deg**2 * shares.clip(0))


def lobe_cells(model: Model, grid: PatternGrid, scale: float = 1.0) -> Ints:
    """Returns how many cells either way, along each axis, count as the same bearing. `scale` is the error's."""
    variances = np.diag(model.cosine_covariance)[:2]
    sigmas = scale * np.sqrt(variances.max(keepdims=True) if grid.is_round else variances)
    widest = np.maximum(_WIDEST_LOBE_RAD, _LOBE_SIGMAS * sigmas) / grid.cell_width
    return np.rint(np.minimum(_LOBE_TURNS / grid.turns_per_cell, widest).clip(_LEAST_LOBE_CELLS, MOST_LOBE)).astype(int)

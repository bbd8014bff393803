"""What unwrapped phases say about a direction, and how well: weighted least squares and the Cramér-Rao bound.

With y = B·u + ε and ε ~ N(0, R), the information about u is BᵀR⁻¹B, and no unbiased estimate has a covariance
under its inverse (Kay, Fundamentals of Statistical Signal Processing I, ch. 3 and 4). Phases are in turns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.numerics import Floats, Ints
from gonio.tables.array import Array

_NO_GAIN = 1e-7


@dataclass(frozen=True, eq=False)
class Bound:
    """The cosines are split in two: the level ones (x, or x and y), and the one that rises out of their line or plane.

    A nearly flat array says almost nothing about the last, and its own estimate would be lost in rounding.
    """

    informative: Ints
    """(phases, pairs): leaves out the pairs that do not count, and the common bias if that is cancelled."""
    baselines: Floats
    """(phases, level cosines + 1), in wavelengths."""
    covariance: Floats
    """Of the phases."""
    axes: int

    @classmethod
    def of(cls, array: Array) -> "Bound":
        differences = np.eye(len(array.counted), dtype=np.int64)
        if array.receiver.cancel_bias:
            differences = differences[1:] - differences[:1]
        informative = differences @ np.eye(len(array.pairs), dtype=np.int64)[array.counted]
        padded_m = np.pad(array.baselines_m, ((0, 0), (0, 2)))[:, : min(array.axes, 2) + 1]
        covariance = differences @ array.noise_shape @ differences.T * array.receiver.noise_turns**2
        return cls(informative, informative @ padded_m / array.signal.wavelength_m, covariance, array.axes)

    @property
    def level(self) -> int:
        return int(self.baselines.shape[1]) - 1

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """(rows, triangle): the rows whiten the phases, and turn the baselines into the triangle above zeros."""
        whitener = np.linalg.inv(np.linalg.cholesky(self.covariance))
        rotation, triangle = np.linalg.qr(whitener @ self.baselines, mode="complete")
        rows = rotation.T @ whitener
        if len(rows) == self.level:
            return np.pad(rows, ((0, 1), (0, 0))), np.pad(triangle, ((0, 1), (0, 0)))
        if triangle[self.level, -1] < 0:
            rows[self.level], triangle[self.level] = -rows[self.level], -triangle[self.level]
        return rows, triangle

    @cached_property
    def _level_root(self) -> Floats:
        return np.linalg.inv(self._parts[1][: self.level, : self.level])

    @cached_property
    def weights(self) -> Floats:
        """Rows for the phases: the level cosines as if the rise were 0; the rise times its gain; then noise alone.

        All but the level cosines come in standard deviations.
        """
        rows = self._parts[0]
        return np.vstack([self._level_root @ rows[: self.level], rows[self.level :]])

    @cached_property
    def tilt(self) -> Floats:
        """What a rise of 1 adds to the level cosines' rows."""
        return np.asarray(self._level_root @ self._parts[1][: self.level, -1])

    @cached_property
    def rise_gain(self) -> float:
        gain = float(self._parts[1][self.level, -1])
        return gain if gain > _NO_GAIN else 0.0

    @cached_property
    def is_flat(self) -> bool:
        return not self.baselines[:, -1].any()

    @cached_property
    def level_covariance(self) -> Floats:
        """Of the level cosines, where the rise is known."""
        return np.asarray(self._level_root @ self._level_root.T)

    @cached_property
    def cosine_covariance(self) -> Floats:
        """(axes, axes), at the design frequency."""
        root = np.linalg.inv(self._parts[1][: self.axes, : self.axes])
        return np.asarray(root @ root.T)

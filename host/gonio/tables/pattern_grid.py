"""The directions at which a pattern is stored, and the finer cells that the solvers scan.

A grid has one or two axes: the azimuth for sources at one elevation, `ux` for a line, and `ux` and `uy` for a plane.
A place on it is counted in segments from its first node. The horizon's last node repeats its first.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gonio.errors import DataError
from gonio.numerics import TAU, Bools, Floats, Ints, wrap_turns
from gonio.tables.array import Array

_CELLS_PER_TURN = 8  # no ideal phase moves by over 45° across a cell, so the response is as good as straight there
_BODY_M = 2.0  # how far beyond the antennas a car still scatters
_NODES_PER_RIPPLE = 4
_SEGMENTS = {"horizon": (90, 256), "line": (64, 128), "plane": (24, 32)}  # the most keeps a pattern within a board
_WATCHED = {"line": 1.5, "plane": 1.2}  # how far past the field a source is still looked for, to refuse it
_FIELD_MARGIN = 0.75  # segments; a source at the very edge needs cells on both sides
_MOST_CELL_VALUES = 40_000_000  # of the host's templates, at four bytes each


@dataclass(frozen=True, eq=False)
class PatternGrid:
    array: Array
    segments: tuple[int, ...]
    """Along each axis."""
    splits: tuple[int, ...]
    """A segment is halved this many times to give the cells."""
    extents: tuple[float, ...]
    """The largest cosine along each axis; for one elevation, its cosine."""

    @classmethod
    def of(cls, array: Array) -> Self:
        """Raises DataError for an array that can have no pattern."""
        if array.axes == 3 and not (array.has_one_elevation and array.signal.frequency_known):
            raise DataError("a 3-D array can have a pattern only if its spec gives one elevation_deg, and a frequency")
        signal, lengths = array.signal, _lengths_wavelengths(array)
        if signal.elevation_deg and array.has_one_elevation:
            extents, (least, most) = [math.cos(math.radians(signal.elevation_deg[0]))], _SEGMENTS["horizon"]
            ripples = TAU * (lengths[0] + (0 if signal.is_sound else _BODY_M / signal.wavelength_m))
            least, turns = int(np.clip(_NODES_PER_RIPPLE * ripples, least, most)), TAU * lengths
        else:
            kind = "line" if array.axes == 1 else "plane"
            edges = np.ones(2) if signal.elevation_deg else signal.edge_cosines
            extents, (least, most) = np.minimum(_WATCHED[kind] * edges, 1).tolist(), _SEGMENTS[kind]
            turns = 2 * np.array(extents) * lengths
        wanted = np.maximum(_CELLS_PER_TURN * turns, least)
        splits = np.maximum(np.ceil(np.log2(wanted / most)), 0).astype(int)
        segments = np.maximum(np.ceil(wanted / 2**splits), least).astype(int)
        grid = cls(array, tuple(segments.tolist()), tuple(splits.tolist()), tuple(extents))
        if not grid.is_small_enough:
            raise DataError("this array is too many wavelengths across, for its number of pairs, to have a pattern")
        return grid

    @property
    def is_small_enough(self) -> bool:
        return math.prod(self.cell_counts) * (len(self.array.counted) + 1) ** 2 <= _MOST_CELL_VALUES

    @property
    def is_round(self) -> bool:
        return self.array.has_one_elevation

    @property
    def node_count(self) -> int:
        return math.prod(count + 1 for count in self.segments)

    @cached_property
    def cell_counts(self) -> tuple[int, ...]:
        return tuple(count << split for count, split in zip(self.segments, self.splits, strict=True))

    @cached_property
    def cell_size(self) -> Floats:
        """In segments, along each axis."""
        return 0.5 ** np.array(self.splits)

    @cached_property
    def cell_width(self) -> Floats:
        """Along each axis, in radians of azimuth or in cosines."""
        return np.asarray((TAU if self.is_round else 2 * np.array(self.extents)) / np.array(self.cell_counts))

    @cached_property
    def nodes(self) -> Floats:
        """Their places, (nodes, axes). The first axis runs fastest."""
        return _listed([count + 1 for count in self.segments]).astype(float)

    @cached_property
    def cell_numbers(self) -> Ints:
        """(cells, axes), in the same order."""
        return _listed(list(self.cell_counts))

    @cached_property
    def cells(self) -> Floats:
        """The places of their middles."""
        return (self.cell_numbers + 0.5) * self.cell_size

    def directions(self, places: Floats) -> Floats:
        """Returns (..., 3). They are unit vectors, except in a plane's corners, where no source can be."""
        if self.is_round:
            az_rad, radius = TAU * places[..., 0] / self.segments[0], self.extents[0]
            height = math.sin(math.radians((self.array.signal.elevation_deg or (0,))[0]))
            return np.stack([radius * np.sin(az_rad), radius * np.cos(az_rad), np.full_like(az_rad, height)], axis=-1)
        cosines = (2 * places / self.segments - 1) * self.extents
        rise = np.sqrt(np.maximum(1 - np.square(cosines).sum(axis=-1, keepdims=True), 0))
        return np.concatenate([cosines, rise, 0 * rise], axis=-1)[..., :3]

    def places(self, cosines: Floats) -> Floats:
        """Returns the nearest places on the grid, (..., axes). NaN gives a corner or the nose."""
        cosines = np.nan_to_num(cosines)
        if self.is_round:
            return np.arctan2(cosines[..., :1], cosines[..., 1:2]) / TAU % 1 * self.segments[0]
        return np.asarray((cosines[..., : len(self.segments)] / self.extents + 1).clip(0, 2) / 2 * self.segments)

    def nearest_nodes(self, places: Floats) -> Ints:
        return np.asarray(np.floor(places + 0.5).astype(int) @ self._strides)

    def cell_at(self, places: Floats) -> Ints:
        numbers = np.minimum((places / self.cell_size).astype(int), np.array(self.cell_counts) - 1)
        return np.asarray(numbers @ np.cumprod([1, *self.cell_counts[:-1]]))

    def interpolated(self, turns: Floats, places: Floats) -> Floats:
        """Returns (..., pairs) from the nodes' (nodes, pairs), linearly and by the shorter way round."""
        lower = np.clip(places.astype(int), 0, np.array(self.segments) - 1)
        shares, first = places - lower, lower @ self._strides
        start = total = turns[first]
        for corner in _listed([2] * len(self.segments))[1:]:
            weights = np.where(corner, shares, 1 - shares).prod(axis=-1, keepdims=True)
            total = total + weights * wrap_turns(turns[first + corner @ self._strides] - start)
        return np.asarray(total)

    @cached_property
    def is_in_field(self) -> Bools:
        """For each node."""
        signal = self.array.signal
        if self.is_round:
            return np.ones(self.node_count, bool)
        if not signal.elevation_deg:
            return np.linalg.norm(self._node_cosines / (signal.edge_cosines + self._margins), axis=1) <= 1
        low, high = signal.elevation_deg
        inner, outer = np.cos(np.radians([max(-low, high), 0 if low < 0 < high else min(abs(low), abs(high))]))
        radii = np.linalg.norm(self._node_cosines, axis=1)
        return np.asarray((radii >= inner - self._margins.max()) & (radii <= outer + self._margins.max()))

    @cached_property
    def is_possible(self) -> Bools:
        """For each node: whether it is near a real direction."""
        return np.asarray(np.linalg.norm(self._node_cosines, axis=1) <= 1 + self._margins.max())

    @cached_property
    def turns_per_cell(self) -> Floats:
        """Along each axis, the most turns that an ideal pair's phase makes across a cell."""
        return self.cell_width * _lengths_wavelengths(self.array)

    @property
    def _node_cosines(self) -> Floats:
        return self.directions(self.nodes)[:, : len(self.segments)]

    @property
    def _margins(self) -> Floats:
        return np.asarray(_FIELD_MARGIN * 2 * np.array(self.extents) / self.segments)

    @cached_property
    def _strides(self) -> Ints:
        return np.cumprod([1, *[count + 1 for count in self.segments[:-1]]])


def _listed(counts: list[int]) -> Ints:
    return np.indices(counts[::-1]).reshape(len(counts), -1)[::-1].T


def _lengths_wavelengths(array: Array) -> Floats:
    """Of the longest baseline along each of a grid's axes. Any two antennas count, since I/Q may pair them."""
    spans = (array.positions_m[:, None] - array.positions_m).reshape(-1, array.positions_m.shape[1])
    spans = spans / array.signal.wavelength_m
    if array.has_one_elevation:
        return np.linalg.norm(spans[:, :2], axis=1).max(keepdims=True)
    return np.asarray(np.abs(spans[:, : array.axes]).max(axis=0))

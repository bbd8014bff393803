"""Bearings from known places, and their reduction to one for each place.

Bearings from one place share most of their error: the heading's, and the echoes'. So a thousand of them are taken as
little better than one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gonio.numerics import TAU, Bools, Floats, Ints, wrap_rad

_SHARED = 0.85  # of a bearing's variance
_PLACE_M = 20.0  # a parked GPS wanders within this
_CELLS_ACROSS = 30
_CROWD = 25
_GAP_CELLS = 2
_WANDERING = 5.5  # a path through a cell is 3.5 times its RMS radius if it is straight
MOST_PLACES = 20_000
_SECTORS = 36
_LEAST_REACH_RAD = np.radians(10)


@dataclass(frozen=True, eq=False)
class Observations:
    """An entry for each bearing. NaN is no mirror, or no known sigma."""

    points: Floats
    bearings_rad: Floats
    mirrors_rad: Floats
    sigmas_rad: Floats
    headings_rad: Floats
    """Of the array's nose; NaN where it is not known."""
    times_s: Floats
    """Any numbers that put the bearings in order."""
    stations: Ints
    """Bearings with one number come from one array, or one compass."""

    @classmethod
    def of(
        cls,
        points: Floats,
        angles_rad: Sequence[Floats],
        times_s: Floats | None = None,
        stations: Ints | None = None,
    ) -> "Observations":
        """`angles_rad` are the bearings, mirrors, sigmas and headings. With a time missing, the rows' order counts."""
        has_times = times_s is not None and bool(np.isfinite(times_s).all())
        times_s = times_s if has_times and times_s is not None else np.arange(len(points), dtype=float)
        bearings, mirrors, sigmas, headings = angles_rad
        stations = np.zeros(len(points), int) if stations is None else stations
        return cls(points, bearings, mirrors, sigmas, headings, times_s, stations)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Observations":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})


def by_place(observations: Observations, level_m: Floats) -> Observations:
    """One for each place, from their east and north on a map."""
    size_m = max(min(_PLACE_M, float(np.hypot(*[np.ptp(axis) for axis in level_m.T])) / _CELLS_ACROSS), 1e-6)
    places = _places(level_m, size_m)
    while places.max() >= MOST_PLACES:
        size_m *= 2
        places = _cells(level_m, size_m)[0]
    counts = np.bincount(places)
    is_alone = counts[places] == 1
    if is_alone.all():
        return observations
    crowds = _numbered(places[~is_alone])[0]
    joined = _joined(observations[~is_alone] if is_alone.any() else observations, crowds)
    alone = observations[is_alone]
    parts = {name: np.concatenate([values, vars(joined)[name]]) for name, values in vars(alone).items()}
    return Observations(**parts)


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Each key's rank, and the distinct keys. Runs of one key, as a track gives, are sorted as one."""
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    distinct, ranks = np.unique(keys[starts], return_inverse=True)
    return np.repeat(ranks, np.diff(starts, append=len(keys))), distinct


def _cells(level_m: Floats, size_m: float) -> tuple[Ints, Ints]:
    east, north = (np.floor((axis - axis.min()) / size_m).astype(np.int64) + 1 for axis in level_m.T)
    return _numbered(east * 2**31 + north)


def _places(level_m: Floats, size_m: float) -> Ints:
    """A station stood still where its points crowd into a cell, wander about in one, or are the very same."""
    cells, keys = _cells(level_m, size_m)
    counts = np.bincount(cells)
    middles_m = np.column_stack([np.bincount(cells, axis) / counts for axis in level_m.T])
    is_still = counts >= _CROWD
    if not is_still.all():
        radii_m = np.sqrt(np.bincount(cells, np.square(level_m - middles_m[cells]).sum(axis=1)) / counts)
        steps_m = np.hypot(*np.diff(level_m, axis=0).T) * (cells[1:] == cells[:-1])
        is_still |= (counts >= 4) & (np.bincount(cells[1:], steps_m, len(counts)) > _WANDERING * radii_m)

    owners = np.arange(len(keys))
    for east, north in product((-1, 0, 1), repeat=2):  # a place may lie across the border between cells
        wanted = keys + east * 2**31 + north
        others = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
        is_near = np.hypot(*(middles_m[others] - middles_m).T) < 0.7 * size_m
        is_fuller = (counts[others] > counts[owners]) | ((counts[others] == counts[owners]) & (others < owners))
        owners = np.where((keys[others] == wanted) & is_still[others] & is_near & is_fuller, others, owners)
    places = owners[owners][cells]
    if (is_moving := ~is_still[places]).any():
        places[is_moving] = len(keys) + _cells(level_m[is_moving], max(size_m / 100, 1e-2))[0]
    islands = _islands(middles_m, counts, size_m)[cells]
    return _numbered(np.where(islands < 0, places, places.max() + 1 + islands))[0]


def _islands(middles_m: Floats, counts: Ints, size_m: float) -> Ints:
    """For each cell, its small group of points with nothing else near, as a parked GPS leaves; or -1."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if len(counts) > MOST_PLACES:
        return np.full(len(counts), -1)
    links = KDTree(middles_m).query_pairs(_GAP_CELLS * size_m, output_type="ndarray")
    groups = connected_components(coo_array((np.ones(len(links)), links.T), (len(counts),) * 2), directed=False)[1]
    totals = np.bincount(groups, counts)
    centres_m = np.column_stack([np.bincount(groups, axis * counts) / totals for axis in middles_m.T])
    radii_m = np.sqrt(np.bincount(groups, counts * np.square(middles_m - centres_m[groups]).sum(axis=1)) / totals)
    is_island = (totals >= 3) & (radii_m < min(_PLACE_M / 2, 2 * size_m))
    return np.where(is_island[groups], groups, -1)


def _joined(observations: Observations, places: Ints) -> Observations:
    """Each place's commonest bearing. A second that is nearly as common becomes its mirror."""
    counts = np.bincount(places)
    has_mirror, has_sigma = np.isfinite(observations.mirrors_rad), np.isfinite(observations.sigmas_rad)
    angles = np.concatenate([observations.bearings_rad, observations.mirrors_rad[has_mirror]]).astype(np.float32)
    owners = np.concatenate([places, places[has_mirror]])
    with np.errstate(invalid="ignore"):
        sigmas_rad = np.bincount(places, np.nan_to_num(observations.sigmas_rad)) / np.bincount(places, has_sigma)
    reaches_rad = np.fmax(2.5 * sigmas_rad, _LEAST_REACH_RAD)

    sectors = (angles * np.float32(_SECTORS / TAU) + 2 * _SECTORS).astype(np.int32) % _SECTORS
    tallies = np.bincount(owners * _SECTORS + sectors, minlength=len(counts) * _SECTORS).reshape(-1, _SECTORS)
    apart_rad = np.abs(wrap_rad(TAU / _SECTORS * (np.arange(_SECTORS) - np.arange(_SECTORS)[:, None])))
    smooth = tallies @ np.exp(-0.5 * (apart_rad / np.median(reaches_rad)) ** 2)
    first = smooth.argmax(axis=1)
    is_peak = (
        (smooth >= np.roll(smooth, 1, axis=1)) & (smooth >= np.roll(smooth, -1, axis=1)) & (apart_rad[first] > 0.2)
    )
    second = (smooth * is_peak).argmax(axis=1)
    has_second = (smooth * is_peak).max(axis=1) > 0.6 * smooth.max(axis=1)

    # Every angle goes with the nearer of its place's peaks, and each peak moves to the mean of those within reach.
    is_second = has_second[owners] & (apart_rad[sectors, second[owners]] < apart_rad[sectors, first[owners]])
    groups, peaks_rad = 2 * owners + is_second, (np.column_stack([first, second]).ravel() + 0.5) * TAU / _SECTORS
    limits_rad = (1.5 * reaches_rad).astype(np.float32)[owners]
    for _ in range(3):
        away = angles - peaks_rad.astype(np.float32)[groups]
        away -= np.float32(TAU) * np.rint(away / np.float32(TAU))
        is_near = np.abs(away) < limits_rad
        members = np.bincount(groups, is_near, len(peaks_rad))
        peaks_rad += np.bincount(groups, away * is_near, len(peaks_rad)) / np.maximum(members, 1)
    points = np.column_stack([np.bincount(places, axis) / counts for axis in observations.points.T])
    sigmas_rad *= np.sqrt(_SHARED + (1 - _SHARED) / counts)
    latest = np.zeros(len(counts), int)
    latest[places] = np.arange(len(places))
    mirrors_rad, last = np.where(has_second, peaks_rad[1::2], np.nan), observations[latest]
    return replace(last, points=points, bearings_rad=peaks_rad[::2], mirrors_rad=mirrors_rad, sigmas_rad=sigmas_rad)

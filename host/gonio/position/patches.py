"""Reduces the bearings that agree with a place to about a hundred means, each from one patch of ground."""

from dataclasses import dataclass

import numpy as np

from gonio.numerics import TAU, Bools, Floats, Ints
from gonio.position.likelihood import Likelihood

HARMONICS = 3
_MOST_PATCHES = 110
_SECTOR_RAD = np.radians(20)  # near the transmitter, one patch of ground sees it in many directions
_MOST_TURNED = 8  # stations that get a turn of their own, the busiest first
_MOST_BENT, _LEAST_BENT_PLACES = 2, 12  # and those that get an error by azimuth
_LONGEST_STEP_M = 250.0  # between two places whose course stands for a missing heading


@dataclass(frozen=True, eq=False)
class Patches:
    """Each array has a row for each patch."""

    errors_rad: Floats
    """The bearings less the directions to the place."""
    slopes: Floats
    """The change of those directions, in radians for each metre that the place moves east or north."""
    turns: Floats
    """A column for each of `stations`: 1 in its own patches."""
    bends: Floats
    """Harmonics of the azimuth from the nose, scaled so that their sum has a variance of 1."""
    variances: Floats
    """Of the white noise, at the sigmas that the places have."""
    middles_m: Floats
    spans_m: Floats
    """The mean distance between two of a patch's places."""
    stations: Ints
    scatter: float
    """χ² of the places about their own patch's mean, with `spare` degrees of freedom."""
    spare: int


def headings_or_courses(likelihood: Likelihood) -> Floats:
    """Returns each place's heading. Along a track that gives none, the nose is taken to point the way that it goes."""
    places = likelihood.observations
    order = np.lexsort((places.times_s, places.stations))
    steps_m = np.einsum("pak,pk->pa", likelihood.frames[order[1:]], np.diff(places.points[order], axis=0))
    is_track = (np.hypot(*steps_m.T) < _LONGEST_STEP_M) & (np.diff(places.stations[order]) == 0)
    courses_rad = np.full(len(places), np.nan)
    courses_rad[order[1:]] = np.where(is_track, np.arctan2(*steps_m.T), np.nan)
    return np.where(np.isfinite(places.headings_rad), places.headings_rad, courses_rad)


def patches_about(
    likelihood: Likelihood, point: Floats, scale: float, headings_rad: Floats, turns_rad: Floats
) -> Patches | None:
    """Wild bearings are left out, and of a bearing and its mirror the nearer is used; both allow for `turns_rad`.

    Returns None if too few agree.
    """
    places, turned = likelihood.observations, likelihood.turned_back(turns_rad)
    terms = turned.terms(point[None], np.array([scale]))
    offsets_m, is_kept = terms.offsets_m[:, 0].T, terms.trust[0] > 0.5
    if is_kept.sum() < 4:
        return None
    towards_rad = np.arctan2(*offsets_m.T)
    errors_rad = turned.errors_rad(point[None])[0] + turns_rad
    frame = likelihood.surface.frames(point)
    level_m = (places.points - point) @ frame.T
    precisions = terms.precisions[0] * scale**2

    labels = _labels(level_m[is_kept], towards_rad[is_kept], places.stations[is_kept])
    weights, totals = precisions[is_kept], np.bincount(labels, precisions[is_kept])

    def means(values: Floats) -> Floats:
        columns = [np.bincount(labels, weights * column[is_kept]) / totals for column in values.T]
        return np.reshape(columns, (len(columns), len(totals))).T

    stations, turns, bends = _station_columns(places.stations, is_kept, towards_rad - headings_rad)
    middles_m, patch_errors_rad = means(level_m), means(errors_rad[:, None])[:, 0]
    radii_m = np.sqrt(np.maximum(means(level_m**2) - middles_m**2, 0).sum(axis=1))
    scatter = float(weights @ (errors_rad[is_kept] - patch_errors_rad[labels]) ** 2)
    slopes = means(likelihood.angle_slopes(point[None], terms)[0])
    # Along a line, two points lie 2/√3 of the RMS radius apart on average.
    return Patches(
        patch_errors_rad,
        slopes,
        means(turns),
        means(bends),
        1 / totals,
        middles_m,
        1.15 * radii_m,
        stations,
        scatter,
        len(labels) - len(totals),
    )


def _labels(level_m: Floats, towards_rad: Floats, stations: Ints) -> Ints:
    """Returns each place's patch. The cells grow until there are few enough, and at last the stations are pooled."""
    if len(level_m) <= _MOST_PATCHES:
        return np.arange(len(level_m))
    width_m = float(np.ptp(level_m, axis=0).max())
    size_m, sectors = width_m / _MOST_PATCHES, np.floor(towards_rad % TAU / _SECTOR_RAD).astype(np.int64)
    ranks = np.unique(stations, return_inverse=True)[1]
    while True:
        east, north = np.floor((level_m - level_m.min(axis=0)) / size_m).astype(np.int64).T
        keys, labels = np.unique(((ranks * 32 + sectors) * 128 + east) * 128 + north, return_inverse=True)
        if len(keys) <= _MOST_PATCHES:
            return labels
        size_m, ranks = size_m * 1.15, ranks * (size_m < width_m / 4)


def _station_columns(stations: Ints, is_kept: Bools, azimuths_rad: Floats) -> tuple[Ints, Floats, Floats]:
    numbers, counts = np.unique(stations[is_kept], return_counts=True)
    busiest = np.argsort(-counts, kind="stable")
    orders = np.arange(1, HARMONICS + 1)
    waves = np.nan_to_num(np.hstack([np.cos(np.outer(azimuths_rad, orders)), np.sin(np.outer(azimuths_rad, orders))]))
    bent = [
        number
        for number in numbers[busiest[:_MOST_BENT]]
        if np.isfinite(azimuths_rad[is_kept & (stations == number)]).sum() >= _LEAST_BENT_PLACES
    ]
    bends = np.hstack([np.empty((len(stations), 0)), *[waves * (stations == number)[:, None] for number in bent]])
    turned = numbers[busiest[:_MOST_TURNED]]
    return turned, (stations[:, None] == turned).astype(float), bends / np.sqrt(HARMONICS)

"""Fits a pattern, and its error by direction, to rows of one frequency from known directions (docs/method.md)."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.errors import DataError
from gonio.estimate.known import AzimuthError, Known
from gonio.estimate.smoothing import Kernel, Prior, Smoothing
from gonio.estimate.spots import Spots, is_tame
from gonio.numerics import TAU, Bools, Floats, Ints, wrap_rad
from gonio.tables.pattern import MAX_PATTERNS, Pattern
from gonio.tables.pattern_grid import PatternGrid
from gonio.tables.response import Response
from gonio.units import format_hertz
from gonio_core.drift import CABLE_DRIFT_DEG

LEAST_DIRECTIONS = 6
SECTOR_DEG = 15  # of a turn, left out together: neighbours share their echo and their heading's error
_MOST_EXACT_SPOTS = 400  # past it, the rows are joined at the grid's nodes
_SAME_FREQUENCY = 0.003  # a pattern's band reaches this far past its rows
_MOST_SPAN = 0.02  # of one pattern's rows
_FEW_SPOTS = 4  # few spots show the left-out variance poorly, so it is raised by this over their number; a guess
_COVERED_RAD = np.radians([15, 25])  # a direction lacks data beyond some distance from them, within these limits
_COVERED_SPACINGS = 1.5  # so that one missing direction leaves no gap
_UNSEEN_DEG = 15.0  # the least error further away. Far more would push a source there to the nearest sector with data.
_DRIFT_SHARE = 0.8  # of its RMS, what a pattern may change by in 1% of frequency; from NEC-2 models of cars
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class PatternFit:
    pattern: Pattern
    spots: Spots
    """Their means are departures from ideal points and the offsets."""
    plain_left_out_rad: Floats
    left_out_rad: Floats
    """Each (spots, pairs): the error at directions that were left out, with offsets alone and with the pattern."""
    wild_rows: int

    @property
    def frequency_hz(self) -> float:
        return self.pattern.frequency_hz


def by_frequency(known: Known) -> list[Known]:
    """Returns the rows of each pattern, from the lowest frequency."""
    order = np.argsort(known.frequency_hz, kind="stable")
    gaps = np.diff(np.log(known.frequency_hz[order])) > _SAME_FREQUENCY
    bands = np.split(order, np.flatnonzero(gaps) + 1)
    if len(bands) > MAX_PATTERNS or max(np.ptp(np.log(known.frequency_hz[rows])) for rows in bands) > _MOST_SPAN:
        raise DataError(
            f"a pattern holds at one frequency, and tables take up to {MAX_PATTERNS} of them; "
            "these rows are spread over more, so calibrate without --pattern, or choose some"
        )
    return [known[np.sort(rows)] for rows in bands]


def fit_pattern(grid: PatternGrid, response: Response, known: Known, azimuths: AzimuthError) -> PatternFit:
    """`response` has the offsets and no pattern. Azimuths that have an error are taken as those of a turn."""
    array, hertz, directions = grid.array, float(np.median(known.frequency_hz)), known.directions
    errors_rad = known.phases_rad - TAU * response.pair_turns(directions, known.frequency_hz, known.range_m)
    errors_rad -= errors_rad[:, :1] * array.receiver.cancel_bias
    places = grid.places(directions)
    directions = grid.directions(places)
    keys = directions.round(4)
    if azimuths.sigma_deg or len(np.unique(keys, axis=0)) > _MOST_EXACT_SPOTS:
        keys = np.rint(places) % (grid.segments[0] if grid.is_round else np.inf)

    kept, nodes = np.ones(len(known), bool), _unit(grid.directions(grid.nodes))
    for done in range(_ROUNDS):
        spots = Spots.of(directions[kept], errors_rad[kept], keys[kept], array.receiver.phase_noise_deg)
        groups = _groups(spots, is_turn=bool(azimuths.sigma_deg))
        if groups.max() + 1 < LEAST_DIRECTIONS:
            raise DataError(
                f"a pattern needs at least {LEAST_DIRECTIONS} different directions, and {format_hertz(hertz)} has "
                f"{groups.max() + 1}; 24 or more are best"
            )
        kernel = Kernel(spots.directions, spots.directions, array, hertz)
        smoothing = Smoothing.best(spots, groups, kernel)
        phasors, variances = smoothing.predict(Kernel(nodes, spots.directions, array, hertz))
        departures_turns = np.angle(phasors) / TAU
        tame = is_tame(wrap_rad(errors_rad - TAU * grid.interpolated(departures_turns, places)))
        if (tame == kept).all() or done == _ROUNDS - 1:
            break
        kept = tame

    errors_deg, lacks_data = _errors_deg(nodes, variances, spots, smoothing)
    band_hz = known.frequency_hz.min() * (1 - _SAME_FREQUENCY), known.frequency_hz.max() * (1 + _SAME_FREQUENCY)
    pattern = Pattern(band_hz, departures_turns, errors_deg, lacks_data, 0.0, azimuths.shared_deg)
    pattern = replace(pattern, drift_deg=float(np.hypot(_DRIFT_SHARE * pattern.depth_deg, _cable_drift_deg(response))))
    plain = Smoothing.of(spots, groups, kernel, Prior())
    return PatternFit(pattern, spots, plain.left_out_rad, smoothing.left_out_rad, int((~kept).sum()))


def carried_over(pattern: Pattern, before: Response, after: Response) -> Pattern:
    """Returns a pattern that gives the same phases with other offsets."""
    hertz = pattern.frequency_hz
    moved = pattern.departures_turns + before.offset_turns(hertz) - after.offset_turns(hertz)
    return replace(pattern, departures_turns=moved)


def _cable_drift_deg(response: Response) -> float:
    """For each 1%. It starts at the band's edge and not a leeway further, so it is half that of offsets alone."""
    assert response.offsets
    return CABLE_DRIFT_DEG / 2 * response.offsets.range_hz[1] / 100 / response.offsets.leeway_hz


def _groups(spots: Spots, is_turn: bool) -> Ints:
    if not is_turn:
        return np.arange(len(spots))
    x, y, z = spots.directions.T
    sectors = np.degrees([np.arctan2(x, y), np.arcsin(z.clip(-1, 1)) + 1e-9]).T // SECTOR_DEG
    return np.unique(sectors + 0, axis=0, return_inverse=True)[1].ravel()


def _errors_deg(nodes: Floats, variances: Floats, spots: Spots, smoothing: Smoothing) -> tuple[Floats, Bools]:
    """Each node's RMS error, and whether it lacks data.

    It is the left-out error, less the spots' own noise; and more where the process knows less than it did of a spot
    that was left out. All spots share one mean error, since a local one would pull bearings to where it is least.
    """
    between = np.arccos(np.clip(spots.directions @ spots.directions.T, -1, 1)) + np.diag(np.full(len(spots), np.inf))
    spacing_rad = float(np.median(between.min(axis=1)))
    nearest_rad = np.arccos(np.clip((nodes @ spots.directions.T).max(axis=1), -1, 1))

    missed = np.square(smoothing.left_out_rad).mean(axis=1) - spots.variances_rad2
    measured = max(missed.mean(), 0) * (1 + _FEW_SPOTS / len(spots))
    unknown = np.maximum(variances - np.median(smoothing.left_out_variances), 0)

    lacks_data = nearest_rad > np.clip(_COVERED_SPACINGS * spacing_rad, *_COVERED_RAD)
    return np.hypot(np.degrees(np.sqrt(measured + unknown)), _UNSEEN_DEG * lacks_data), lacks_data


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

"""A whole calibration: positions, offsets, and then either patterns or a wider noise."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from gonio.errors import DataError, Warn
from gonio.estimate.calibration import OffsetFit, accept, direction_error, fit_offsets, require_convention
from gonio.estimate.known import AzimuthError, Known
from gonio.estimate.pattern_fit import PatternFit, by_frequency, carried_over, fit_pattern
from gonio.estimate.spots import Spots
from gonio.estimate.survey import Survey, fields_with, fit_positions
from gonio.estimate.turn import turn_deg, with_sharper_azimuths
from gonio.tables.pattern import MAX_PATTERNS, Patterns
from gonio.tables.pattern_grid import PatternGrid
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz
from gonio_core.drift import MOST_DRIFT_DEG, UNKNOWN_DEG

_HOPELESS_DEG = 90  # of the error at directions left out; random phases leave 104°
_MENTIONED_TURN_DEG = 8  # a guess, meant to lie above the turn that a car's own pattern mimics
_STALE_RATIO = 2  # a guess: residuals this many times a pattern's own error show that it no longer fits
_MOST_NAMED_SECTORS = 6

Kind = TypeVar("Kind", bound=StoredTables)


@dataclass(frozen=True, eq=False)
class Calibration(Generic[Kind]):
    tables: Kind
    offsets: OffsetFit
    survey: Survey | None
    spots: Spots | None = None
    """Where no pattern was fitted, the residuals by direction."""
    patterns: tuple[PatternFit, ...] = ()


def calibrate(
    tables: Kind, known: Known, warn: Warn, *, with_positions: bool, with_pattern: bool, azimuths: AzimuthError
) -> Calibration[Kind]:
    """Returns new tables, with what was fitted. Raises DataError if the rows do not follow their directions."""
    known = known.usable(tables.array)
    if tables.array.axes == 1 and (with_pattern or azimuths.sigma_deg):
        known = _in_front(known)
    known = with_sharper_azimuths(tables.array, known, azimuths.sigma_deg)
    if tables.patterns and (with_positions or not (with_pattern or _is_covered(tables, known))):
        reason = "for moved antennas" if with_positions else "at this frequency"
        warn(f"the pattern in these tables does not hold {reason}, so it is left out")
        tables = tables.with_patterns(None)
    require_convention(tables, known)
    tables = tables.with_direction_error(0.0)
    survey = fit_positions(tables, known) if with_positions else None
    tables = replace(tables, fields=fields_with(tables, survey.positions_m)) if survey else tables
    if with_pattern:
        return replace(_with_patterns(tables, known, azimuths, warn), survey=survey)

    offsets = fit_offsets(tables, known)
    accept(offsets, warn)
    spots, error_deg = direction_error(tables, known, offsets)
    tables = tables.with_offsets(offsets.offsets)
    if tables.patterns:
        usual_deg = np.median(tables.response.error_deg(known.directions, known.frequency_hz))
        if error_deg > _STALE_RATIO * usual_deg:
            warn(f"the pattern in these tables no longer fits ({error_deg:.0f}° RMS is left), so it is left out")
            return calibrate(
                tables.with_patterns(None), known, warn, with_positions=False, with_pattern=False, azimuths=azimuths
            )
    elif error_deg:
        tables = tables.with_direction_error(error_deg)
        warn(
            f"the residuals depend on direction, by {error_deg:.0f}° RMS, so the tables' phase noise is widened "
            f"from {tables.designed_noise_deg:g}° to {tables.array.receiver.phase_noise_deg:.0f}°; if the antennas are "
            "the cause, as on a car, --pattern removes that; else look for echoes, or try --range and --fit-positions"
        )
    return Calibration(tables, offsets, survey, spots)


def _is_covered(tables: StoredTables, known: Known) -> bool:
    return bool((tables.response.drift_deg(known.frequency_hz) < MOST_DRIFT_DEG).all())


def _in_front(known: Known) -> Known:
    """A line's pattern is that of sources in front of it."""
    if not len(kept := known[np.asarray(known.directions[:, 1] > -1e-9)]):
        raise DataError("every known direction is behind the line, and its pattern is for sources in front")
    return kept


def _with_patterns(tables: Kind, known: Known, azimuths: AzimuthError, warn: Warn) -> Calibration[Kind]:
    """Patterns that the tables have at other frequencies are kept."""
    grid, bands = tables.patterns.grid if tables.patterns else PatternGrid.of(tables.array), by_frequency(known)
    offsets = fit_offsets(tables.with_patterns(None), known)
    plain = tables.with_patterns(None).with_offsets(offsets.offsets)
    fits = [fit_pattern(grid, plain.response, rows, azimuths) for rows in bands]
    for fit, rows in zip(fits, bands, strict=True):
        _judge(fit, grid, warn)
        if grid.is_round and abs(turned_deg := turn_deg(tables.array, rows)) > _MENTIONED_TURN_DEG:
            way = "clockwise" if turned_deg > 0 else "anticlockwise"
            warn(
                f"the antennas see every source about {abs(turned_deg):.0f}° {way} of its known azimuth, and the "
                "pattern follows the known ones; unless the array is mounted so, check those or the beacon's place"
            )
    each = [fit.pattern for fit in fits]
    for old in tables.patterns.each if tables.patterns else ():
        if not any(new.band_hz[0] <= old.band_hz[1] and old.band_hz[0] <= new.band_hz[1] for new in each):
            each.append(carried_over(old, tables.response, plain.response))
    if len(each) > MAX_PATTERNS:
        raise DataError(f"tables take up to {MAX_PATTERNS} patterns; start again from the design's own tables")
    patterns = Patterns(grid, tuple(sorted(each, key=lambda one: one.band_hz)))
    return Calibration(plain.with_patterns(patterns), offsets, None, patterns=tuple(fits))


def _judge(fit: PatternFit, grid: PatternGrid, warn: Warn) -> None:
    left_deg, where = np.degrees(np.sqrt(np.mean(fit.left_out_rad**2))), format_hertz(round(fit.frequency_hz))
    if left_deg > _HOPELESS_DEG:
        raise DataError(
            f"the phases do not follow the known directions, even with a pattern ({left_deg:.0f}° RMS is left); "
            "check the order of the antennas, the angles and the frequency, or take more directions"
        )
    if fit.pattern.usual_error_deg > UNKNOWN_DEG:
        warn(
            f"at {where} these antennas need more directions than {len(fit.spots)}, so no bearing will be valid; "
            "take 24 or more"
        )
    if sectors := _sectors_without_data(fit, grid):
        warn(f"at {where} the pattern lacks data {sectors}, so no bearing is valid there")


def _sectors_without_data(fit: PatternFit, grid: PatternGrid) -> str:
    lacks_data, (x, y, z) = fit.pattern.lacks_data & grid.is_in_field & grid.is_possible, grid.directions(grid.nodes).T
    az_deg = np.degrees(np.arctan2(x, y))
    if not lacks_data.any():
        return ""
    if len(grid.segments) == 2:
        eighths = np.unique(np.rint(az_deg[lacks_data] / 45).astype(int) % 8)
        towards = "all round" if len(eighths) == 8 else "towards azimuths " + ", ".join(f"{45 * at}°" for at in eighths)
        low_deg, high_deg = np.degrees(np.arcsin([z[lacks_data].min(), z[lacks_data].max()]))
        share = lacks_data.sum() / grid.is_in_field.sum()
        return f"in {share:.0%} of the field: {towards}, at elevations from {low_deg:.0f}° to {high_deg:.0f}°"
    order = np.arange(len(az_deg))
    if grid.is_round:  # starts from a node that has data, so that no sector is cut in two
        order = np.roll(order[:-1], -int(lacks_data.argmin()))
    edges = np.flatnonzero(np.diff(np.pad(lacks_data[order], 1))).reshape(-1, 2)
    spans = [f"from {az_deg[order[start]]:.0f}° to {az_deg[order[end - 1]]:.0f}°" for start, end in edges]
    return ", ".join(spans[:_MOST_NAMED_SECTORS]) + (", and elsewhere" if len(spans) > _MOST_NAMED_SECTORS else "")

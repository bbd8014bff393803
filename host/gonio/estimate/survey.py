"""Fits where the antennas really stand, from phases of sources in known directions.

An antenna that stands δ from its stated place adds 2π·δ·u/λ to its phase. That is linear in δ, and offsets and delays
explain whatever does not change with u. So the rest is fitted by least squares, again and again as the wraps settle.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gonio.errors import DataError
from gonio.estimate.calibration import fit_offsets
from gonio.estimate.known import Known
from gonio.numerics import TAU, Floats, frozen
from gonio.tables.array import Array
from gonio.tables.model import Model
from gonio.tables.quantise import quantise
from gonio.tables.stored import CALIBRATION_RECORDS, StoredTables

_ROUNDS = 6
_WORST_WAVELENGTHS = 1 / 20
_OFF_AXIS_WAVELENGTHS = 1 / 50
_SIGNIFICANT_SIGMAS = 4
_MOST_SCANNED_ROWS = 500


@dataclass(frozen=True, eq=False)
class Survey:
    positions_m: Floats
    moves_m: Floats
    sigmas_m: Floats
    """Each (antennas, coordinates). The antennas' mean stays where it was."""
    noise_deg: float


def fit_positions(tables: StoredTables, known: Known) -> Survey:
    array = tables.array
    axes, wavelength_m = array.axes, array.signal.wavelength_m
    directions = len(np.unique(known.directions.round(4), axis=0))
    if directions < axes + 2:
        raise DataError(f"fitting the positions needs at least {axes + 2} different directions, not {directions}")
    wanted = [count for count in (axes + 1, axes, axes - 1) if 1 <= count <= 3 and (count >= axes or axes == 3)]
    for coordinates in wanted:
        limit_m = wavelength_m * (_OFF_AXIS_WAVELENGTHS if coordinates > axes else _WORST_WAVELENGTHS)
        if directions < coordinates + 2 or not (survey := _best_survey(tables, known, coordinates)):
            continue
        moves_m, sigmas_m = np.abs(survey.moves_m[:, coordinates - 1]), survey.sigmas_m[:, coordinates - 1]
        is_needed = coordinates <= axes or (moves_m > _SIGNIFICANT_SIGMAS * sigmas_m + wavelength_m / 1000).any()
        if is_needed and survey.sigmas_m.max() <= limit_m:
            return survey
    raise DataError(
        f"these directions cannot place the antennas within {wavelength_m * _WORST_WAVELENGTHS * 1e3:.3g} mm; "
        "spread them more widely over the field of view, and take more rows"
    )


def fields_with(tables: StoredTables, positions_m: Floats) -> dict[str, tuple[float, ...]]:
    """The same tables for antennas that stand elsewhere, and so on no grid."""
    model = Model(replace(tables.array, positions_m=frozen(positions_m), grid=None))
    kept = {name: tables.fields[name] for name in CALIBRATION_RECORDS}
    return quantise(model, tables.hardware if tables.fits_board else None) | kept


def _best_survey(tables: StoredTables, known: Known, coordinates: int) -> Survey | None:
    """None if the directions do not tell the coordinates apart."""
    array = tables.array
    per_metre = TAU * known.frequency_hz[:, None] / array.signal.wave_speed_m_s * known.directions[:, :coordinates]
    explained = np.column_stack([np.ones(len(known)), known.frequency_hz / array.signal.frequency_hz - 1])
    slopes = per_metre - explained @ np.linalg.lstsq(explained, per_metre, rcond=1e-5)[0]
    if np.linalg.svd(slopes, compute_uv=False)[-1] < 1e-6 * np.linalg.norm(per_metre):
        return None
    survey = _refined(tables, known, slopes, np.zeros((len(array.pairs), coordinates)))
    if survey.noise_deg > 1.5 * array.receiver.error_deg:
        other = _refined(tables, known, slopes, _scanned_m(tables, known, slopes))
        return other if other.noise_deg < survey.noise_deg / 2 else survey
    return survey


def _scanned_m(tables: StoredTables, known: Known, slopes: Floats) -> Floats:
    """Each pair's likeliest change of baseline within a wavelength, for moves too large to be found by steps."""
    rows = slice(None, None, -(-len(known) // _MOST_SCANNED_ROWS))
    trials_m = (
        np.array(list(product(np.linspace(-1, 1, 17), repeat=slopes.shape[1]))) * tables.array.signal.wavelength_m
    )
    sums = np.exp(-1j * trials_m @ slopes[rows].T) @ np.exp(1j * fit_offsets(tables, known).left_rad[rows])
    return np.asarray(trials_m[np.abs(sums).argmax(axis=0)])


def _refined(tables: StoredTables, known: Known, slopes: Floats, baselines_m: Floats) -> Survey:
    """From a first guess at each baseline's change."""
    array, coordinates = tables.array, slopes.shape[1]
    incidence = array.incidence - array.incidence.mean(axis=0) * array.receiver.cancel_bias
    to_antennas, to_baselines = np.linalg.pinv(incidence), np.linalg.pinv(slopes)
    stated_m = np.pad(array.positions_m, ((0, 0), (0, max(coordinates - array.positions_m.shape[1], 0))))
    moves_m = np.zeros_like(stated_m)
    for _ in range(_ROUNDS):
        moves_m[:, :coordinates] += to_antennas @ baselines_m
        moved = replace(array, positions_m=stated_m + moves_m)
        fit = fit_offsets(tables, _as_if_stated(known, array, moved))
        baselines_m = (to_baselines @ fit.left_rad).T

    spare = max(fit.spare_rows - coordinates, 0) * len(array.pairs)
    noise_deg = float(np.degrees(np.sqrt(np.square(fit.left_rad).sum() / max(spare, 1))))
    trusted_deg = noise_deg if spare >= 6 else max(noise_deg, array.receiver.phase_noise_deg)
    shared = incidence @ incidence.T / 2 if array.receiver.simultaneous else np.eye(len(incidence))
    variances = np.outer(np.diag(to_antennas @ shared @ to_antennas.T), np.square(to_baselines).sum(axis=1))
    sigmas_m = np.zeros_like(stated_m)
    sigmas_m[:, :coordinates] = np.radians(trusted_deg) * np.sqrt(variances)
    return Survey(stated_m + moves_m, moves_m, sigmas_m, noise_deg)


def _as_if_stated(known: Known, stated: Array, moved: Array) -> Known:
    """With what the moves explain taken out of the phases."""
    return replace(known, phases_rad=known.phases_rad - known.errors_rad(stated) + known.errors_rad(moved))

"""Fits the detector's curve, and then the pairs' offsets, to captures from known directions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from gonio.bench.capture import Capture
from gonio.bench.detector_model import decode
from gonio.errors import DataError, Warn, python_warning
from gonio.estimate.calibrating import Calibration
from gonio.estimate.calibration import fit_offsets, require_convention
from gonio.estimate.known import AzimuthError, Known
from gonio.numerics import Floats, circular_mean_rad, unit_vectors, wrap_deg
from gonio.solvable import Tables
from gonio.tables.hardware import CENTRE_RANGE_V, QUADRATURE_RANGE_DEG, SPAN_RANGE_V, DetectorCurve

_ROUNDS = 4
_LEAST_PHASE_SIGMA_DEG = 0.3
# How far parts usually are from their curve: both centres, both spans, the quadrature.
_PRIOR_SIGMAS = np.array([0.03, 0.03, 0.05, 0.05, 8.0])
_LIMITS = np.array([CENTRE_RANGE_V, CENTRE_RANGE_V, SPAN_RANGE_V, SPAN_RANGE_V, QUADRATURE_RANGE_DEG]).T


@dataclass(frozen=True, eq=False)
class KnownSource:
    az_deg: float
    el_deg: float
    capture: Capture
    range_m: float = np.inf

    def __post_init__(self) -> None:
        if not self.capture.is_heard:
            raise DataError(
                f"only {self.capture.signal_share:.0%} of the fixes had a signal; switch the source on, "
                "give a longer --wait if it seldom sends, or run `gonio check`"
            )


@dataclass(frozen=True, eq=False)
class BenchFit:
    calibration: Calibration[Tables]
    errors_deg: Floats
    """(sources, pairs): the mean phase error that is left at each source."""

    @property
    def tables(self) -> Tables:
        return self.calibration.tables


def fit_bench(
    tables: Tables,
    sources: Sequence[KnownSource],
    with_positions: bool = False,
    warn: Warn = python_warning,
    *,
    with_pattern: bool = False,
    azimuths: AzimuthError = AzimuthError(),  # noqa: B008
) -> BenchFit:
    known = _known(tables, sources).usable(tables.array)
    require_convention(tables, known)
    # Misplaced antennas must not be taken for the detector's errors.
    placed = tables.fit(known, True, lambda _: None).tables if with_positions else tables
    start = _as_vector(tables.hardware.curve)
    values, phase_sigma_deg = start, 1.0
    for _ in range(_ROUNDS):
        values, phase_sigma_deg = _improve(_with_curve(placed, values), sources, start, phase_sigma_deg)
    tables = _with_curve(tables, values)
    calibration = tables.fit(
        _known(tables, sources), with_positions, warn, with_pattern=with_pattern, azimuths=azimuths
    )
    return BenchFit(calibration, _errors(calibration.tables, tables.hardware.curve, sources)[0])


def _as_vector(curve: DetectorCurve) -> Floats:
    return np.array([*curve.centres_v, *curve.spans_v, curve.quadrature_deg])


def _as_curve(values: Floats) -> DetectorCurve:
    first, second, first_span, second_span, quadrature_deg = values.tolist()
    return DetectorCurve((first, second), (first_span, second_span), quadrature_deg)


def _with_curve(tables: Tables, values: Floats) -> Tables:
    return tables.with_hardware(replace(tables.hardware, curve=_as_curve(values)))


def _pair_signs(tables: Tables) -> Floats:
    """-1 for a pair that the switches can reach only the other way round."""
    a, b = tables.hardware.switch_a.codes, tables.hardware.switch_b.codes
    return np.array([1.0 if min(a[first], b[second]) >= 0 else -1.0 for first, second in tables.pairs])


def _known(tables: Tables, sources: Sequence[KnownSource]) -> Known:
    hardware = tables.hardware
    captures = [source.capture for source in sources]
    phases_deg = [decode(hardware, hardware.curve, one.readings_v, one.frequency_hz).phases_deg for one in captures]
    facts = [(one.az_deg, one.el_deg, one.capture.frequency_hz, one.range_m) for one in sources]
    columns = np.repeat(facts, [len(block) for block in phases_deg], axis=0).T
    return Known(np.radians(np.vstack(phases_deg)) * _pair_signs(tables), *columns)


def _errors(tables: Tables, trial: DetectorCurve, sources: Sequence[KnownSource]) -> tuple[Floats, Floats]:
    """Each (sources, pairs): mean phase errors in degrees, and the two readings' disagreements."""
    errors_deg, disagreements = [], []
    for source in sources:
        hertz = source.capture.frequency_hz
        decoded = decode(tables.hardware, trial, source.capture.readings_v, hertz)
        mean_deg = np.degrees(circular_mean_rad(np.radians(decoded.phases_deg))) * _pair_signs(tables)
        expected = tables.response.pair_turns(unit_vectors(source.az_deg, source.el_deg), hertz, source.range_m)
        left_deg = mean_deg - 360 * expected
        bias_deg = np.degrees(circular_mean_rad(np.radians(left_deg))) * tables.array.receiver.cancel_bias
        errors_deg.append(wrap_deg(left_deg - bias_deg))
        disagreements.append(decoded.disagreements)
    return np.array(errors_deg), np.array(disagreements)


def _improve(
    tables: Tables, sources: Sequence[KnownSource], start: Floats, phase_sigma_deg: float
) -> tuple[Floats, float]:
    """The best curve near `start`. What offsets and delays can explain is projected out."""
    tables = tables.with_offsets(fit_offsets(tables, _known(tables, sources)).offsets)
    detuning = [source.capture.frequency_hz / tables.frequency_hz - 1 for source in sources]
    explained = np.column_stack([np.ones(len(sources)), detuning])
    unexplained = np.eye(len(sources)) - explained @ np.linalg.pinv(explained, rtol=1e-5)

    def residuals(values: Floats) -> Floats:
        errors_deg, disagreements = _errors(tables, _as_curve(values), sources)
        phase_part = (unexplained @ errors_deg).ravel() / phase_sigma_deg
        return np.concatenate([phase_part, disagreements.ravel(), (values - start) / _PRIOR_SIGMAS])

    now = np.clip(_as_vector(tables.hardware.curve), *_LIMITS)
    best = least_squares(residuals, now, bounds=_LIMITS, x_scale=_PRIOR_SIGMAS, diff_step=1e-4, max_nfev=6)

    # Echoes in the room must not be taken for the detector's errors, so the phases weigh only as they fit.
    left = best.fun[: len(sources) * len(tables.pairs)] * phase_sigma_deg
    spare = round(np.trace(unexplained)) * len(tables.pairs) - len(now)
    if spare >= 3:
        phase_sigma_deg = max(float(np.sqrt(left @ left / spare)), _LEAST_PHASE_SIGMA_DEG)
    return best.x, phase_sigma_deg

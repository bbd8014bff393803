"""Fits the detector's curve, and then the pairs' offsets, to captures from known directions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gonio.bench.capture import Capture
from gonio.bench.detector_model import decode
from gonio.errors import DataError
from gonio.estimate.calibration import OffsetFit, fit_offsets
from gonio.numerics import Floats, circular_mean_rad, unit_vectors, wrap_deg
from gonio.solvable import Tables
from gonio.tables.hardware import CENTRE_RANGE_V, QUADRATURE_RANGE_DEG, SPAN_RANGE_V, DetectorCurve

_ROUNDS = 8
_LEAST_PHASE_SIGMA_DEG = 0.3
# How far parts usually are from their curve: both centres, both spans, the quadrature.
_PRIOR_SIGMAS = np.array([0.03, 0.03, 0.05, 0.05, 8.0])
_LIMITS = np.array([CENTRE_RANGE_V, CENTRE_RANGE_V, SPAN_RANGE_V, SPAN_RANGE_V, QUADRATURE_RANGE_DEG]).T


@dataclass(frozen=True, eq=False)
class KnownSource:
    az_deg: float
    el_deg: float
    capture: Capture

    def __post_init__(self) -> None:
        if not self.capture.is_heard:
            raise DataError(
                f"only {self.capture.signal_share:.0%} of the fixes had a signal; switch the source on, "
                "give a longer --wait if it seldom sends, or run `gonio check`"
            )


@dataclass(frozen=True, eq=False)
class BenchFit:
    tables: Tables
    offsets: OffsetFit
    errors_deg: Floats
    """(sources, pairs): the mean phase error that is left at each source."""


def fit_bench(tables: Tables, sources: Sequence[KnownSource]) -> BenchFit:
    start = _as_vector(tables.hardware.curve)
    values, phase_sigma_deg = start, 1.0
    for _ in range(_ROUNDS):
        values, phase_sigma_deg = _improve(_with_curve(tables, values), sources, start, phase_sigma_deg)
    tables = _with_curve(tables, values)
    offsets = _fit_offsets(tables, sources)
    tables = tables.with_offsets(offsets.offsets)
    return BenchFit(tables, offsets, _errors(tables, tables.hardware.curve, sources)[0])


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


def _fit_offsets(tables: Tables, sources: Sequence[KnownSource]) -> OffsetFit:
    hardware = tables.hardware
    captures = [source.capture for source in sources]
    phases_deg = [decode(hardware, hardware.curve, one.readings_v, one.frequency_hz).phases_deg for one in captures]
    counts = [len(block) for block in phases_deg]
    return fit_offsets(
        tables,
        np.radians(np.vstack(phases_deg)) * _pair_signs(tables),
        np.repeat([unit_vectors(source.az_deg, source.el_deg) for source in sources], counts, axis=0),
        np.repeat([one.frequency_hz for one in captures], counts),
    )


def _errors(tables: Tables, trial: DetectorCurve, sources: Sequence[KnownSource]) -> tuple[Floats, Floats]:
    """Each (sources, pairs): mean phase errors in degrees, and the two readings' disagreements."""
    errors_deg, disagreements = [], []
    for source in sources:
        hertz = source.capture.frequency_hz
        decoded = decode(tables.hardware, trial, source.capture.readings_v, hertz)
        mean_deg = np.degrees(circular_mean_rad(np.radians(decoded.phases_deg))) * _pair_signs(tables)
        ideal = tables.array.ideal_turns(unit_vectors(source.az_deg, source.el_deg), hertz)
        errors_deg.append(wrap_deg(mean_deg - 360 * (ideal + tables.offset_turns(hertz))))
        disagreements.append(decoded.disagreements)
    return np.array(errors_deg), np.array(disagreements)


def _improve(
    tables: Tables, sources: Sequence[KnownSource], start: Floats, phase_sigma_deg: float
) -> tuple[Floats, float]:
    """One Gauss-Newton step. What offsets and delays can explain is projected out, and the rest held near `start`."""
    tables = tables.with_offsets(_fit_offsets(tables, sources).offsets)
    detuning = [source.capture.frequency_hz / tables.frequency_hz - 1 for source in sources]
    explained = np.column_stack([np.ones(len(sources)), detuning])
    unexplained = np.eye(len(sources)) - explained @ np.linalg.pinv(explained, rtol=1e-5)

    def residuals(values: Floats) -> Floats:
        errors_deg, disagreements = _errors(tables, _as_curve(values), sources)
        phase_part = (unexplained @ errors_deg).ravel() / phase_sigma_deg
        return np.concatenate([phase_part, disagreements.ravel(), (values - start) / _PRIOR_SIGMAS])

    values = _as_vector(tables.hardware.curve)
    now = residuals(values)
    nudges = np.diag(_PRIOR_SIGMAS * 1e-3)
    slopes = np.column_stack([residuals(values + nudge) - now for nudge in nudges])
    step = np.linalg.lstsq(slopes, -now)[0]
    # Echoes in the room must not be taken for the detector's errors, so the phases weigh only as they fit.
    left = (now + slopes @ step)[: len(sources) * len(tables.pairs)] * phase_sigma_deg
    spare = round(np.trace(unexplained)) * len(tables.pairs) - len(values)
    if spare >= 3:
        phase_sigma_deg = max(float(np.sqrt(left @ left / spare)), _LEAST_PHASE_SIGMA_DEG)
    return np.clip(values + step @ nudges, *_LIMITS), phase_sigma_deg

"""What a calibration fitted, as tables of text."""

import numpy as np

from gonio.estimate.calibration import OffsetFit
from gonio.estimate.gain import before_and_after_deg
from gonio.estimate.pattern_fit import PatternFit
from gonio.estimate.survey import Survey
from gonio.numerics import wrap_turns
from gonio.report.sections import TextTable
from gonio.tables.hardware import DetectorCurve
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz


def offset_table(tables: StoredTables, fit: OffsetFit) -> TextTable:
    delays_ns = -fit.offsets.slopes_turns / tables.array.signal.frequency_hz * 1e9 + 0.0
    columns = zip(tables.array.pairs, 360 * wrap_turns(fit.offsets.turns), delays_ns, fit.residual_deg, strict=True)
    rows: list[tuple[str, ...]] = [
        (f"{first}-{second}", f"{offset:+.2f}°", f"{delay:+.3f} ns" if delays_ns.any() else "-", f"{left:.2f}°")
        for (first, second), offset, delay, left in columns
    ]
    title = f"Fitted to {fit.rows:,} row{'s' * (fit.rows > 1)}"
    return TextTable(title, ("pair", "offset", "cable delay", "RMS residual"), rows)


def gain_table(tables: StoredTables, fit: PatternFit) -> TextTable:
    """The errors at directions that were left out, with offsets alone and with the pattern."""
    rows: list[tuple[str, ...]] = []
    lefts_rad, errors_deg = (fit.plain_left_out_rad, fit.left_out_rad), before_and_after_deg(tables, fit)
    for name, left_rad, error_deg in zip(("offsets alone", "the pattern"), lefts_rad, errors_deg, strict=True):
        sizes_deg = np.abs(error_deg[np.isfinite(error_deg)])
        bearing = [f"{size:.2f}°" for size in np.quantile(sizes_deg, [0.5, 0.9, 1])] if len(sizes_deg) else ["-"] * 3
        rows.append((name, f"{np.degrees(np.sqrt(np.mean(left_rad**2))):.1f}°", *bearing))
    title = (
        f"Errors at each of {len(fit.spots)} directions when it is left out, at {format_hertz(round(fit.frequency_hz))}"
    )
    return TextTable(title, ("with", "phase, RMS", "bearing, median", "9 in 10 under", "worst"), rows)


def survey_table(survey: Survey) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for antenna, values in enumerate(zip(survey.positions_m, survey.moves_m, survey.sigmas_m, strict=True)):
        cells = [f"{at:.4f} m ({move * 1e3:+.1f} ± {sigma * 1e3:.1f} mm)" for at, move, sigma in np.transpose(values)]
        rows.append((str(antenna), *cells))
    return TextTable("Fitted positions, and their moves", ("antenna", *"xyz"[: survey.positions_m.shape[1]]), rows)


def curve_table(before: DetectorCurve, after: DetectorCurve) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (name, *[f"{a:.3f} V, {b:.3f} V" for a, b in (curve.centres_v, curve.spans_v)], f"{curve.quadrature_deg:.2f}°")
        for name, curve in (("before", before), ("after", after))
    ]
    return TextTable("Detector", ("", "centres", "spans", "quadrature"), rows)

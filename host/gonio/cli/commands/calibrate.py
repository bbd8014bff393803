"""gonio calibrate, from a file or on the bench."""

import sys
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gonio.api import Tables, load
from gonio.bench.calibration import KnownSource, fit_bench
from gonio.bench.capture import capture
from gonio.cli.messages import note, warn
from gonio.cli.recordings import opened, scanner_for, with_progress
from gonio.cli.values import known_source
from gonio.errors import BoardError, BoardLost, DataError, GonioError
from gonio.estimate.calibration import OffsetFit
from gonio.estimate.known import Known, far_field_m
from gonio.estimate.survey import Survey
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.known_source import known_phases
from gonio.link.board import Board
from gonio.link.flash import update_tables
from gonio.numerics import wrap_turns
from gonio.readers.opening import holds_samples
from gonio.readers.phases import read_phases
from gonio.report.sections import TextTable
from gonio.report.summary import aligned
from gonio.solvable import Calibration
from gonio.tables.hardware import DetectorCurve
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    on_bench = options.port is not None or (options.az is not None and not options.known)
    if on_bench == bool(options.known):
        raise GonioError(
            "calibrate needs either TABLES and KNOWN.csv (or a recording), or --port for a board on the bench"
        )
    if options.output.is_dir():
        raise GonioError(f"{options.output} is a folder, and -o names the tables file to write")
    if any(Path(name).resolve() == options.output.resolve() for name in options.known):
        raise GonioError(f"-o would replace the measurements in {options.output}")
    (_on_bench if on_bench else _from_file)(options)


def _from_file(options: Namespace) -> None:
    tables = load(options.tables)
    is_iq = options.raw_format or holds_samples(options.known[0])
    known = (_read_recording if is_iq else _read_known)(tables, options)
    calibration = tables.fit(known, options.fit_positions, warn)
    calibration.tables.save(options.output)
    _report(calibration, bool(np.isinf(known.range_m).all()))
    note(f"Wrote {options.output}")


def _read_recording(tables: Tables, options: Namespace) -> Known:
    if options.az is None:
        raise DataError(f"{options.known[0]} holds no directions; give the source's with --az")
    el_deg = tables.usual_elevation_deg("--el") if options.el is None else options.el
    diagnostics = Diagnostics(warn, options.antennas)
    with opened(options.known, tables, options, diagnostics) as recording, with_progress(recording) as samples:
        phases_rad, hertz = known_phases(scanner_for(tables, options, diagnostics), samples, tables.array, diagnostics)
    return Known(phases_rad, *np.broadcast_arrays(options.az, el_deg, hertz, options.range or np.inf))


def _read_known(tables: Tables, options: Namespace) -> Known:
    path, *more = map(Path, options.known)
    if more or options.az is not None:
        raise DataError(f"{path} gives its own directions, so leave out {more[0] if more else '--az'}")
    rows = read_phases(path, tables.array, warn, options.antennas, known=True)
    assert rows.true_az_deg is not None
    if rows.true_range_m is not None and options.range:
        raise DataError(f"{path} gives its own ranges, so leave out --range")
    if rows.frequency_hz is not None and options.frequency:
        raise DataError(f"{path} gives its own frequencies, so leave out --frequency")
    el_deg = tables.usual_elevation_deg("true_el_deg") if rows.true_el_deg is None else rows.true_el_deg
    hertz = (options.frequency or tables.frequency_hz) if rows.frequency_hz is None else rows.frequency_hz
    range_m = (options.range or np.inf) if rows.true_range_m is None else rows.true_range_m
    return Known(rows.heard_rad, *np.broadcast_arrays(rows.true_az_deg, el_deg, hertz, range_m))


def _on_bench(options: Namespace) -> None:
    given = load(options.tables) if options.tables else None
    with Board(options.port) as board:
        tables, port = board.tables, board.port
        if given and not given.is_same_design(tables):
            raise BoardError(f"the board on {port} holds another design than {options.tables}; run `gonio flash` first")
        sources = list(_known_sources(board, options))
    if not sources:
        raise DataError("no direction was measured, so nothing has changed")
    fit = fit_bench(tables, sources, options.fit_positions, warn)
    fit.tables.save(options.output)  # first, so that a board that fails now costs no measurements
    _report(fit.calibration, not options.range)
    print("\n" + aligned(_curve_table(tables.hardware.curve, fit.tables.hardware.curve)))
    rows: list[tuple[str, ...]] = [
        (f"{one.az_deg:g}°", f"{one.el_deg:g}°", format_hertz(one.capture.frequency_hz), f"{np.abs(left).max():.2f}°")
        for one, left in zip(sources, fit.errors_deg, strict=True)
    ]
    print("\n" + aligned(TextTable("Mean residuals", ("azimuth", "elevation", "frequency", "worst pair"), rows)))
    if len(sources) < 3:
        note("With three or more directions, the detector is fitted better and a wrong direction shows.")
    try:
        update_tables(fit.tables, port)
    except BoardError as error:
        raise BoardError(f"the calibration is safe in {options.output}, for `gonio flash`; but {error}") from None
    note(f"Wrote {options.output}, and stored it on the board")


def _known_sources(board: Board, options: Namespace) -> Iterator[KnownSource]:
    has_elevation = board.tables.array.axes > 1
    range_m = options.range or np.inf
    if options.az is not None:
        el_deg = board.tables.usual_elevation_deg("--el") if options.el is None else options.el
        yield KnownSource(options.az, el_deg, capture(board, options.fixes, options.frequency, options.wait), range_m)
        return
    note(
        "Stand a source, steady or pulsed, in a known direction, far from the array and from anything that reflects.\n"
        f"Type its azimuth{' and elevation' * has_elevation} in degrees, and its frequency if that is not "
        f"{format_hertz(board.status.frequency_hz)}.\nRepeat for more directions; an empty line ends."
    )
    while True:
        print(f"AZ{' EL' * has_elevation} [FREQUENCY]> ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline(200)).strip():
            return
        try:
            az_deg, el_deg, frequency_hz = known_source(line, has_elevation)
            yield KnownSource(az_deg, el_deg, capture(board, options.fixes, frequency_hz, options.wait), range_m)
            note("  measured")
        except (ArgumentTypeError, GonioError) as error:
            if isinstance(error, BoardLost) or not sys.stdin.isatty():
                raise GonioError(str(error)) from None
            warn(f"{error}; try again")


def _report(calibration: Calibration, is_taken_as_far: bool) -> None:
    tables = calibration.tables
    _report_offsets(tables, calibration.offsets)
    if calibration.survey:
        print("\n" + aligned(_survey_table(calibration.survey)))
    if is_taken_as_far:
        least_m = far_field_m(tables.array, tables.offsets.range_hz[1])
        note(f"With no --range, the source must have been at least {float(f'{least_m:.2g}'):,g} m away.")


def _survey_table(survey: Survey) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for antenna, values in enumerate(zip(survey.positions_m, survey.moves_m, survey.sigmas_m, strict=True)):
        cells = [f"{at:.4f} m ({move * 1e3:+.1f} ± {sigma * 1e3:.1f} mm)" for at, move, sigma in np.transpose(values)]
        rows.append((str(antenna), *cells))
    return TextTable("Fitted positions, and their moves", ("antenna", *"xyz"[: survey.positions_m.shape[1]]), rows)


def _report_offsets(tables: Tables, fit: OffsetFit) -> None:
    delays_ns = -fit.offsets.slopes_turns / tables.frequency_hz * 1e9 + 0.0
    columns = zip(tables.pairs, 360 * wrap_turns(fit.offsets.turns), delays_ns, fit.residual_deg, strict=True)
    rows: list[tuple[str, ...]] = [
        (f"{first}-{second}", f"{offset:+.2f}°", f"{delay:+.3f} ns" if delays_ns.any() else "-", f"{left:.2f}°")
        for (first, second), offset, delay, left in columns
    ]
    print(
        aligned(
            TextTable(
                f"Fitted to {fit.rows:,} row{'s' * (fit.rows > 1)}",
                ("pair", "offset", "cable delay", "RMS residual"),
                rows,
            )
        )
    )
    noise_deg = tables.array.receiver.phase_noise_deg
    if np.median(fit.residual_deg) > 2 * noise_deg + 3:
        warn(
            f"the residuals are far above the spec's {noise_deg:g}° of noise; check the directions and look for "
            "echoes, or try --range and --fit-positions"
        )


def _curve_table(before: DetectorCurve, after: DetectorCurve) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (name, *[f"{a:.3f} V, {b:.3f} V" for a, b in (curve.centres_v, curve.spans_v)], f"{curve.quadrature_deg:.2f}°")
        for name, curve in (("before", before), ("after", after))
    ]
    return TextTable("Detector", ("", "centres", "spans", "quadrature"), rows)

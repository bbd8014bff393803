"""gonio calibrate: from a file, on the bench, or from a turn of the vehicle."""

import sys
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gonio.api import Tables, load
from gonio.bench.calibration import KnownSource, fit_bench
from gonio.bench.capture import capture
from gonio.cli.calibrate_files import elevation_deg, read_known
from gonio.cli.calibrate_turn import drive_in_file, drive_on_board
from gonio.cli.messages import note, warn
from gonio.cli.values import known_source
from gonio.errors import BoardError, BoardLost, DataError, GonioError
from gonio.estimate.calibrating import Calibration
from gonio.estimate.known import AzimuthError, far_field_m
from gonio.estimate.turn import USUAL_SIGMA_DEG, Drive, known_from_drive
from gonio.link.board import Board
from gonio.link.flash import update_tables
from gonio.readers.opening import is_receiver
from gonio.report.calibration_tables import curve_table, gain_table, offset_table, survey_table
from gonio.report.figure_files import require_plottable
from gonio.report.sections import TextTable
from gonio.report.summary import aligned
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    has_one_source = options.az is not None or options.beacon is not None
    if options.tables and is_receiver(name := str(options.tables).replace(":/", "://", 1)):
        raise GonioError(f"give the TABLES first, and then {name}")
    is_switched = bool(options.known) and options.known[0].startswith(
        ("rtl://", "soapy://", "-")
    )  # --port steps its switch
    on_board = not is_switched and (options.port is not None or (has_one_source and not options.known))
    if on_board == bool(options.known):
        raise GonioError(
            "calibrate needs either TABLES and KNOWN.csv (or a recording), or --port for a board on the bench"
        )
    _require_sense(options)
    if on_board:
        (_turn_on_board if options.beacon else _on_bench)(options)
        return
    tables = load(options.tables)
    if options.beacon:
        calibration = _fit_drive(tables, drive_in_file(tables, options), options)
        _save_and_report(calibration, options, is_taken_as_far=False)
    else:
        known, azimuths = read_known(tables, options), AzimuthError(options.az_sigma or 0.0)
        calibration = tables.fit(known, options.fit_positions, warn, with_pattern=options.pattern, azimuths=azimuths)
        _save_and_report(calibration, options, is_taken_as_far=bool(np.isinf(known.range_m).all()))
    note(f"Wrote {options.output}")


def _require_sense(options: Namespace) -> None:
    if options.output.is_dir():
        raise GonioError(f"{options.output} is a folder, and -o names the tables file to write")
    if any(Path(name).resolve() == options.output.resolve() for name in [*options.known, options.gps or "/"]):
        raise GonioError(f"-o would replace the measurements in {options.output}")
    for name in ("az", "range") if options.beacon else ("gps", "nose"):
        if getattr(options, name) is not None:
            reason = "--beacon gives the direction and the range" if options.beacon else "there is no --beacon"
            raise GonioError(f"{reason}, so leave out --{name}")
    if options.pattern and options.az is not None:
        raise GonioError(
            "a pattern needs many directions, and --az gives one; use --beacon, or a file with true_az_deg"
        )
    if options.plot:
        require_plottable(options.plot)
        if options.plot.resolve() == options.output.resolve():
            raise GonioError("--plot and -o name the same file")


def _fit_drive(tables: Tables, drive: Drive, options: Namespace) -> Calibration[Tables]:
    el_deg = 0.0 if options.el is None else options.el
    sigma_deg = USUAL_SIGMA_DEG if options.az_sigma is None else options.az_sigma
    known, azimuths, lag_s = known_from_drive(tables.array, drive, options.beacon, el_deg, sigma_deg, warn)
    if lag_s is not None:
        note(f"The heading lags by {lag_s:.2f} s, which is allowed for here.")
    return tables.fit(known, options.fit_positions, warn, with_pattern=options.pattern, azimuths=azimuths)


def _turn_on_board(options: Namespace) -> None:
    given = load(options.tables) if options.tables else None
    tables, drive, port = drive_on_board(options, lambda held, port: _require_design(given, held, port, options))
    calibration = _fit_drive(tables, drive, options)
    _save_and_report(calibration, options, is_taken_as_far=False)
    _store(calibration.tables, port, options)


def _require_design(given: Tables | None, held: Tables, port: str, options: Namespace) -> None:
    if given and not given.is_same_design(held):
        raise BoardError(f"the board on {port} holds another design than {options.tables}; run `gonio flash` first")


def _on_bench(options: Namespace) -> None:
    given = load(options.tables) if options.tables else None
    with Board(options.port) as board:
        board.require_detector("name the SDR after the tables, as in `gonio calibrate out rtl://127.0.0.1:1234 --az 0`")
        tables, port = board.tables, board.port
        _require_design(given, tables, port, options)
        sources = list(_known_sources(board, options))
    if not sources:
        raise DataError("no direction was measured, so nothing has changed")
    azimuths = AzimuthError(options.az_sigma or 0.0)
    fit = fit_bench(tables, sources, options.fit_positions, warn, with_pattern=options.pattern, azimuths=azimuths)
    _save_and_report(fit.calibration, options, is_taken_as_far=not options.range)
    print("\n" + aligned(curve_table(tables.hardware.curve, fit.tables.hardware.curve)))
    rows: list[tuple[str, ...]] = [
        (f"{one.az_deg:g}°", f"{one.el_deg:g}°", format_hertz(one.capture.frequency_hz), f"{np.abs(left).max():.2f}°")
        for one, left in zip(sources, fit.errors_deg, strict=True)
    ]
    print("\n" + aligned(TextTable("Mean residuals", ("azimuth", "elevation", "frequency", "worst pair"), rows)))
    if len(sources) < 3:
        note("With three or more directions, the detector is fitted better and a wrong direction shows.")
    _store(fit.tables, port, options)


def _store(tables: Tables, port: str, options: Namespace) -> None:
    """After the file is written, so that a board that fails now costs no measurements."""
    try:
        update_tables(tables, port)
    except GonioError as error:
        raise BoardError(f"the calibration is safe in {options.output}, for `gonio flash`; but {error}") from None
    note(f"Wrote {options.output}, and stored it on the board")


def _known_sources(board: Board, options: Namespace) -> Iterator[KnownSource]:
    has_elevation = board.tables.array.axes > 1
    range_m = options.range or np.inf
    if options.az is not None:
        el_deg = elevation_deg(board.tables, options)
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


def _save_and_report(calibration: Calibration[Tables], options: Namespace, *, is_taken_as_far: bool) -> None:
    tables = calibration.tables
    tables.save(options.output)
    print(aligned(offset_table(tables, calibration.offsets)))
    is_unexplained = not (calibration.patterns or tables.offsets.direction_error_deg)
    if is_unexplained and np.median(calibration.offsets.residual_deg) > 2 * tables.designed_noise_deg + 3:
        warn(
            f"the residuals are far above the spec's {tables.designed_noise_deg:g}° of noise; check the directions and "
            "look for echoes, or try --range and --fit-positions"
        )
    if calibration.survey:
        print("\n" + aligned(survey_table(calibration.survey)))
    for fit in calibration.patterns:
        print("\n" + aligned(gain_table(tables, fit)), flush=True)
        if fit.wild_rows:
            note(f"Wild rows that were left out: {fit.wild_rows:,}")
    if tables.patterns and len(tables.patterns.each) > len(calibration.patterns):
        held = ", ".join(format_hertz(round(one.frequency_hz)) for one in tables.patterns.each)
        note(f"The earlier patterns are kept, so these tables have patterns at {held}.")
    if is_taken_as_far:
        least_m = far_field_m(tables.array, tables.offsets.range_hz[1])
        note(f"With no --range, the source must have been at least {float(f'{least_m:.2g}'):,g} m away.")
    if options.plot:
        from gonio.report.pattern_plot import write_calibration_plot

        write_calibration_plot(calibration, options.plot)

"""gonio check"""

from argparse import Namespace

import numpy as np

from gonio.api import Tables, load
from gonio.bench.capture import Capture, capture
from gonio.bench.finding import Finding
from gonio.bench.front_end import diagnose
from gonio.bench.self_test import self_test
from gonio.bench.settling import settling_finding
from gonio.errors import BoardError, GonioError
from gonio.link.board import Board
from gonio.numerics import Floats, circular_mean_rad, unit_vectors, wrap_rad
from gonio.report.sections import TextTable
from gonio.report.summary import aligned


def run(options: Namespace) -> None:
    expected = load(options.tables) if options.tables else None
    if options.iq:
        from gonio.cli.check_switched import rig_findings, rig_tables

        tables = rig_tables(expected, options)
        _report(rig_findings(tables, options, _direction(tables, options)), options.iq[0])
        return
    for name in ("listen", "gain", "frequency", "sample_rate", "raw_format", "antennas"):
        if getattr(options, name) is not None:
            raise GonioError(f"--{name.replace('_', '-')} is for an SDR, which --iq names")
    with Board(options.port) as board:
        board.require_detector("name the SDR, as in `gonio check --iq rtl://127.0.0.1:1234 --listen 146.565M`")
        tables = board.tables
        direction = _direction(tables, options)
        findings = list(self_test(board, expected))
        readings = capture(board, wait_s=options.wait)
        findings.append(settling_finding(board, readings))
    print(aligned(_volts_table(tables, readings)) + "\n")
    _report([*findings, *diagnose(tables, readings, direction)], board.port)


def _direction(tables: Tables, options: Namespace) -> Floats | None:
    has_usual_elevation = tables.array.axes == 1 or tables.array.has_one_elevation
    if (options.az is None) != (options.el is None) and (options.az is None or not has_usual_elevation):
        raise GonioError("a known direction needs both --az and --el")
    if options.az is None:
        return None
    return unit_vectors(options.az, tables.usual_elevation_deg("--el") if options.el is None else options.el)


def _report(findings: list[Finding], name: str) -> None:
    rows: list[tuple[str, ...]] = [(one.verdict, one.subject, one.text) for one in findings]
    print(aligned(TextTable(f"Checks of {name}", (), rows)), flush=True)
    if failed := [one.subject for one in findings if one.verdict == "FAIL"]:
        raise BoardError(f"the bench fails these checks: {', '.join(failed)}")


def _volts_table(tables: Tables, readings: Capture) -> TextTable:
    means_rad = circular_mean_rad(readings.phases_rad)
    noises_deg = np.degrees(wrap_rad(readings.phases_rad - means_rad).std(axis=0))
    count = 1 if tables.hardware.detector == "linear" else 2
    rows: list[tuple[str, ...]] = [
        (
            f"{first}-{second}",
            *[f"{volts.mean():.3f} ± {volts.std():.3f} V" for volts in readings.readings_v[:, pair].T[:count]],
            f"{np.degrees(means_rad[pair]):+.1f}° ± {noises_deg[pair]:.1f}°",
        )
        for pair, (first, second) in enumerate(tables.pairs)
    ]
    return TextTable("Raw readings", ("pair", *("first", "second")[:count], "phase"), rows)

"""gonio check"""

from argparse import Namespace

import numpy as np

from gonio.api import Tables, load
from gonio.bench.capture import Capture, capture
from gonio.bench.front_end import diagnose
from gonio.bench.self_test import self_test
from gonio.bench.settling import settling_finding
from gonio.errors import BoardError, GonioError
from gonio.link.board import Board
from gonio.numerics import circular_mean_rad, unit_vectors, wrap_rad
from gonio.report.sections import TextTable
from gonio.report.summary import aligned


def run(options: Namespace) -> None:
    expected = load(options.tables) if options.tables else None
    with Board(options.port) as board:
        tables = board.tables
        has_usual_elevation = tables.array.axes == 1 or tables.array.has_one_elevation
        if (options.az is None) != (options.el is None) and (options.az is None or not has_usual_elevation):
            raise GonioError("a known direction needs both --az and --el")
        direction = None
        if options.az is not None:
            direction = unit_vectors(
                options.az, tables.usual_elevation_deg("--el") if options.el is None else options.el
            )
        findings = list(self_test(board, expected))
        readings = capture(board, wait_s=options.wait)
        findings.append(settling_finding(board, readings))
    findings += diagnose(tables, readings, direction)
    print(aligned(_volts_table(tables, readings)) + "\n")
    rows: list[tuple[str, ...]] = [(one.verdict, one.subject, one.text) for one in findings]
    print(aligned(TextTable(f"Checks of {board.port}", (), rows)), flush=True)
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

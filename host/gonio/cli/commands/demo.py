"""gonio demo"""

import math
import statistics
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module

import numpy as np

from gonio.api import Tables, design
from gonio.cli.messages import note, warn
from gonio.errors import BoardError, GonioError
from gonio.link.board import Board
from gonio.link.flash import flash
from gonio.report.sections import antenna_table, key_facts
from gonio.report.summary import aligned
from gonio.virtual.board import VirtualBoard, is_possible
from gonio.virtual.scene import Source

_Row = tuple[float, float, float, bool]
"""The true azimuth, the measured one, its sigma, and whether it is valid."""
_AZIMUTHS_DEG = range(-55, 56, 5)
_NOISE_DEG = 10
_SPEC = {
    "signal": {"frequency_hz": 868e6, "max_angle_deg": 60},
    "receiver": {"phase_noise_deg": _NOISE_DEG},
    "search": {"antennas": 4, "pairs": 4, "max_size_m": [6.0], "min_spacing_m": 0.15, "max_outlier_rate": 1e-4},
}


def run(options: Namespace) -> None:
    if options.plot and options.show != "scan":
        raise GonioError("--plot is for `gonio demo scan`")
    if options.show != "sweep":
        with suppress(KeyboardInterrupt):
            import_module(f"gonio.cli.demo_{options.show}").run(options)
        return
    if options.web:
        raise GonioError("--web is for `gonio demo sdr`, `gonio demo scan` and `gonio demo hunt`")
    _sweep()
    note(
        "\nSee also `gonio demo sdr`, for a faint fox on a dongle, `gonio demo scan`, for fourteen transmitters at "
        "once, and `gonio demo hunt`, for a fox hunt."
    )


def _sweep() -> None:
    note("Searching for the best line of 4 antennas at 868 MHz ...")
    result = design(_SPEC, warn=warn)
    print(f"{aligned(key_facts(result.plan))}\n\n{aligned(antenna_table(result.plan.model))}\n", flush=True)
    errors_deg: list[float] = []
    sigmas_deg: list[float] = []
    for az_deg, found_deg, sigma_deg, valid in (_on_board if is_possible() else _without_board)(result.tables):
        if not errors_deg:
            print(f"{'true':>8} {'measured':>10} {'error':>9} {'sigma':>8}  valid")
        errors_deg.append(found_deg - az_deg)
        sigmas_deg.append(sigma_deg)
        print(f"{az_deg:7.2f}° {found_deg:9.2f}° {errors_deg[-1]:+8.3f}° {sigma_deg:7.3f}°  {valid:d}", flush=True)
    error_deg, bound_deg = (math.hypot(*values) / math.sqrt(len(values)) for values in (errors_deg, sigmas_deg))
    print(f"\nRMS error {error_deg:.3f}° over {len(errors_deg)} single fixes; the Cramér-Rao bound is {bound_deg:.3f}°")
    if statistics.median(map(abs, errors_deg)) > 3 * bound_deg:
        raise BoardError("the virtual board's bearings are far from the truth, so this installation is faulty")


def _on_board(tables: Tables) -> Iterator[_Row]:
    with VirtualBoard(tables, paced=False) as bench:
        if bench.interpreter.note:
            warn(bench.interpreter.note)
        note("Flashing a virtual board ...")
        print(f"The virtual board runs {flash(tables, bench.port, warn).interpreter}\n")
        with Board(bench.port) as board:
            for az_deg in _AZIMUTHS_DEG:
                bench.change(Source(az_deg, noise_deg=_NOISE_DEG))
                board.command("raw off")  # its reply comes after every fix from the last direction
                fix = board.take(2)[-1]
                yield az_deg, fix.az_deg, fix.sigma_deg, fix.valid


def _without_board(tables: Tables) -> Iterator[_Row]:
    note("A virtual board needs a pty, which Windows lacks, so the firmware's kernel runs here on simulated phases.")
    phases_rad = tables.ideal_phases(_AZIMUTHS_DEG)
    phases_rad += np.random.default_rng(1).normal(0, math.radians(_NOISE_DEG), phases_rad.shape)
    found = tables.solve(phases_rad, engine="fixed")
    return zip(_AZIMUTHS_DEG, found.az_deg.tolist(), found.sigma_deg.tolist(), found.valid.tolist(), strict=True)

"""gonio demo"""

import math
import statistics
from argparse import Namespace

from gonio.api import design
from gonio.cli.messages import note, warn
from gonio.errors import BoardError
from gonio.link.board import Board
from gonio.link.flash import flash
from gonio.report.sections import antenna_table, key_facts
from gonio.report.summary import aligned
from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Source

_NOISE_DEG = 10
_SPEC = {
    "signal": {"frequency_hz": 868e6, "max_angle_deg": 60},
    "receiver": {"phase_noise_deg": _NOISE_DEG},
    "search": {"antennas": 4, "pairs": 4, "max_size_m": [6.0], "min_spacing_m": 0.15, "max_outlier_rate": 1e-4},
}


def run(_: Namespace) -> None:
    note("Searching for the best line of 4 antennas at 868 MHz ...")
    result = design(_SPEC, warn=warn)
    print(f"{aligned(key_facts(result.plan))}\n\n{aligned(antenna_table(result.tables.array))}\n", flush=True)
    errors_deg, sigmas_deg = [], []
    with VirtualBoard(result.tables, seed=1) as bench:
        if bench.interpreter.note:
            warn(bench.interpreter.note)
        note("Flashing a virtual board ...")
        print(f"The virtual board runs {flash(result.tables, bench.port, warn).interpreter}\n")
        print(f"{'true':>8} {'measured':>10} {'error':>9} {'sigma':>8}  valid")
        with Board(bench.port) as board:
            for az_deg in range(-55, 56, 5):
                bench.change(Source(az_deg, noise_deg=_NOISE_DEG))
                board.command("raw off")  # its reply comes after every fix from the last direction
                fix = board.take(2)[-1]
                errors_deg.append(fix.az_deg - az_deg)
                sigmas_deg.append(fix.sigma_deg)
                print(
                    f"{az_deg:7.2f}° {fix.az_deg:9.2f}° {errors_deg[-1]:+8.3f}° {fix.sigma_deg:7.3f}°  {fix.valid:d}",
                    flush=True,
                )
    error_deg, bound_deg = (math.hypot(*values) / math.sqrt(len(values)) for values in (errors_deg, sigmas_deg))
    print(f"\nRMS error {error_deg:.3f}° over {len(errors_deg)} single fixes; the Cramér-Rao bound is {bound_deg:.3f}°")
    if statistics.median(map(abs, errors_deg)) > 3 * bound_deg:
        raise BoardError("the virtual board's bearings are far from the truth, so this installation is faulty")

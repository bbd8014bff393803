"""Calibration by direction: on NEC-2's models, on measured phases, on the emulated Pico, and its speed on the host."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gonio
from benchmarks.pico import burst_outcomes, fix_rate_and_span, source_phases
from benchmarks.targets import Targets
from emulators.emulated_pico import EmulatedPico
from emulators.interpreters import arm_micropython
from emulators.locked_loop import run_locked_loop
from gonio.link.board import Board
from gonio.numerics import TAU, Floats, unit_vectors, wrap_deg, wrap_turns
from measured import ABSENT, DATA
from pattern_trials import CARS, NOISE_DEG, Rig, Score, measured_errors_deg, nec_rig

# The RMS error of valid fixes that each model's notes give for a reference estimator: from 36 azimuths, and a turn.
_REFERENCE_DEG = {
    "fox_car": (3.0, 3.1),
    "fox_car_closed": (2.2, 2.4),
    "fox_car_open": (2.9, 3.0),
    "fox_car_short": (2.8, 5.6),
    "fox_roof": (1.7, 1.8),
    "kraken_dipoles": (1.8, 1.9),
    "kraken_mast": (1.6, 1.8),
    "kraken_roof": (1.9, 2.0),
    "line868_field": (0.3, None),
    "line868_wide": (0.1, None),
}
_SEEDS = range(100, 124)  # none of these chose a threshold
_ROWS = 100_000


@lru_cache(4)
def _calibrations(rig: Rig, count: int | None, pattern: bool) -> list[tuple[int, gonio.Tables, Floats]]:
    return [(seed, *rig.calibrated(count, seed, pattern)) for seed in _SEEDS]


def pooled(rig: Rig, count: int | None, engine: str = "float", detuning: float = 0, pattern: bool = True) -> Score:
    calibrations = _calibrations(rig, count, pattern)
    return Score.pooled([rig.score(tables, az_deg, seed, engine, detuning) for seed, tables, az_deg in calibrations])


def models(targets: Targets) -> None:
    for name, references_deg in _REFERENCE_DEG.items():
        plain = pooled(nec_rig(name), 36, pattern=False)
        print(
            f"{name}, with offsets alone: {plain.valid.mean():.0%} valid, {plain.wrong_share:.1%} of those over 10° "
            f"wrong, {plain.within_two_sigma:.0%} within 2 sigma, {plain.rms_deg:.2f}° RMS"
        )
        for count, reference_deg in zip((36, None), references_deg, strict=True):
            for engine in ("float", "fixed") if reference_deg else ():
                score, title = pooled(nec_rig(name), count, engine), f"{name}, {count or 'a turn'}, {engine}"
                targets.at_most(f"{title}: over 10° wrong", 100 * score.wrong_share, 1, "%")
                targets.at_least(f"{title}: valid", 100 * score.valid.mean(), 90, "%")
                targets.at_least(f"{title}: within 2 sigma", 100 * score.within_two_sigma, 90, "%")
                targets.at_most(f"{title}: RMS", score.rms_deg, 1.1 * (reference_deg or 0), "°")
    print("the share of wrong fixes that are valid and outside 2 sigma")
    for name in CARS:
        for title, count, detuning in (("8 azimuths", 8, 0.0), ("2% low", 36, -0.02), ("2% high", 36, 0.02)):
            score = pooled(nec_rig(name), count, detuning=detuning)
            targets.at_most(f"{name}, {title} ({score.valid.mean():.0%} valid)", 100 * score.unwarned_share, 50, "%")


def measured(targets: Targets) -> None:
    print("measured 60 GHz phases, at directions left out")
    for name, elements, axes, most_deg in (
        ("mmwave60_line6", (0, 2, 5), 1, 0.5),
        ("mmwave60_grid6x6", (10, 11, 13, 15, 2, 19, 30), 2, 0.7),
    ):
        for engine in ("float", "fixed"):
            median_deg = float(np.median(measured_errors_deg(name, elements, axes, engine)))
            targets.at_most(f"{name}, {engine}: median error", median_deg, most_deg, "°")


def plain_scan(tables: gonio.Tables, points: int) -> Callable[[Floats], Floats]:
    """The Gaussian likelihood at every point of the pattern, in float32, and a parabola through the best three."""
    az_deg = np.arange(points) * 360 / points
    table = wrap_turns(tables.response.pair_turns(unit_vectors(az_deg))).astype(np.float32)
    whitener = np.linalg.cholesky(np.linalg.inv(tables.model.bound.covariance)).astype(np.float32)

    def solve(phases_rad: Floats) -> Floats:
        found_deg = []
        for turns in np.array_split((phases_rad / TAU).astype(np.float32), len(phases_rad) * points // 20_000):
            white = wrap_turns(turns[:, None] - table).reshape(-1, table.shape[1]) @ whitener
            costs = np.einsum("np,np->n", white, white).reshape(len(turns), points)
            best = costs.argmin(axis=1)
            before, at, after = np.take_along_axis(costs, (best[:, None] + [-1, 0, 1]) % points, axis=1).T
            found_deg.append((best + (before - after) / (2 * (before + after - 2 * at) + 1e-9)) * 360 / points)
        return np.concatenate(found_deg)

    return solve


def speed(targets: Targets) -> None:
    rig, rng = Rig.car(), np.random.default_rng(0)
    tables, az_deg = rig.calibrated(36, 0)[0], rng.uniform(0, 360, _ROWS)
    assert tables.patterns
    phases, nodes = rig.phases(az_deg, rng), tables.patterns.grid.segments[0]
    methods = {
        "solve": lambda rows: tables.solve(rows).az_deg,
        f"a scan of its {nodes} directions": plain_scan(tables, nodes),
        "a scan at every degree": plain_scan(tables, 360),
    }
    print("four whips on gonio's own model of a car; the scans give no sigma and no validity")
    rates = dict.fromkeys(methods, 0.0)
    for is_last in (False, False, True):  # in turn, so that a busy moment does not fall on one method alone
        for name, method in methods.items():
            started = time.perf_counter()
            errors_deg = wrap_deg(method(phases) - az_deg)
            rates[name] = max(rates[name], _ROWS / (time.perf_counter() - started))
            if is_last:
                print(f"  {name}: {rates[name]:,.0f} a second, median error {np.median(np.abs(errors_deg)):.2f}°")
    for name in list(methods)[1:]:
        targets.at_least(f"solve over {name}", rates["solve"] / rates[name], 2)


def on_a_pico(targets: Targets) -> None:
    tables = Rig.car().calibrated(36, 0)[0]
    print(f"the same on the emulated Pico; its tables take {len(tables.to_bytes()):,} bytes")
    with tempfile.TemporaryDirectory() as folder, EmulatedPico(Path(folder, "flash")) as pico:
        gonio.flash(tables, pico.port)
        with Board(pico.port) as board:
            rates_hz = []
            for az_deg in range(25, 360, 30):
                pico.plug_in(tables, source_phases(tables, az_deg), NOISE_DEG)
                rates_hz.append(fix_rate_and_span(pico, board)[0])
            targets.at_least("fixes a second, over 12 azimuths", 1 / np.mean(np.reciprocal(rates_hz)), 400)
            targets.figure("from the slowest of them", min(rates_hz))
            for on_ms in (3, 2, 1.5):
                targets.figure(f"{on_ms} ms bursts caught", 100 * burst_outcomes(pico, board, on_ms)[0], "%")
    if interpreter := arm_micropython():
        targets.figure("heap in use on 32-bit ARM", run_locked_loop(interpreter, tables, 128).heap_bytes / 1000, " kB")


def main() -> None:
    targets, parts = Targets(), sys.argv[1:] or ["speed", "models", "measured", "pico"]
    for name, part in (("speed", speed), ("models", models), ("measured", measured), ("pico", on_a_pico)):
        if name in ("models", "measured") and not DATA.is_dir():
            print(ABSENT)
        elif name in parts:
            part(targets)
    targets.exit()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

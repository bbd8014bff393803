"""Acquisition on the emulated Pico, in emulated time at 125 MHz. With --profile, also where a fix's time goes."""

import bisect
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import gonio
from benchmarks.targets import Targets
from emulators.emulated_pico import BUILD, EmulatedPico
from gonio.link.board import Board, Settings
from gonio.numerics import TAU, Floats, unit_vectors, wrap_rad
from likelihood_scan import circle, design
from sample_arrays import example_tables

_CONVERSION_US = 2
_HEAP_START = 0x20008000
_BURSTS = 100
_BURST_PERIOD_MS = 31.7  # in step with nothing on the board


def source_phases(tables: gonio.Tables, az_deg: float = 25) -> Floats:
    """With the errors that the tables' calibration corrects."""
    el_deg = 0 if tables.array.axes == 1 or tables.array.signal.elevation_deg else 40
    return wrap_rad(TAU * tables.response.pair_turns(unit_vectors([az_deg], el_deg)))


def floor_us(tables: gonio.Tables) -> float:
    """Settling and conversions alone, for two sweeps of two readings."""
    hardware = tables.hardware
    return 2 * len(tables.pairs) * (hardware.settle_us + 2 * hardware.oversample * _CONVERSION_US)


def fix_rate_and_span(pico: EmulatedPico, board: Board) -> tuple[float, float]:
    """With raw phases on, as the monitor has them. Only fixes that reach the host count."""
    board.apply(Settings(rate_hz=0, raw=True))
    pico.take_log()
    fixes = board.take(300)
    return (len(fixes) - 1) / (fixes[-1].time_s - fixes[0].time_s), float(np.mean(pico.take_log()["spans_us"]))


def burst_outcomes(
    pico: EmulatedPico, board: Board, on_ms: float, bursts: int = _BURSTS, noise_deg: float = 10
) -> tuple[float, int]:
    """The share of bursts that gave a right, valid bearing at the usual rate; and how many valid fixes were wrong."""
    tables = board.tables
    truth = tables.solve(source_phases(tables))
    pico.plug_in(tables, source_phases(tables), noise_deg, (on_ms, _BURST_PERIOD_MS))
    board.apply(Settings(rate_hz=100, raw=True))
    fixes = board.take(round(bursts * _BURST_PERIOD_MS / 10))
    valid = [fix for fix in fixes if fix.valid]
    limit = np.radians(6 * truth.sigma_deg[0] * max(noise_deg, 1) / 10)
    right = [fix for fix in valid if np.linalg.norm(fix.direction - truth.directions[0]) < limit]
    caught = 1 + int((np.diff([fix.time_s for fix in right]) > _BURST_PERIOD_MS / 2e3).sum()) if right else 0
    return min(caught / bursts, 1.0), len(valid) - len(right)


def least_caught(tables: gonio.Tables) -> float:
    """Returns 95%, or less where even the exact solver voids many fixes of a steady source, for a close rival."""
    noise_rad = np.radians(10) * np.random.default_rng(0).standard_normal((20_000, len(tables.pairs)))
    own_limit = float(tables.solve(source_phases(tables) + noise_rad).valid.mean())
    print(f"  with the source steady, the host's float solver makes {own_limit:.1%} of fixes valid")
    return min(0.95, own_limit - 2 * np.sqrt(own_limit * (1 - own_limit) / _BURSTS))


def print_profile(pico: EmulatedPico) -> None:
    lines = [line.split() for line in (BUILD / "symbols.txt").read_text().splitlines()]
    starts, names = zip(*[(int(words[0], 16), words[2]) for words in lines if words[1] in "tTW"], strict=True)
    pico.take_log()
    cycles: Counter[str] = Counter()
    for address, count in pico.profile(0.2).items():
        in_port = names[bisect.bisect(starts, address) - 1] if address >= starts[0] else "boot ROM"
        cycles["gonio's viper code" if address >= _HEAP_START else in_port] += count
    fixes = len(pico.take_log()["strobes_us"])
    for name, count in cycles.most_common(8):
        print(f"    {count / 125 / fixes:6.1f} µs  {name}")


def main() -> None:
    targets = Targets()
    cases = (
        ("868mhz", example_tables("868mhz"), 1000),
        ("868mhz through `machine`", example_tables("868mhz", board={"kind": "pico2"}), 500),
        ("2g4-plane", example_tables("2g4-plane"), 600),
        ("circle of five, radius 0.35 λ", design(circle(5, 0.35), 10, "sequential", elevation_deg=0).tables, 600),
        ("circle of five, radius 2 λ", design(circle(5, 2), 10, "sequential", elevation_deg=0).tables, 600),
    )
    with tempfile.TemporaryDirectory() as folder, EmulatedPico(Path(folder, "flash")) as pico:
        for name, tables, least_rate_hz in cases:
            print(f"{name}: the floor is {floor_us(tables):.0f} µs")
            pico.plug_in(tables, source_phases(tables), 10)
            gonio.flash(tables, pico.port)
            with Board(pico.port) as board:
                rate_hz, span_us = fix_rate_and_span(pico, board)
                most_us = 1.25 * floor_us(tables) if tables.hardware.board == "pico" else np.inf
                targets.at_most(f"{name}, first to last conversion", span_us, most_us, " µs")
                targets.at_least(f"{name}, fixes a second", rate_hz, least_rate_hz)
                if "--profile" in sys.argv:
                    print_profile(pico)
                targets.at_least(f"{name}, 2 ms bursts caught", burst_outcomes(pico, board, 2)[0], least_caught(tables))
                shares = [f"{on_ms} ms {burst_outcomes(pico, board, on_ms)[0]:.0%}" for on_ms in (1.5, 1, 0.7, 0.5)]
                print(f"  shorter bursts: {', '.join(shares)}")
    targets.exit()


if __name__ == "__main__":
    main()

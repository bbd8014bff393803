"""Patterns in tables.bin, on MicroPython, and on a virtual board."""

import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gonio
from emulators.interpreters import run_on
from emulators.locked_loop import AZ_DEG, run_locked_loop
from gonio.bench.calibration import KnownSource, fit_bench
from gonio.bench.capture import capture
from gonio.estimate.fixed_engine import FixedEngine, phase_words
from gonio.files.recording import Recorder
from gonio.link.board import Board
from gonio.link.flash import update_tables
from gonio.numerics import wrap_deg
from gonio.virtual.scene import Faults, Source
from gonio_core.records import PATTERN_BOARD_RECORDS, PATTERN_RECORDS
from likelihood_scan import circle, design, field_directions, scattered
from pattern_trials import Rig
from sample_arrays import LINE, PLANE, tables_of
from support import SAMPLES, columns
from virtual_bench import fixes_from, flashed

SAMPLE = SAMPLES / "format3-tables.bin"


@pytest.fixture(scope="module")
def car():
    return Rig.car(1).calibrated(36, 0)[0]


def bent(tables, depth_rad=0.6):
    """With a pattern in which each pair departs by a sine of the cosines."""
    directions = field_directions(tables, 60)
    az_deg, el_deg = np.degrees([np.arctan2(directions[:, 0], directions[:, 1]), np.arcsin(directions[:, 2])])
    departures = depth_rad * np.sin(3 * directions[:, :1] + 2 * directions[:, 1:2] + np.arange(len(tables.pairs)))
    return tables.calibrate(tables.ideal_phases(az_deg, el_deg) + departures, az_deg, el_deg, pattern=True, warn=print)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_stored_sample_opens_whole_and_gives_bearings(engine):
    """It is a circle of four at 146 MHz, with a radius of 0.6 m, whose pair (0, n) departs by 0.5·sin(2·az + n) rad."""
    tables, data, az_rad = gonio.load(SAMPLE), SAMPLE.read_bytes(), np.radians([[-100], [35]])
    leads_rad = 2 * np.pi * 146e6 / 299_792_458 * 0.6 * np.cos(az_rad - np.pi / 2 * np.arange(4))
    found = tables.solve(
        leads_rad[:, 1:] - leads_rad[:, :1] + 0.5 * np.sin(2 * az_rad + np.arange(1, 4)), engine=engine
    )
    assert found.az_deg == pytest.approx([-100, 35], abs=0.5) and found.valid.all()
    assert struct.unpack_from("<H", data, 4) == (3,) and tables.to_bytes() == data


def test_tables_that_lose_their_pattern_are_as_they_were(car):
    plain = Rig.car().tables.with_offsets(car.offsets)
    assert car.with_patterns(None).to_bytes() == plain.to_bytes() and plain.to_bytes()[4] == 2


@settings(max_examples=120)
@given(
    st.sampled_from(PATTERN_RECORDS + PATTERN_BOARD_RECORDS),
    st.integers(0, 13),
    st.sampled_from([None, 0, 1, 127, "most"]),
)
def test_a_damaged_pattern_is_refused_or_harmless(record, at, value):
    (_, name, code, _), fields = record, gonio.load(SAMPLE).fields
    values = list(fields[name])
    most = 1e300 if code == "d" else int(np.iinfo(np.dtype(code)).max)
    values[at % len(values) : at % len(values) + 1] = [] if value is None else [most if value == "most" else value]
    with suppress(gonio.DataError):
        tables = gonio.Tables.from_bytes(gonio.Tables(fields | {name: tuple(values)}).to_bytes())
        assert [len(tables.solver(engine).solve(np.ones((2, 3)))) for engine in ("float", "fixed")] == [2, 2]


def test_the_kernel_matches_the_host_bit_for_bit_with_the_heap_locked(micropython, car):
    arrays = [
        tables_of(*LINE),
        tables_of(*LINE, 0.1, receiver={"cancel_bias": True}),
        tables_of(*PLANE, signal={"max_angle_deg": 50}),
        design(circle(17, 3), 0.5, elevation_deg=0).tables,
        design(scattered(6, [1, 1, 1], 2), 10, elevation_deg=-20).tables,
    ]
    rng, cases, expected = np.random.default_rng(1), [], []
    for tables, share in zip([car, *map(bent, arrays)], (1, 0.995, 1, 0.99, 1, 0.9), strict=True):
        engine, hertz, shape = FixedEngine(tables), tables.frequency_hz * share, (10, len(tables.pairs))
        turns = tables.response.pair_turns(field_directions(tables, 10, rng), hertz) + rng.normal(0, 0.002, shape)
        words = np.vstack(
            [phase_words(2 * np.pi * turns), rng.integers(65536, size=shape), rng.choice([0, 32768, 65535], shape)]
        )
        cases.append((tables.to_bytes(), round(hertz * 1000), words.astype("<u2").tobytes()))
        expected += [[1, *engine.run(row, round(hertz * 1000))] for row in words.tolist()]
    printed = run_on(micropython, "kernel_vectors.py", 4000, cases=cases).decode().splitlines()
    assert [[int(word) for word in line.split()] for line in printed] == expected
    assert sum(row[-1] for row in expected) > 35


def test_the_loop_allocates_nothing_in_a_small_heap(micropython):
    run = run_locked_loop(micropython, gonio.load(SAMPLE), 128 if "qemu-arm" in micropython else 160)
    assert run.allocated_bytes == 0
    assert [fix.az_deg for fix in run.with_signal] == pytest.approx([AZ_DEG] * 100, abs=0.5)
    assert all(fix.valid for fix in run.with_signal) and not any(fix.valid for fix in run.without)


def test_a_pattern_that_is_too_large_for_a_board_is_refused_before_flashing():
    tables = bent(design(scattered(7, [9, 9], 0), 10).tables)
    assert tables.solve(2 * np.pi * tables.response.pair_turns(np.array([[0.3, 0.2, 0.87**0.5]]))).valid[0]
    with pytest.raises(gonio.DataError, match="too large"):
        gonio.flash(tables, "no port")


@pytest.mark.slow
def test_a_bench_with_real_antennas_is_calibrated_checked_monitored_and_replayed(cli, tmp_path):
    rig, sources = Rig.car(1), []
    with flashed(rig.tables, Source(noise_deg=10), Faults(cables_m=(0, 0.3, 0.1)), antennas=rig.antennas) as bench:
        with Board(bench.port) as board:
            for az_deg in range(0, 360, 15):
                bench.change(replace(bench.source, az_deg=az_deg))
                sources.append(KnownSource(az_deg, 0, capture(board, 25)))
        update_tables(fit_bench(rig.tables, sources, with_pattern=True).tables, bench.port)
        with Board(bench.port) as board:
            found = [
                (fix, az_deg) for az_deg in range(7, 360, 30) for fix in fixes_from(bench, board, 10, az_deg=az_deg)
            ]
        errors_deg = [wrap_deg(fix.az_deg - az_deg) for fix, az_deg in found if fix.valid]
        assert len(errors_deg) > 90 and np.sqrt(np.mean(np.square(errors_deg))) < 3.5
        checked = cli("check", "--az", 337)
        assert checked.status == 0 and "with a pattern" in checked.out, checked.out
        live = cli("monitor", "--record", tmp_path / "run.csv", "--count", 80, "--rate", 0)
    assert live.out == cli("monitor", "--replay", tmp_path / "run.csv").out and not live.err
    assert np.median(columns(live.out)["az_deg"]) == pytest.approx(-23, abs=3)


def test_a_virtual_board_has_the_pattern_of_its_tables_all_round_a_sweep(car):
    with flashed(car, Source(0, sweep_deg=7)) as bench:
        fixes = [fix for fix in gonio.bearings(bench.port, 50, rate_hz=0) if fix.valid]
    assert len(fixes) > 40 and np.median([abs(wrap_deg(fix.az_deg - 7 * fix.seq)) for fix in fixes]) < 0.7


@pytest.mark.pico
def test_the_emulated_pico_solves_with_a_pattern(car, tmp_path):
    from benchmarks.pico import source_phases
    from emulators.emulated_pico import EmulatedPico

    with EmulatedPico(tmp_path / "flash") as pico:
        pico.plug_in(car, source_phases(car, 200))
        gonio.flash(car, pico.port)
        fixes = list(gonio.bearings(pico.port, 10))[2:]
    assert all(fix.valid and abs(wrap_deg(fix.az_deg - 200)) < 1 for fix in fixes)


def test_a_recording_holds_the_largest_tables_that_a_board_takes(tmp_path):
    tables = bent(design(circle(17, 0.7), 10, max_angle_deg=60).tables)
    Recorder(tmp_path / "run.csv", tables).close()
    assert len(tables.to_bytes()) > 24_000 and gonio.load(tmp_path / "run.csv").crc == tables.crc

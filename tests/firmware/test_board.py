"""The firmware on a virtual board: front ends, squelch and commands."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import serial

import gonio
from gonio.link.board import Board, Settings
from gonio.virtual.board import VirtualBoard
from gonio.virtual.interpreter import CPYTHON
from gonio.virtual.scene import Faults, Source
from gonio_core.layout import DETECTORS
from sample_arrays import LINE, PLANE, SIXTEEN_PAIRS, hexagonal_tables, tables_of
from support import needs_littlefs
from virtual_bench import fixes_from, flashed


def azimuths(fixes):
    return np.array([fix.az_deg for fix in fixes])


@pytest.mark.parametrize("kind", DETECTORS)
def test_every_detector_reads_the_full_turn(kind):
    tables = tables_of((0, 1), ((0, 1),), detector={"kind": kind})
    turn_rad = np.radians(np.arange(-180, 180, 2.5))[:, None]
    with flashed(tables, faults=Faults(rounding_deg=8), replay_rad=turn_rad) as bench:
        fixes = list(gonio.bearings(bench.port, len(turn_rad), rate_hz=0, raw=True))
    errors_rad = np.angle(np.exp(1j * np.array([fix.phases_rad - turn_rad[fix.seq % len(turn_rad)] for fix in fixes])))
    assert np.degrees(np.abs(errors_rad)).max() < 1.5  # atan2 on an AD8302's readings would be 4° out


@pytest.mark.parametrize("kind", DETECTORS)
def test_a_signal_gives_valid_bearings_at_the_bound_and_no_signal_gives_none(kind):
    with flashed(tables_of(*LINE, detector={"kind": kind}), Source(noise_deg=10)) as bench, Board(bench.port) as board:
        heard = fixes_from(bench, board, 1500, az_deg=-37)
        silent = fixes_from(bench, board, 500, present=False)
    valid = [fix for fix in heard if fix.valid]
    assert len(valid) >= 1485 and sum(fix.valid for fix in silent) <= 5
    assert np.median(np.abs(azimuths(valid) + 37)) == pytest.approx(0.6745 * valid[0].sigma_deg, rel=0.2)


@pytest.mark.parametrize(
    ("layout", "sections"),
    [
        (LINE, {"receiver": {"switch": "banks"}, "switches": {"part": "PE42442"}}),
        (LINE, {"switches": {"part": "SKY13322"}, "board": {"kind": "esp32"}}),
        (LINE, {"switches": {"a_codes": [5, 2, -1, -1], "b_codes": [-1, -1, 3, 0], "a_pins": [20, 1, 7]}}),
        (((0, 1, 3), ((1, 0), (1, 2), (2, 0))), {"receiver": {"mode": "simultaneous"}, "board": {"kind": "pico2"}}),
        (((0, 2, 5), ((0, 1), (2, 0))), {"receiver": {"switch": "reference"}}),
        (PLANE, {"switches": {"part": "PE42482"}}),
        (SIXTEEN_PAIRS, {"switches": {"part": "HMC253"}}),
    ],
    ids=["banks", "one-hot on an ESP32", "own codes", "a loop", "a reversed pair", "plane", "16 pairs"],
)
def test_each_wiring_gives_the_true_bearing(layout, sections):
    tables = tables_of(*layout, **sections)
    el_deg = 35 * (tables.array.axes > 1)
    with flashed(tables, Source(-28, el_deg)) as bench:
        (fix,) = gonio.bearings(bench.port, 1)
    assert fix.valid and (fix.az_deg, fix.el_deg or 0) == pytest.approx((-28, el_deg), abs=0.2)


def test_a_hexagonal_plane_sees_behind_itself():
    with flashed(hexagonal_tables(), Source(-155, 20)) as bench:
        (fix,) = gonio.bearings(bench.port, 1)
    assert fix.valid and (fix.az_deg, fix.el_deg) == pytest.approx((-155, 20), abs=0.3)


def test_a_3d_board_measures_a_frequency_that_it_was_not_told(solid):
    with flashed(solid, Source(130, -25, frequency_hz=0.7e9)) as bench:
        (fix,) = gonio.bearings(bench.port, 1)
    assert fix.valid and (fix.az_deg, fix.el_deg, fix.frequency_hz / 1e7) == pytest.approx((130, -25, 70), abs=0.2)


def test_a_signal_from_outside_the_field_is_sent_as_not_valid():
    with flashed(tables_of(*LINE, signal={"max_angle_deg": 8}), Source(40, noise_deg=0)) as bench:
        fixes = list(gonio.bearings(bench.port, 5))
    assert all(fix.signal and not fix.valid for fix in fixes[1:])


def test_the_same_seed_gives_the_same_fixes_and_another_gives_others(line):
    def run(**seed):
        with flashed(line, Source(20), **seed) as bench, Board(bench.port) as board:
            return azimuths(fixes_from(bench, board, 30)).tolist()

    assert run() == run() != run(seed=1)


def test_a_wrong_switch_code_gives_a_wrong_bearing(line):
    miswired = line.with_hardware(replace(line.hardware, switch_b=replace(line.hardware.switch_b, codes=(0, 1, 3, 2))))
    with VirtualBoard(line, Source(20), paced=False) as bench:
        gonio.flash(miswired, bench.port)
        (fix,) = gonio.bearings(bench.port, 1)
    assert abs(fix.az_deg - 20) > 1


@pytest.mark.parametrize(
    ("faults", "least_deg", "most_deg"),
    [
        (Faults(), 0, 0.3),
        (Faults(isolation_db=30), 0.3, 2 * 3 * 1.8),  # three ports leak into each of two switches
        (Faults(settling_us=10), 5, 180),
        (Faults(settling_us=1), 0, 0.3),
        (Faults(adc_bits=6), 0.5, 2.7),  # half a step of 52 mV
        (Faults(echo=(-40, 0, -20)), 1, 2 * 5.8),
        (Faults(cables_m=(0, 0, 0, 0.01)), 17.9, 18.5),  # 7.9° at 433.92 MHz
    ],
    ids=["good", "leakage", "slow switch", "quick switch", "coarse ADC", "echo", "a centimetre of cable"],
)
def test_the_bench_models_faults_at_their_physical_size(line, faults, least_deg, most_deg):
    with flashed(line, Source(23), faults) as bench:
        (fix,) = gonio.bearings(bench.port, 1, raw=True)
    worst_deg = np.degrees(np.abs(np.angle(np.exp(1j * (fix.phases_rad - line.ideal_phases(23)[0]))))).max()
    assert least_deg <= worst_deg <= most_deg


def test_commands_retune_average_pace_and_squelch(line):
    with flashed(line, Source(30, noise_deg=8)) as bench, Board(bench.port) as board:
        board.apply(Settings(frequency_hz=0.6e9))
        single = azimuths(fixes_from(bench, board, 300, frequency_hz=0.6e9))
        board.apply(Settings(average=9))
        averaged = azimuths(board.take(300))
        assert np.median(single) == pytest.approx(30, abs=0.05)
        assert averaged.std() == pytest.approx(single[np.abs(single - 30) < 1].std() / 3, rel=0.35)
        board.apply(Settings(average=1, rate_hz=20))
        assert np.median(np.diff([fix.time_s for fix in board.take(9)])) == pytest.approx(0.05, rel=0.3)
        board.apply(Settings(squelch_percent=0))
        assert all(fix.signal for fix in fixes_from(bench, board, 20, present=False))
        for command, cause in (
            ("freq 1046e6", "above 104493"),
            ("freq 1", "down to"),
            ("freq nan", "such as"),
            ("average 0", "1 to 256"),
            ("rate 1.5", "whole"),
        ):
            with pytest.raises(gonio.BoardError, match=cause):
                board.command(command)
        assert board.status.frequency_hz == 0.6e9


def test_a_board_tunes_above_the_design_for_as_long_as_its_grid_is_unambiguous():
    tables = tables_of(*LINE, signal={"max_angle_deg": 60})  # good to 1 GHz / (0.957 sin 60°) = 1206.6 MHz
    with flashed(tables, Source(noise_deg=10)) as bench, Board(bench.port) as board:
        for hertz, az_deg in ((1.1e9, 59), (1.2065e9, 30), (1.2065e9, 60)):
            board.apply(Settings(hertz))
            valid = [fix for fix in fixes_from(bench, board, 100, az_deg=az_deg, frequency_hz=hertz) if fix.valid]
            if az_deg == 60:  # here +60° and -60° give the same phases, so only noise of 2σ can seem to decide
                assert len(valid) < 25
            else:
                assert len(valid) > 93 and (np.abs(azimuths(valid) - az_deg) > 1).sum() <= 2
        with pytest.raises(gonio.BoardError, match="ambiguous"):
            board.apply(Settings(1.207e9))


def test_unknown_binary_and_overlong_input_changes_nothing(line):
    with flashed(line, Source(30)) as bench:
        with serial.Serial(bench.port) as port:
            noise = bytes(byte for byte in np.random.default_rng(0).bytes(3000) if byte != 3)
            port.write(b"import os\n" + b" " * 500 + b"freq 5e8\n" + b"freq 5e8\xff\n" + noise)
        with Board(bench.port) as board:
            assert board.status.frequency_hz == 1e9
            assert azimuths(board.take(3)) == pytest.approx([30] * 3, abs=0.05)


@needs_littlefs
def test_stock_mpremote_gets_through_a_busy_board_and_the_monitor_starts_it_again(line):
    with flashed(line, Source(30)) as bench:
        list(gonio.bearings(bench.port, 1, rate_hz=0, average=64))
        command = [sys.executable, "-m", "mpremote", "connect", bench.port, "ls", "+", "exec", "print(6 * 7)"]
        said = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
        assert "tables.bin" in said and said.split()[-1] == "42"
        assert azimuths(gonio.bearings(bench.port, 1)) == pytest.approx([30], abs=0.05)


def test_without_micropython_the_board_runs_on_cpython(line):
    with flashed(line, Source(-12), interpreter=CPYTHON) as bench, Board(bench.port) as board:
        assert "bytecode" in board.status.interpreter and "CPython" in bench.interpreter.note
        assert azimuths(board.take(2)) == pytest.approx([-12, -12], abs=0.05)

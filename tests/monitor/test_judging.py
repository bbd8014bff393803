"""Measured noise, advice and averaging in the monitor."""

import json

import numpy as np
import pytest

import gonio
from gonio.monitor.stages.averaging import average
from gonio.virtual.scene import Faults, Source
from sample_arrays import example_tables
from sessions import fixes_of
from support import columns, eventually, served, write_pairs
from virtual_bench import flashed


@pytest.mark.parametrize("count", [20, 300])
def test_a_replay_gives_the_rows_of_a_noisy_live_run(cli, line, tmp_path, count):
    with flashed(line, Source(20, noise_deg=20)):
        live = cli("monitor", "--record", tmp_path / "run.csv", "--count", count, "--rate", 0)
    assert live.out == cli("monitor", "--replay", tmp_path / "run.csv").out
    if count == 300:
        noises_deg = columns(live.out)["noise_deg"]
        assert noises_deg == pytest.approx(20, rel=0.45) and np.median(noises_deg) == pytest.approx(20, rel=0.2)
        assert live.err.count("noise measures") == 1


def test_the_page_says_what_would_help(line):
    with flashed(line, Source(20, noise_deg=3), Faults(cables_m=(0, 0, 0.035, 0.09))) as bench, served(bench) as get:
        eventually(lambda: "Calibrate again" in (json.loads(get("/state.json")[1])["advice"] or ""))


def test_retuning_a_board_away_from_its_calibration_is_said(cli, line):
    with flashed(line.calibrate(line.ideal_phases(0), 0)):
        assert cli("set", "--frequency", "999M").err == ""
        assert "covers 1 GHz, so at 700 MHz" in cli("set", "--frequency", "700M").err
        assert "covers 1 GHz" in cli("monitor", "--count", 1).err


def test_the_boards_averaging_shrinks_sigma(line):
    with flashed(line, Source(20)) as bench:
        once, averaged = (next(gonio.bearings(bench.port, average=count)).sigma_deg for count in (1, 16))
    assert once / averaged == pytest.approx(4, rel=0.01)


def averaged(cli, tmp_path, tables, az_deg):
    tables.save(tmp_path / "tables.bin")
    phases = write_pairs(tmp_path / "phases.csv", tables, tables.ideal_phases(az_deg))
    found = columns(cli("monitor", "--replay", phases, "--tables", tmp_path, "--average", len(az_deg)).out)
    return {name: values[0] for name, values in found.items()}


@pytest.mark.parametrize(
    ("az_deg", "expected_deg"),
    [
        ([-30] * 60 + [30] * 40, -30),
        ([-2] * 60 + [2] * 40, -2),
        ([-30, 30] * 50, None),
        ([-30, 30], None),
        ([-30] * 35 + [0] * 30 + [40] * 35, None),
        ([-40, -5, 12, 50], None),
        (np.arange(10, 21), 15),  # a source that moves
    ],
)
def test_an_average_never_invents_a_direction(cli, line, tmp_path, az_deg, expected_deg):
    found = averaged(cli, tmp_path, line, az_deg)
    assert found["valid"] == (expected_deg is not None)
    assert expected_deg is None or found["az_deg"] == pytest.approx(expected_deg, abs=0.02)


def test_noise_averages_away_and_an_echo_does_not(cli, line, tmp_path):
    kraken = example_tables("kraken-circle")
    for tables, name, expected in (
        (line, "sigma_deg", 0.1),
        (kraken, "az_sigma_deg", 0.825),
    ):  # 14.5° of √(14.5² + 10²)
        one, many = (averaged(cli, tmp_path, tables, [5] * count)[name] for count in (1, 100))
        assert many / one == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("good", "is_valid"), [(4, False), (6, True)])
def test_an_average_needs_a_quarter_of_the_fixes_that_had_a_signal(line, good, is_valid):
    phases = line.ideal_phases([20] * 20)
    fixes = fixes_of(line, phases[:good]) + fixes_of(line, phases[good:], good, valid=False)
    assert average(fixes, line)[0].valid == is_valid


@pytest.mark.parametrize(("sweep_deg", "is_valid"), [(180, True), (260, False)])
def test_an_average_of_a_source_that_swept_far_round_is_void(sweep_deg, is_valid):
    tables = example_tables("kraken-circle")
    fixes = fixes_of(tables, tables.ideal_phases(np.linspace(0, sweep_deg, 200)))
    assert average(fixes, tables)[0].valid == is_valid

"""`gonio calibrate --port` and `gonio check`."""

import re
from dataclasses import replace

import numpy as np
import pytest

import gonio
from gonio.link.board import Board
from gonio.link.flash import raw_repl
from gonio.virtual.scene import Faults, Source
from sample_arrays import LINE, PLANE, tables_of
from virtual_bench import calibrate_on_bench, flashed, rms_error_deg, rough_front_end

AZIMUTHS_DEG = np.linspace(-59, 61, 16).tolist()


def bound_deg(noise_deg, hertz=1e9):
    """An ideal front end's RMS error over those azimuths, for 0,1,21,36."""
    sigma_ux = noise_deg / 360 / np.sqrt(3362) / (0.957 / 2 * hertz / 1e9)
    return np.degrees(sigma_ux) * np.sqrt(np.mean(np.cos(np.radians(AZIMUTHS_DEG)) ** -2))


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("ad8302-pair", {}),
        ("ad8302-switched", {"offsets_v": (0.02, 0.02)}),
        ("iq", {"offsets_v": (0.06, -0.04), "gains": (0.9, 1.05)}),
        ("linear", {"gains": (0.96, 1)}),
    ],
)
@pytest.mark.slow
def test_a_calibrated_rough_bench_comes_within_a_fifth_of_an_ideal_one(kind, more):
    faults = replace(rough_front_end(3), **more)
    with flashed(tables_of(*LINE, 3, detector={"kind": kind}), Source(noise_deg=3), faults) as bench:
        assert rms_error_deg(bench, [20], 5) > 10 * bound_deg(3)
        curve = calibrate_on_bench(bench, [(az_deg, None) for az_deg in (-40, -15, 5, 30)]).hardware.curve
        assert rms_error_deg(bench, AZIMUTHS_DEG, 40) < 1.2 * bound_deg(3)
    assert kind == "linear" or curve.quadrature_deg == pytest.approx(95, abs=1)


def test_a_bench_calibration_at_three_frequencies_survives_retuning():
    with flashed(tables_of(*LINE, 3), Source(noise_deg=3), rough_front_end(4)) as bench:
        calibrate_on_bench(bench, [(10, 1e9), (-20, 1e9), (10, 0.95e9), (10, 0.8e9)])
        assert rms_error_deg(bench, AZIMUTHS_DEG, 30, 0.7e9) < 1.2 * bound_deg(3, 0.7e9)


def test_calibrate_asks_for_directions_and_stores_the_result_in_both_places(cli, plane, tmp_path, monkeypatch):
    class Operator:
        lines = iter(["north\n", "20 50\n", "-100° 35°\n", "170 70 1 GHz\n", "\n"])

        def isatty(self):
            return True

        def readline(self, _):
            if len(words := (line := next(self.lines)).replace("°", "").split()) > 1:
                bench.change(replace(bench.source, az_deg=float(words[0]), el_deg=float(words[1])))
            return line

    with flashed(plane, Source(noise_deg=3), rough_front_end(5)) as bench:
        monkeypatch.setattr("sys.stdin", Operator())
        done = cli("calibrate", "--port", bench.port, "-o", tmp_path / "new.bin", "--fixes", 100)
        assert done.status == 0 and "try again" in done.err and "Fitted to 300 rows" in done.out
        bench.change(Source(75, 40))
        bench.power_cycle()
        with Board(bench.port) as board:
            (fix,) = board.take(1)
            assert board.tables.crc == gonio.load(tmp_path / "new.bin").crc
    assert (fix.az_deg, fix.el_deg) == pytest.approx((75, 40), abs=0.3)


def test_calibration_with_no_signal_changes_nothing(cli, line, tmp_path):
    with flashed(line, Source(present=False)) as bench:
        assert "had a signal" in cli("calibrate", "--az", 0, "-o", tmp_path / "new.bin", "--wait", 0.2).refusal()
        with Board(bench.port) as board:
            assert board.tables.crc == line.crc and board.status.settings.rate_hz == 100
    assert not (tmp_path / "new.bin").exists()


@pytest.fixture(autouse=True)
def quick_rate_test(monkeypatch):
    monkeypatch.setattr("gonio.bench.self_test._RATE_SECONDS", 0.1)


def test_check_passes_a_good_bench(cli, line, line_file):
    with flashed(line, Source(25, noise_deg=10)):
        done = cli("check", line_file, "--az", 25)
    assert done.status == 0 and "FAIL" not in done.out and f"CRC {line.crc:08x}" in done.out
    assert re.search(r"up to [1-9]\d+ a second", done.out) and "20 vectors match" in done.out
    assert len(re.findall(r"\d-\d +\d\.\d+ ± \S+ V +\d\.\d+ ± \S+ V", done.out)) == 4


@pytest.mark.parametrize(
    ("layout", "faults", "known", "diagnosis"),
    [
        (LINE, Faults(stuck=((27, 1.1),)), False, "ADC GP27 +stuck at 1.10 V"),
        (LINE, Faults(stuck=((26, 3.3),)), False, "ADC GP26 +railed at 3.30 V"),
        (LINE, Faults(stuck=((26, 0),)), False, "ADC GP26 +railed at 0.00 V"),
        (LINE, Faults(dead=(2,)), False, "antenna 2 is dead"),
        (LINE, Faults(dead=(0, 1)), False, "no signal on any pair"),
        (PLANE, Faults(dead=(1,), isolation_db=40), True, "only antenna 1's pairs are off"),
        (LINE, Faults(swapped=(1, 3)), True, "antennas 1 and 3 are likely swapped"),
        (LINE, Faults(swapped=(0, 2)), False, "antennas 0 and 2 are likely swapped"),
        (PLANE, Faults(swapped=(2, 3)), True, "antennas 2 and 3 are likely swapped"),
        (LINE, rough_front_end(1), True, "gonio calibrate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_check_names_the_fault(layout, faults, known, diagnosis, cli):
    el_deg = 50 * (layout is PLANE)
    with flashed(tables_of(*layout), Source(25, el_deg, 5), faults):
        done = cli("check", "--wait", 0.3, *["--az", 25, "--el", el_deg] * known)
    assert done.refusal() and re.search(f"FAIL .*{diagnosis}", done.out), done.out


def test_check_says_what_settling_to_set_and_leaves_the_board_as_it_was(cli, line):
    with flashed(line, Source(25, noise_deg=3), Faults(settling_us=20)) as bench:
        advised_us = int(re.search(r"FAIL +settling .* settle_us = (\d+)", cli("check").out)[1])
        with Board(bench.port) as board:
            bench.change(faults=Faults())
            board.command("settle 0")
            assert not any(fix.valid for fix in board.take(5))
        assert next(gonio.bearings(bench.port)).valid
    assert 20 * np.log(90) < advised_us <= 20 * 15


def test_check_warns_of_a_rate_that_the_board_cannot_keep(cli):
    with flashed(tables_of(*LINE, switches={"settle_us": 3000}), Source(25)):
        assert re.search(r"warn +fix rate +up to [1-4]\d\S* a second.* short of the 100", cli("check").out)


def test_check_notices_other_tables_and_a_wrong_kernel(cli, line, plane, tmp_path):
    plane.save(tmp_path / "plane.bin")
    with flashed(line, Source(25, noise_deg=5)) as bench:
        with raw_repl(bench.port) as transport:
            source = transport.fs_readfile("gonio_core/codegen/solve.py")
            transport.fs_writefile("gonio_core/codegen/solve.py", source.replace(b'"y = 0"', b'"y = 1"'))
        assert "tables, kernel" in cli("check", tmp_path / "plane.bin").refusal()

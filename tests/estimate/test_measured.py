"""Measured phases, against the figures of independent models."""

import numpy as np
import pytest

import gonio
import measured
from support import columns, running, write_spec

pytestmark = pytest.mark.skipif(not measured.DATA.is_dir(), reason=measured.ABSENT)
EVEN, ODD = slice(0, None, 2), slice(1, None, 2)


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize(("name", "elements", "axes", "angle_deg", "median_deg"), measured.SPARSE_SETS)
def test_sparse_arrays_reach_the_reference_medians(name, elements, axes, angle_deg, median_deg, engine):
    data = measured.load(name, elements, axes, angle_deg)
    errors = data.rows(ODD).errors_deg(data.calibrated().solve(data.rows(ODD).pairs_rad, engine=engine))
    assert np.median(errors) == pytest.approx(median_deg, rel=0.1)
    assert errors.max() < 15


def test_all_32_elements_match_a_beamformer():
    data = measured.load("mmwave60_grid6x6", range(32), 2, 45)
    errors = data.rows(ODD).errors_deg(data.calibrated().solve(data.rows(ODD).pairs_rad))
    assert np.median(errors) == pytest.approx(0.76, rel=0.1)


@pytest.mark.parametrize("which", [0, 1])
def test_a_3d_sub_array_finds_direction_and_the_withheld_frequency(which):
    data = measured.load("acoustic_3d48", measured.microphone_sub_arrays()[which], 3, 90, 26)
    data.spec["signal"]["frequency_hz"] = 4500
    found = data.design().solve(data.pairs_rad)
    assert np.median(data.errors_deg(found)) < 2.6
    assert np.median(np.abs(found.frequency_hz / 4000 - 1)) < 0.04


def test_indoors_gross_errors_are_flagged_more_often_than_good_fixes():
    data = measured.load("ble_grid4x4", range(16), 2, 45, 25)
    found = data.design().solve(data.pairs_rad, data.frequency_hz)
    gross = data.errors_deg(found) > 15
    assert 1 - found.valid[gross].mean() > 2 * (1 - found.valid[~gross].mean())


def test_60_ghz_phases_go_through_design_calibrate_board_flash_and_monitor(cli, tmp_path):
    data = measured.load(*measured.SPARSE_SETS[0][:4])
    data.spec["signal"]["frequency_hz"] = float(data.spec["signal"]["frequency_hz"])
    (tmp_path / "even.csv").write_text(data.rows(EVEN).csv())
    (tmp_path / "odd.csv").write_text(data.rows(ODD).csv())
    assert cli("design", write_spec(tmp_path / "spec.toml", data.spec), "-o", tmp_path, "--no-report").status == 0
    assert cli("calibrate", tmp_path / "tables.bin", tmp_path / "even.csv", "-o", tmp_path / "new.bin").status == 0
    with running("board", tmp_path / "new.bin", "--replay", tmp_path / "odd.csv") as board:
        port = board.stdout.readline().strip()
        assert cli("flash", tmp_path / "new.bin", "--port", port).status == 0
        found = columns(cli("monitor", "--port", port, "--count", 80).out)
    rows = found["seq"].astype(int) % 80
    assert np.median(np.abs(found["az_deg"] - data.rows(ODD).az_deg[rows])) < 1
    on_host = gonio.solve(tmp_path / "new.bin", data.rows(ODD).pairs_rad)
    assert found["az_deg"] == pytest.approx(on_host.az_deg[rows], abs=0.1)

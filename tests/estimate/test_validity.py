"""Each part of validity has a test here that fails without it."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gonio
from gonio.files.recording import Recorder
from likelihood_scan import Scene, circle, design, scan, scattered
from sample_arrays import LINE, WAVELENGTH_M, phases_of, tables_of
from support import columns

ENGINES = pytest.mark.parametrize("engine", ["float", "fixed"])


def half_wave_line(antennas, noise_deg, spacing=0.45, **signal):
    positions_m = (np.arange(antennas) * spacing * WAVELENGTH_M).tolist()
    return design({"positions_m": positions_m}, noise_deg, "sequential", **signal).tables


@ENGINES
@pytest.mark.parametrize("name", ["grid", "circle", "circle with one wrap"])
def test_a_fix_with_no_rival_is_still_void_past_the_gate(engine, name):
    tables = (
        half_wave_line(5, 2)
        if name == "grid"
        else design(circle(5, 0.3 if "one" in name else 0.6), 2, "sequential", elevation_deg=0).tables
    )
    phases = np.repeat(tables.ideal_phases(20), 2, axis=0)
    slopes = np.angle(np.exp(1j * (tables.ideal_phases(20.01) - phases[:1])))[0]
    across = np.eye(4)[1] - slopes * slopes[1] / (slopes @ slopes)
    phases += np.outer(np.sqrt([15.5, 17.1]), across / np.linalg.norm(across)) * np.radians(
        2
    )  # χ²(3) at 99.9% is 16.27
    found = tables.solve(phases, engine=engine)
    assert found.valid.tolist() == [True, False] and found.confidence.min() > 0.9


@ENGINES
def test_a_source_that_could_as_well_be_at_the_far_edge_has_half_the_confidence(engine):
    tables = half_wave_line(4, 5, spacing=0.4999)
    found = tables.solve(tables.ideal_phases([89.5, 60]), engine=engine)
    assert found.confidence == pytest.approx([0.5, 1], abs=0.06) and found.valid.tolist() == [False, True]


@ENGINES
def test_a_source_outside_the_field_is_not_valid(engine):
    tables = half_wave_line(5, 2, max_angle_deg=30)
    assert tables.solve(tables.ideal_phases([29, 45]), engine=engine).valid.tolist() == [True, False]


@ENGINES
def test_valid_needs_a_confidence_of_nine_in_ten(line, engine):
    found = line.solve(Scene.of(line, 1500, 16).phases_rad, engine=engine)
    assert found.confidence[found.valid].min() == pytest.approx(0.91, abs=0.0101)


def test_the_search_finds_wraps_that_rounding_misses():
    scene = Scene.of(design(scattered(12, [30], 4), 35, "sequential", max_angle_deg=60).tables, 1500)
    by_scan = scene.is_wrong(scan(scene.tables, scene.phases_rad, 3000)).sum()
    assert scene.is_wrong(scene.tables.solve(scene.phases_rad).directions).sum() <= 1.25 * by_scan + 5


def test_a_frequency_that_makes_the_field_ambiguous_is_void(line):
    hertz = np.array([1e9, 1.3e9])
    assert line.solve(line.ideal_phases([5, 5], frequency_hz=hertz), hertz).valid.tolist() == [True, False]


def test_a_recordings_averaging_shrinks_sigma_and_its_silence_is_void(cli, line, tmp_path):
    recorder = Recorder(tmp_path / "run.csv", line)
    for seq, (average, signal) in enumerate([(1, True), (16, True), (1, False)]):
        facts = {"time_s": seq, "level_percent": 90, "onset": 0, "board_average": average}
        recorder.add(seq, 1e9, 1e9, np.degrees(line.ideal_phases(0)[0]), signal, facts)
    recorder.close()
    for command in (("solve", tmp_path / "run.csv"), ("monitor", "--replay")):
        found = columns(cli(*command, tmp_path / "run.csv").out)
        assert found["sigma_deg"][0] / found["sigma_deg"][1] == pytest.approx(4, rel=0.01)
        assert found["valid"].tolist() == [1, 1, 0]


def test_threads_may_share_tables_which_still_pickle(request):
    tables = tables_of(*LINE)
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1e-6)

    def solve(az_deg):
        hertz = 1e9 - 1e6 * abs(az_deg)
        return tables.solve(tables.ideal_phases([az_deg] * 400, frequency_hz=hertz), hertz, "fixed").az_deg - az_deg

    with ThreadPoolExecutor(4) as pool:
        assert np.abs(list(pool.map(solve, [-40, -10, 20, 50]))).max() < 0.01
    assert pickle.loads(pickle.dumps(tables)).solve(tables.ideal_phases(7), engine="fixed").az_deg == pytest.approx(
        7, abs=0.01
    )


def test_a_row_of_noise_on_64_antennas_has_bounded_work():
    tables = design(scattered(64, [8, 8], 0), 10).tables
    wraps, turns = tables.model.wraps, np.random.default_rng(0).uniform(-0.5, 0.5, (50, 63))
    assert len(wraps.candidates(turns, np.ones(50), np.ones(50))[0]) <= 50 * 16
    assert not gonio.solve(tables, 2 * np.pi * turns).valid.any()


@ENGINES
def test_the_gate_holds_off_a_grid_and_under_a_cone(engine):
    tables = design(circle(5, 0.3), 2, "sequential").tables
    across = np.linalg.svd(tables.array.baselines_m)[0][:, -1]
    phases = tables.ideal_phases(20, 50) + np.outer(np.sqrt([13.2, 14.5]), across) * np.radians(2)  # χ²(2): 13.82
    assert tables.solve(phases, engine=engine).valid.tolist() == [True, False]


@ENGINES
def test_the_field_chooses_the_wrap_on_a_grid(engine):
    scene = Scene.of(tables_of(*LINE, 20, signal={"max_angle_deg": 8}), 1000)
    by_scan = scene.is_wrong(scan(scene.tables, scene.phases_rad, 1000)).sum()
    assert scene.is_wrong(scene.tables.solve(scene.phases_rad, engine=engine).directions).sum() <= 1.25 * by_scan + 5


@ENGINES
def test_a_fair_fit_in_the_field_is_doubted_beside_a_perfect_one_outside(engine):
    tables = tables_of(*LINE, 20, signal={"max_angle_deg": 8})
    phases, inside = tables.ideal_phases(np.linspace(15, 80, 300)), tables.ideal_phases(np.linspace(-7, 7, 2000))
    least = np.square(np.angle(np.exp(1j * (phases[:, None] - inside))) / np.radians(20)).sum(axis=2).min(axis=1)
    is_fair = (least > 10.5) & (least < 16)
    assert is_fair.any() and not tables.solve(phases[is_fair], engine=engine).valid.any()


@ENGINES
def test_a_thin_array_doubts_its_front_and_back(engine):
    positions_m = WAVELENGTH_M * np.array([[0, 0], [0.4, 0], [0.8, 0], [0.4, 0.13]])
    tables = design({"positions_m": positions_m.tolist()}, 25, "sequential", elevation_deg=0).tables
    front, back = tables.ideal_phases([10, 170])
    between = front + 0.48 * np.angle(np.exp(1j * (back - front)))
    found = tables.solve([front, between], engine=engine)
    assert found.confidence[0] > 0.95 and found.confidence[1] < 0.7
    assert found.valid.tolist() == [True, False]


def test_no_fix_is_valid_at_the_noise_of_random_phases():
    tables = half_wave_line(2, 5, spacing=0.05)
    assert [tables.solve([0.1], noise_deg=noise_deg).valid[0] for noise_deg in (100, 104)] == [True, False]


def as_first_released(tables):
    """With no search to take over from the grid's kernel, which then has the last word."""
    return gonio.Tables({name: values for name, values in tables.fields.items() if not name.startswith("search_")})


def test_the_grids_kernel_alone_doubts_the_far_edge():
    tables = as_first_released(half_wave_line(4, 5, spacing=0.4999))
    assert tables.solve(tables.ideal_phases([89.5, 60]), engine="fixed").valid.tolist() == [False, True]


def test_the_grids_kernel_alone_voids_a_source_outside_the_field():
    tables = as_first_released(half_wave_line(5, 2, max_angle_deg=30))
    assert tables.solve(tables.ideal_phases([29, 45]), engine="fixed").valid.tolist() == [True, False]


def test_the_grids_kernel_alone_voids_cosines_that_no_direction_has(plane):
    phases = phases_of(plane, np.array([[0.6, 0.6], [0.85, 0.85]]), 0, np.random.default_rng(0))
    assert as_first_released(plane).solve(phases, engine="fixed").valid.tolist() == [True, False]


def test_a_long_thin_array_voids_the_fixes_whose_front_and_back_are_in_doubt():
    positions_m = WAVELENGTH_M * np.array([[0, 0], [0.43, 0], [1.17, 0], [0.71, 0.13]])
    scene = Scene.of(design({"positions_m": positions_m.tolist()}, 18, "sequential", elevation_deg=0).tables, 500)
    found = scene.tables.solve(scene.phases_rad)
    is_doubted = found.confidence < 0.9
    assert is_doubted.sum() > 20 and not found.valid[is_doubted].any()

from functools import cache

import numpy as np
import pytest

import gonio
from field_cases import CASES
from gonio.numerics import wrap_deg
from likelihood_scan import Scene, circle, design, scan, scattered
from measured import ABSENT, DATA, all_microphones_errors_deg, bluetooth_circle_errors_deg
from sample_arrays import WAVELENGTH_M


@cache
def scene_of(name):
    array, noise_deg, signal, points = CASES[name]
    designed = design(array, noise_deg, **signal)
    scene = Scene.of(designed.tables, 6000)
    return designed, scene, scene.is_wrong(scan(scene.tables, scene.phases_rad, points))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_wraps_are_as_good_as_a_scan_and_as_stated(name):
    designed, scene, scan_wrong = scene_of(name)
    found = scene.tables.solve(scene.phases_rad)
    wrong = scene.is_wrong(found.directions)
    assert 15 < wrong.sum() <= 1.25 * scan_wrong.sum()
    assert 1 / 1.5 < designed.as_dict()["outlier_rate"] / wrong.mean() < 1.5
    assert 1 / 1.5 < (1 - found.confidence.mean()) / wrong.mean() < 1.6
    assert wrong[found.valid].mean() < min(0.05, wrong.mean() / 2)


@pytest.mark.parametrize("name", CASES)
def test_the_kernel_agrees_with_the_float_engine(name):
    _, scene, _ = scene_of(name)
    phases = scene.phases_rad[:250]
    exact, fixed = (scene.tables.solve(phases, engine=engine) for engine in ("float", "fixed"))
    sure = exact.confidence > 0.6
    assert np.abs(exact.confidence - fixed.confidence).mean() < 0.004
    assert (exact.valid != fixed.valid).sum() <= 3
    assert np.quantile(np.abs(exact.ux - fixed.ux)[sure], 0.95) < 0.02 * np.radians(np.median(exact.sigma_deg))


def test_a_circle_on_the_horizon_reaches_its_bound():
    scene = Scene.of(design(circle(5, 0.35), 10, elevation_deg=0).tables, 8000)
    found = scene.tables.solve(scene.phases_rad)
    bound_deg = (10 / np.sqrt(2)) / (2 * np.pi * 0.35 * np.sqrt(5 / 2))
    errors_deg = wrap_deg(found.az_deg - np.degrees(np.arctan2(*scene.directions.T[:2])))
    assert errors_deg.std() == pytest.approx(bound_deg, rel=0.03) and found.valid.mean() > 0.995
    assert found.az_sigma_deg == pytest.approx(bound_deg, rel=1e-3)
    assert not found.el_deg.any() and found.el_sigma_deg is None


@pytest.mark.parametrize("name", [name for name in CASES if "line" not in name and "plane" not in name])
def test_azimuth_sigma_is_the_scatter(name):
    _, scene, _ = scene_of(name)
    found = scene.tables.solve(scene.phases_rad)
    errors_deg = wrap_deg(found.az_deg - np.degrees(np.arctan2(*scene.directions.T[:2])))
    kept = ~scene.is_wrong(found.directions) & (found.az_sigma_deg < 10)
    assert np.std((errors_deg / found.az_sigma_deg)[kept]) == pytest.approx(1, abs=0.1)


def test_a_flip_across_the_horizon_is_doubtful_and_counted():
    unit_m = 0.49 * WAVELENGTH_M
    designed = design({"positions_m": [[0, 0], [unit_m, 0], [0, unit_m], [unit_m, unit_m]]}, 10)
    beyond = 2 * np.pi * 0.49 * np.array([[0, 1.03, 1.03]])
    assert designed.as_dict()["outlier_rate"] > 1e-4
    for engine in ("float", "fixed"):
        found = designed.tables.solve(beyond, engine=engine)
        assert found.confidence[0] < 0.75 and not found.valid[0]


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_a_cone_is_no_box_and_a_poor_fit_is_not_valid(engine):
    tables = design(circle(7, 0.5), 3, max_angle_deg=30).tables
    phases = tables.ideal_phases([45, 45, 45], [62, 48, 62])  # both of the second's cosines are under sin 30°
    phases[2, 3] += np.radians(25)
    found = tables.solve(phases, engine=engine)
    assert found.valid.tolist() == [True, False, False] and found.confidence[2] > 0.99


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("is_known", [False, True])
def test_a_solid_applies_its_cable_delays(engine, is_known):
    tables = design(scattered(7, [1, 1, 1], 7), 3, frequency_known=is_known).tables
    hertz = np.linspace(0.7e9, 1e9, 30)
    phases = tables.ideal_phases(np.full(30, 40), 20, hertz) - 2 * np.pi * np.outer(hertz, np.arange(1, 7) * 1e-9)
    found = tables.calibrate(phases, 40, 20, hertz).solve(phases, hertz, engine)
    assert found.valid.all() and found.az_deg == pytest.approx(40, abs=0.02)
    assert found.frequency_hz == pytest.approx(hertz, rel=1e-3)


def test_sixty_four_antennas_off_any_grid():
    scene = Scene.of(design(scattered(64, [12, 12], 8), 20).tables, 200)
    found = scene.tables.solve(scene.phases_rad)
    assert not scene.is_wrong(found.directions).any() and found.valid.mean() > 0.97


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
def test_all_48_microphones():
    assert np.median(all_microphones_errors_deg()) <= 2.1


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
def test_the_bluetooth_circle():
    errors_deg = bluetooth_circle_errors_deg()
    assert np.median(errors_deg) <= 5.2 and np.mean(errors_deg > 15) <= 0.08


def test_tables_of_format_2_reload(tmp_path):
    tables = scene_of("uneven ground")[1].tables
    tables.save(tmp_path / "t.bin")
    again = gonio.load(tmp_path / "t.bin")
    assert tables.to_bytes()[4] == 2 and again.array.signal == tables.array.signal
    assert np.array_equal(again.positions_m, tables.positions_m) and again.array.axes == 2

"""Validity when the noise is not the spec's, and with a real second ray."""

import numpy as np
import pytest

import gonio
from likelihood_scan import Scene, circle, design, field_directions, scattered
from sample_arrays import LINE, PLANE, WAVELENGTH_M, example_tables, tables_of
from support import columns, write_pairs

ARRAYS = {
    "line": lambda noise_deg: tables_of(*LINE, noise_deg, signal={"max_angle_deg": 70}),
    "plane": lambda noise_deg: tables_of(*PLANE, noise_deg, signal={"max_angle_deg": 70}),
    "circle": lambda noise_deg: design(circle(5, 2), noise_deg, elevation_deg=0).tables,
    "scattered": lambda noise_deg: design(scattered(8, [4, 4], 1), noise_deg, max_angle_deg=60).tables,
}


@pytest.fixture
def solve(cli, tmp_path):
    def run(tables, phases_rad, *options, command="solve"):
        tables.save(tmp_path / "tables.bin")
        path = write_pairs(tmp_path / "phases.csv", tables, phases_rad)
        outcome = cli(*(("solve", tmp_path, path) if command == "solve" else (command, "--replay", path)), *options)
        found = columns(outcome.out)
        return gonio.Bearings(**{name: found[name] for name in tables.solve(phases_rad[:1]).columns()}), outcome.err

    return run


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("times", [1.2, 1.5, 2, 3])
@pytest.mark.slow
def test_measured_noise_does_as_well_as_tables_made_for_it(solve, name, times):
    scene = Scene.of(ARRAYS[name](10), 4000, 10 * times)
    found, said = solve(scene.tables, scene.phases_rad)
    told = ARRAYS[name](10 * times).solve(scene.phases_rad)
    assert np.median(found.noise_deg) == pytest.approx(10 * times, rel=0.1) and said.count("phase noise measures") == 1
    is_wrong, is_valid = scene.is_wrong(found.directions), found.valid == 1
    allowed = 1.5 * scene.is_wrong(told.directions)[told.valid].mean() * is_valid.sum() if told.valid.any() else 0
    assert (is_wrong & is_valid).sum() <= allowed + 3
    inside = ~is_wrong & (scene.directions[:, 2] > 0.5 if name in ("plane", "scattered") else True)
    errors_deg = np.degrees(np.linalg.norm(found.directions - scene.directions, axis=1))
    assert 0.8 < np.sqrt(np.mean((errors_deg / found.sigma_deg)[inside] ** 2)) < 1.25


@pytest.mark.parametrize("name", ARRAYS)
def test_at_the_specs_noise_nothing_is_said_and_a_few_wild_rows_stay_void(solve, name):
    scene = Scene.of(ARRAYS[name](10), 3000)
    scene.phases_rad[::200] = np.random.default_rng(1).uniform(-3, 3, scene.phases_rad[::200].shape)
    found, said = solve(scene.tables, scene.phases_rad)
    assert said == "" and (found.noise_deg == 10).all() and found.valid.mean() > 0.97
    assert (found.valid == scene.tables.solve(scene.phases_rad).valid).all()


@pytest.mark.parametrize("command", ["solve", "monitor"])
def test_the_noise_follows_a_change_and_can_be_overridden(solve, line, tmp_path, command):
    phases_rad = np.vstack([Scene.of(line, 1500, noise_deg).phases_rad for noise_deg in (20, 10, 20)])
    more = ("--tables", tmp_path) * (command == "monitor")
    noises_deg = solve(line, phases_rad, *more, command=command)[0].noise_deg
    assert noises_deg[0] > 15 and [np.median(part) for part in np.split(noises_deg, 3)] == pytest.approx(
        [20, 10, 20], abs=2
    )
    for choice, expected_deg in (("spec", 10), ("14", 14)):
        found, said = solve(line, phases_rad[:100], "--noise", choice, *more, command=command)
        assert (found.noise_deg == expected_deg).all() and said == ""


@pytest.mark.parametrize("radius_wavelengths", [0.35, 2])
def test_random_phases_are_never_valid(solve, radius_wavelengths):
    tables = design(circle(5, radius_wavelengths), 10, elevation_deg=0).tables
    found, said = solve(tables, np.random.default_rng(0).uniform(-np.pi, np.pi, (2000, 4)))
    assert found.valid.mean() < 0.005 and said.count("warning") == 1


def test_random_phases_are_called_random_and_get_no_confidence(line):
    found = line.solve(np.random.default_rng(0).uniform(-np.pi, np.pi, (30_000, 4)), noise_deg="measured")
    is_random = found.noise_deg == 104
    assert is_random.mean() > 0.95 and not found.confidence[is_random].any() and not found.valid.any()


def test_the_api_keeps_rows_independent_unless_it_is_asked(line):
    phases_rad = Scene.of(line, 500, 20).phases_rad
    assert line.solve(phases_rad).confidence[7] == pytest.approx(line.solve(phases_rad[7]).confidence[0], abs=1e-4)
    told, usual = line.solve(phases_rad, noise_deg=20), line.solve(phases_rad)
    assert np.median(told.sigma_deg / usual.sigma_deg) == pytest.approx(2)
    assert line.solve(Scene.of(line, 500, 4).phases_rad, noise_deg="measured").noise_deg == pytest.approx(4, rel=0.1)
    for wrong in (0, -1, np.nan, "loud", [1, 2]):
        with pytest.raises(gonio.DataError):
            line.solve(phases_rad, noise_deg=wrong)


def with_second_ray(tables, level_db, noise_deg, rows=30_000):
    rng = np.random.default_rng(2)
    directions, echoes = field_directions(tables, rows, rng), rng.normal(size=(rows, 3)) * [1, 1, 0]
    echoes /= np.linalg.norm(echoes, axis=1, keepdims=True)
    per_cosine = 2j * np.pi * tables.positions_m.T / tables.array.signal.wavelength_m
    direct, second = (np.exp(rays[:, : len(per_cosine)] @ per_cosine) for rays in (directions, echoes))
    antennas = np.angle(direct + 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random((rows, 1))) * second)
    first, last = np.array(tables.pairs).T
    return directions, antennas[:, last] - antennas[:, first] + rng.normal(0, np.radians(noise_deg), (rows, len(first)))


def gross_share(tables, level_db, noise_deg):
    directions, phases_rad = with_second_ray(tables, level_db, noise_deg)
    moves = (tables.solve(phases_rad).ux - directions[:, 0]) * np.ptp(tables.positions_m)
    return np.mean(np.abs(moves) > tables.array.signal.wavelength_m / 2)


def test_an_array_designed_for_an_echo_survives_a_real_one(line):
    sturdy = example_tables("868mhz-field")
    assert gross_share(sturdy, -10, 10) <= 2 * sturdy.model.outlier_rate() + 1e-4 < 0.003
    assert gross_share(line, -10, 10) > 0.03


def test_noise_is_measured_beside_an_echo_on_pairs_that_close_a_loop(solve):
    spec = {"signal": {"frequency_hz": 1e9, "echo_db": -10, "max_angle_deg": 60}, "receiver": {"phase_noise_deg": 4}}
    pairs = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]
    spec["array"] = {"positions_m": (np.array([0, 1, 4, 6]) * WAVELENGTH_M / 2).tolist(), "pairs": pairs}
    tables = gonio.design(spec).tables
    found, _ = solve(tables, with_second_ray(tables, -10, 12, 3000)[1])
    assert np.median(found.noise_deg) == pytest.approx(12, rel=0.15) and found.valid.mean() > 0.97

"""Arrays that people already have: finding their grid, and refusing what cannot work."""

import json
import re

import numpy as np
import pytest

import gonio
from sample_arrays import WAVELENGTH_M, phases_of, random_cosines

ONE_METRE_WAVES = {"frequency_hz": 299_792_458}
JONES = [(0, 0), (0, 2), (0, -2.5), (-2, 0), (2.5, 0)]
CELLS = np.array([(0, 0), (1, 0), (3, 1), (0, 3), (2, 4), (-2, 1)])


def design(positions, max_angle_deg=70, warn=lambda _: None, **array):
    signal = ONE_METRE_WAVES | {"max_angle_deg": max_angle_deg}
    receiver = {"phase_noise_deg": 5, "mode": "simultaneous"}
    return gonio.design(
        {"signal": signal, "receiver": receiver, "array": {"positions_m": positions} | array}, warn=warn
    )


def assert_exact(tables, engine="float", reach=0.9):
    rng = np.random.default_rng(0)
    cosines = random_cosines(tables.array.axes, 200, rng, reach)
    found = tables.solve(phases_of(tables, cosines, 0, rng), engine=engine)
    assert np.column_stack([found.ux, found.uy][: cosines.shape[1]]) == pytest.approx(cosines, abs=1e-4)
    assert found.valid.all()


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_jones_cross_has_a_half_wave_grid(engine):
    result = design(JONES)
    assert result.as_dict()["unit_m"] == pytest.approx([0.5, 0.5])
    assert result.as_dict()["unambiguous_deg"] == pytest.approx([90, 90], abs=0.01)
    assert_exact(result.tables, engine)


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize(
    "lattice",
    [[[0.45, 0], [0, 0.4]], [[0.56, 0], [0.28, 0.56 * 0.75**0.5]], [[0.42, 0.13], [0.07, 0.47]]],
    ids=["rectangular", "hexagonal", "oblique"],
)
def test_a_grid_is_found_through_tape_measure_rounding_and_true_positions_are_used(lattice, engine):
    result = design((CELLS @ lattice + [0.313, -1.027]).round(2))
    assert abs(np.linalg.det(result.as_dict()["lattice_m"])) == pytest.approx(np.linalg.det(lattice), rel=0.02)
    assert_exact(result.tables, engine)


@pytest.mark.parametrize("positions", [[0, 1.5, 3.75], np.array(JONES) * 1.5])
def test_an_ambiguous_array_is_refused_with_two_directions_that_it_does_confuse(positions):
    with pytest.raises(gonio.SpecError, match=r"ambiguous.*within ±41.8°") as refusal:
        design(positions)
    named = re.findall(r"azimuth ([-+\d.]+)°(?:, elevation ([\d.]+)°)?", str(refusal.value))
    az, el = np.radians([(float(az), float(el or 0)) for az, el in named]).T
    places = np.reshape(positions, (len(positions), -1))
    turns = places @ np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el)])[: places.shape[1]]
    gaps = turns[:, 0] - turns[:, 1]
    assert np.abs(gaps).max() > 1 and gaps == pytest.approx(np.rint(gaps), abs=0.02)
    assert_exact(design(positions, 38).tables, reach=0.6)


@pytest.mark.parametrize(
    ("positions", "stray"),
    [
        ([0, 0.5, 2, 3.17, 5.5], "antenna 3 is 170 mm off"),
        ([0, 0.43, 1.72, 2.7134, 4.73], "antenna 3 is 133 mm off"),
        ([*JONES[:4], (2.63, 0)], "antenna 4 is 130 mm off"),
        (CELLS * 0.45 + np.outer(np.arange(6) == 3, (0.09, -0.12)), "antenna 3 is 150 mm off"),
    ],
)
def test_an_antenna_off_the_grid_is_named_and_used_where_it_stands(positions, stray):
    warnings = []
    spec = {"signal": {"frequency_hz": 299_792_458}, "array": {"positions_m": np.array(positions).tolist()}}
    tables = gonio.design(spec | {"receiver": {"phase_noise_deg": 2}}, warn=warnings.append).tables
    assert any(stray in warning for warning in warnings)
    assert_exact(tables)


def test_a_stray_antenna_that_another_grid_holds_snugly_is_named_and_used():
    warnings = []
    assert_exact(design([*JONES[:3], (-2.21, 0), JONES[4]], warn=warnings.append).tables)
    assert any("antenna 3 is 210 mm off" in warning for warning in warnings)


def test_random_tape_measured_arrays_are_accepted():
    rng = np.random.default_rng(3)
    for axes, unit_m in [(1, 0.437), (2, 0.481), (1, 0.313), (2, 0.372)] * 10:
        cells = np.unique(np.vstack([np.zeros(axes), np.eye(axes), rng.integers(-6, 7, (4, axes))]), axis=0)
        assert_exact(design((cells * unit_m).round(2)).tables)


def test_an_array_that_often_wraps_wrongly_gets_a_warning():
    warnings = []
    design([0, 0.45, 0.45 * 40], warn=warnings.append)
    assert any("wraps wrongly often" in warning for warning in warnings)


def test_an_array_finer_than_the_kernels_cosines_gets_a_warning():
    warnings = []
    design(np.array([0, 1, 7, 50, 350, 2400, 9000]) * 0.45, warn=warnings.append, unit_m=0.45)
    assert any("steps of 0.00005°" in warning for warning in warnings)


def test_the_host_solves_64_antennas_and_a_board_refuses_them():
    tables = design(np.indices((8, 8)).reshape(2, -1).T * 0.5).tables
    assert_exact(tables)
    rng = np.random.default_rng(1)
    cosines = random_cosines(2, 300, rng, 0.9)
    errors = tables.solve(phases_of(tables, cosines, 20, rng)).ux - cosines[:, 0]
    assert errors.std() == pytest.approx(np.radians(20) / np.sqrt(2 * 8 * 42) / np.pi, rel=0.15)
    with pytest.raises(gonio.DataError, match="63 pairs"):
        gonio.flash(tables)


def test_a_grid_too_fine_for_its_kernel_is_left_to_the_search():
    tables = design([0, 0.001, 0.003], unit_m=0.001).tables
    assert tables.solve(tables.ideal_phases(30), engine="fixed").ux == pytest.approx([0.5], abs=2e-3)


def test_a_circle_starts_at_the_nose_and_goes_clockwise():
    spec = {"signal": {"frequency_hz": 4e8, "elevation_deg": 0}, "array": {"circle_radius_m": 0.3, "antennas": 7}}
    found = gonio.design(spec | {"receiver": {"phase_noise_deg": 10, "mode": "simultaneous"}})
    assert found.tables.positions_m[:2] == pytest.approx(np.array([[0, 0.3], [0.23455, 0.18705]]), abs=1e-5)
    assert [found.as_dict()[key] for key in ("K", "unit_m", "lattice_m", "axes")] == [None] * 4
    assert "RMS in azimuth" in found.summary() and "switch" not in found.summary()


@pytest.mark.parametrize(
    ("positions", "axes"),
    [
        ([[0, 0], [0.5, 0.009], [2, -0.012], [3, 0]], 1),
        ([[0, 0, 0], [0, 2, 0.02], [0, -2.5, -0.04], [-2, 0, 0.03], [2.5, 0, -0.01]], 2),
    ],
)
def test_a_nearly_flat_array_is_solved_as_flat_from_its_true_positions(positions, axes):
    found = design(positions)
    assert found.tables.array.axes == axes and "nearly a" in found.summary()
    az, el = np.radians([25, 45 * (axes - 1)])
    turns = np.array(positions) @ np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])[: axes + 1]
    for engine in ("float", "fixed"):
        assert found.tables.solve(2 * np.pi * (turns[1:] - turns[0]), engine=engine).az_deg == pytest.approx(
            25, abs=3e-3
        )


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        ([[0, 0], [0, -0.4], [0, -1.2]], "add 90 to"),
        ([[0, 0, 0], [0, 0, 0.4]], "the elevation"),
        ([[0, 0, 0], [0.4, 0, 0], [0, 0, 0.4], [0.4, 0, 0.4]], "--mount upright"),
    ],
)
def test_a_turned_line_or_plane_is_told_what_to_write(positions, words):
    with pytest.raises(gonio.SpecError, match=words) as refusal:
        design(positions)
    written = design(json.loads(re.search(r"= (\[.*\]\])", str(refusal.value))[1])).tables.positions_m
    assert np.linalg.norm(written, axis=1) == pytest.approx(np.linalg.norm(positions, axis=1))


def test_a_nearly_ambiguous_array_gets_its_rate_and_two_directions():
    pentagon = np.array([[1, 0], [0.309, 0.951], [-0.809, 0.588], [-0.809, -0.588], [0.309, -0.951]]) * 1.4877
    spec = {"signal": ONE_METRE_WAVES, "array": {"positions_m": pentagon}}
    spec["receiver"] = {"phase_noise_deg": 10, "mode": "simultaneous"}
    assert re.search(r"Nearly ambiguous +between \(azimuth.*\) and \(azimuth", gonio.design(spec).summary())


@pytest.mark.filterwarnings("error")
def test_a_line_may_have_one_antenna_just_behind_another():
    positions_m = WAVELENGTH_M * np.array([[0, 0], [0.4, 0], [0.8, 0], [0.4, 0.02]])
    spec = {"signal": {"frequency_hz": 1e9}, "receiver": {"phase_noise_deg": 8}}
    tables = gonio.design(spec | {"array": {"positions_m": positions_m.tolist()}}).tables
    leads_rad = 2 * np.pi * positions_m @ [0.5, 0.75**0.5] / WAVELENGTH_M
    assert tables.solve(leads_rad[1:] - leads_rad[0]).az_deg == pytest.approx([30], abs=0.1)

"""The worked examples of docs/method.md, and both engines against the bound."""

import numpy as np
import pytest

import gonio
from sample_arrays import (
    LINE,
    PLANE,
    SIXTEEN_PAIRS,
    SOLID,
    UNIT_M,
    WAVELENGTH_M,
    phases_of,
    random_cosines,
    spec_of,
    tables_of,
)

LINE_K = [[5], [2], [3]]
PLANE_K = [[2, 1], [4, 1], [9, 1], [3, -1]]
WORKED = {
    "line": ((0, 3, 5), ((0, 2), (1, 2), (0, 1))),
    "plane": (((0, 0), (2, 1), (5, 0), (9, 1)), ((0, 1), (2, 3), (0, 3), (1, 2))),
}
VARIANCES = {"line": [1 / 38], "plane": [1 / 74, 55 / 148]}
ROWS = {"float": 200_000, "fixed": 20_000}
COSINE_PER_RAD = WAVELENGTH_M / UNIT_M / (2 * np.pi)


def cosines_of(found, axes):
    return np.column_stack([found.ux, found.uy, found.uz][:axes])


def test_a_callers_line_tables_give_the_worked_weights():
    axis = gonio.derive_axis(LINE_K, np.eye(3), [[-1, 0, 2], [1, -2, 0], [0, 2, -1]], 1.0)
    assert axis.covariance_rad2.tolist() == [[5, -1, -2], [-1, 5, -4], [-2, -4, 5]]
    assert axis.weights == pytest.approx(np.array([9, 14, 15]) / 38)
    assert axis.variance_rad2 == pytest.approx(1 / 38)


def test_a_callers_plane_tables_give_the_worked_variances():
    x = gonio.derive_axis(
        PLANE_K, [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]], [[3, -2, 0], [5, 0, -2], [-6, 1, 2]], 1.0, 0
    )
    y = gonio.derive_axis(
        PLANE_K, [[2, -1, 0, 0], [0, 0, 1, -3], [0, 3, 0, -4]], [[0, 2, -1], [5, -1, 0], [-6, 0, 1]], 1.0, 1
    )
    assert (x.Q @ PLANE_K).T.tolist() == [[5, 7, 12], [0, 0, 0]]
    assert (y.Q @ PLANE_K).T.tolist() == [[0, 0, 0], [1, 4, 7]]
    assert [x.variance_rad2, y.variance_rad2] == pytest.approx(VARIANCES["plane"])
    assert (x.weights @ x.P @ x.Q) @ (y.weights @ y.P @ y.Q) == pytest.approx(-3 / 74)


@pytest.mark.parametrize(
    ("K", "Q", "P", "cause"),
    [
        (LINE_K, np.eye(3), [[1, 0, 0]], "all ones"),
        (LINE_K, np.eye(3), [[0.2, 0, 0]], "integers"),
        (LINE_K, np.eye(3), [[-1, 0, 2], [-1, 0, 2]], "not independent"),
        (LINE_K, np.eye(2), [[1, 0]], "a column for each"),
        (PLANE_K, np.eye(4), [[0, 0, 1, 0]], "other axes"),
    ],
)
def test_a_callers_wrong_tables_are_refused(K, Q, P, cause):
    with pytest.raises(gonio.SpecError, match=cause):
        gonio.derive_axis(K, Q, P, 1.0)


@pytest.mark.parametrize("name", WORKED)
def test_designed_tables_reach_the_worked_variances(name):
    design = gonio.design(spec_of(*WORKED[name]), warn=lambda _: None).as_dict()
    K, sigma_squared = np.array(design["K"]), np.radians(10) ** 2
    assert K.tolist() == (LINE_K if name == "line" else PLANE_K)
    for index, (axis, variance) in enumerate(zip(design["axes"], VARIANCES[name], strict=True)):
        A = np.array(axis["P"]) @ axis["Q"]
        assert (np.eye(K.shape[1])[index] == A @ K).all()
        assert axis["variance_rad2"] == pytest.approx(variance * sigma_squared)
        assert axis["weights"] @ A == pytest.approx(np.linalg.pinv(K)[index])
    if name == "plane":
        assert design["covariance_rad2"][0][1] == pytest.approx(-3 / 74 * sigma_squared)


@pytest.mark.parametrize(
    ("pairs", "variance"), [(((0, 2), (1, 2), (0, 1)), 3 / 14), (((0, 2), (2, 1), (1, 0)), 1 / 38)]
)
@pytest.mark.parametrize("engine", ROWS)
def test_a_common_bias_cancels_at_the_worked_cost(pairs, variance, engine):
    design = gonio.design(spec_of((0, 3, 5), pairs, receiver={"cancel_bias": True}), warn=lambda _: None)
    assert design.as_dict()["axes"][0]["variance_rad2"] == pytest.approx(variance * np.radians(10) ** 2)
    rng = np.random.default_rng(0)
    cosines = random_cosines(1, 200, rng)
    biased = phases_of(design.tables, cosines, 0, rng) + rng.uniform(-np.pi, np.pi, (200, 1))
    assert design.tables.solve(biased, engine=engine).ux == pytest.approx(cosines[:, 0], abs=1e-4)


@pytest.mark.parametrize("engine", ROWS)
@pytest.mark.parametrize("name", WORKED)
@pytest.mark.parametrize("at_edge", [False, True])
def test_rms_error_is_within_two_percent_of_the_bound(name, engine, at_edge):
    rng, tables, axes = np.random.default_rng(1), tables_of(*WORKED[name], 3), len(VARIANCES[name])
    cosines = random_cosines(axes, ROWS[engine], rng, 0.99)
    if at_edge:
        cosines *= 0.99 / np.linalg.norm(cosines, axis=1, keepdims=True)
    errors = cosines_of(tables.solve(phases_of(tables, cosines, 3, rng), engine=engine), axes) - cosines
    bound = np.sqrt(VARIANCES[name]) * np.radians(3) * COSINE_PER_RAD
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(bound, rel=0.02)


@pytest.mark.parametrize("engine", ROWS)
@pytest.mark.parametrize(
    ("name", "noise_deg", "rate"),
    [
        ("line", 5, 0),
        ("line", 10, 0),
        ("line", 20, 0.011),
        ("plane", 5, 1e-5),
        ("plane", 10, 0.037),
        ("plane", 20, 0.30),
    ],
)
def test_wrong_wraps_are_no_more_than_the_closest_points(name, noise_deg, rate, engine):
    rng, tables, rows = np.random.default_rng(2), tables_of(*WORKED[name], noise_deg), ROWS[engine] // 4
    K = tables.array.K
    truth_rad = random_cosines(K.shape[1], rows, rng, 1) / COSINE_PER_RAD
    found = tables.solve(truth_rad @ K.T + rng.normal(0, np.radians(noise_deg), (rows, len(K))), engine=engine)
    errors_rad = np.angle(np.exp(1j * (cosines_of(found, K.shape[1]) / COSINE_PER_RAD - truth_rad)))
    wrong = (np.abs(errors_rad) > 6 * np.sqrt(VARIANCES[name]) * np.radians(noise_deg)).any(axis=1)
    assert 0.5 * rate - 1e-5 <= wrong.mean() <= 1.05 * rate + 3 * np.sqrt((rate + 1e-5) / rows)
    if 0.01 < rate < 0.1:
        assert tables.model.grid_wraps.closest_point_rate() == pytest.approx(rate, rel=0.2)


@pytest.mark.parametrize("engine", ROWS)
def test_a_simultaneous_receiver_reaches_its_own_bound_and_ignores_loops(engine):
    cells, rng = np.array([0, 2, 5, 9]), np.random.default_rng(3)
    tables = tables_of(cells, [(0, 1), (1, 2), (0, 2), (2, 3)], 4, receiver={"mode": "simultaneous"})
    cosines = random_cosines(1, 20_000, rng)
    errors = tables.solve(phases_of(tables, cosines, 4, rng), engine=engine).ux - cosines[:, 0]
    slope_sigma_rad = np.radians(4) / np.sqrt(2) / np.linalg.norm(cells - cells.mean())  # a straight-line fit
    assert errors.std() == pytest.approx(slope_sigma_rad * COSINE_PER_RAD, rel=0.02)


@pytest.mark.parametrize("engine", ROWS)
def test_a_3d_fix_gives_direction_and_frequency(solid, engine):
    rng = np.random.default_rng(4)
    directions, hertz = random_cosines(3, 300, rng), rng.uniform(0.4e9, 1e9, 300)
    found = solid.solve(phases_of(solid, directions, 0, rng, hertz), engine=engine)
    assert cosines_of(found, 3) == pytest.approx(directions, abs=1e-4)
    assert found.frequency_hz == pytest.approx(hertz, rel=1e-4)
    assert found.az_deg == pytest.approx(np.degrees(np.arctan2(directions[:, 0], directions[:, 1])), abs=0.05)
    assert found.valid.all()


@pytest.mark.parametrize("engine", ROWS)
def test_rows_may_have_their_own_frequencies(plane, engine):
    rng = np.random.default_rng(5)
    cosines, hertz = random_cosines(2, 300, rng), rng.uniform(0.3e9, 1e9, 300)
    hertz[0] = 1.2e9
    found = plane.solve(phases_of(plane, cosines, 0, rng, hertz), hertz, engine)
    assert cosines_of(found, 2)[1:] == pytest.approx(cosines[1:], abs=1e-4)
    assert found.valid.tolist() == [False] + [True] * 299


@pytest.mark.parametrize("layout", [LINE, PLANE, SOLID, SIXTEEN_PAIRS])
def test_the_engines_agree(layout):
    rng, tables = np.random.default_rng(6), tables_of(*layout, 12)
    phases = phases_of(tables, random_cosines(tables.array.axes, 800, rng), 12, rng)
    floating, fixed = tables.solve(phases), tables.solve(phases, engine="fixed")
    assert np.mean(np.abs(floating.ux - fixed.ux) < 1e-4) > 0.998
    assert np.mean(np.abs(floating.confidence - fixed.confidence) < 0.02) > 0.995
    assert np.mean(floating.valid == fixed.valid) > 0.995


def test_the_float_engine_finds_the_likeliest_direction_even_in_noise_alone(line):
    phases = np.random.default_rng(7).uniform(-np.pi, np.pi, (300, 4))
    K = line.array.K[:, 0]

    def misfit(unit_rad):
        return np.square(np.angle(np.exp(1j * (phases[:, None] - unit_rad[..., None] * K)))).sum(axis=-1)

    scanned = misfit(np.linspace(-0.99, 0.99, 5000)[None] / COSINE_PER_RAD).min(axis=1)
    fits = scanned < 30 * np.radians(10) ** 2
    assert (misfit(line.solve(phases).ux[:, None] / COSINE_PER_RAD)[:, 0] <= scanned + 1e-6)[fits].all()


@pytest.mark.parametrize("engine", ROWS)
@pytest.mark.parametrize("layout", [LINE, PLANE])
def test_confidence_is_the_share_of_right_wraps(layout, engine):
    rng, tables = np.random.default_rng(8), tables_of(*layout, 15)
    cosines = random_cosines(tables.array.axes, ROWS[engine], rng, 1)
    found = tables.solve(phases_of(tables, cosines, 15, rng), engine=engine)
    sigmas = np.sqrt(np.diag(np.linalg.inv(tables.array.K.T @ tables.array.K))) * np.radians(15) * COSINE_PER_RAD
    right = (np.abs(cosines_of(found, len(sigmas)) - cosines) < 6 * sigmas).all(axis=1)
    for low, high, slack in ((0.5, 0.8, 0.06), (0.8, 0.95, 0.035), (0.95, 0.99, 0.015), (0.99, 1.01, 0.002)):
        inside = (found.confidence >= low) & (found.confidence < high)
        assert inside.sum() > 300
        assert right[inside].mean() == pytest.approx(found.confidence[inside].mean(), abs=slack)


def test_sigma_deg_is_the_scatter_of_the_bearing(line, plane):
    rng = np.random.default_rng(9)
    for tables, el_deg in ((line, 0), (plane, 55)):
        truth = np.array(
            [np.sin(1) * np.cos(np.radians(el_deg)), np.cos(1) * np.cos(np.radians(el_deg)), np.sin(np.radians(el_deg))]
        )
        found = tables.solve(phases_of(tables, np.tile(truth[: tables.array.axes], (20_000, 1)), 10, rng))
        errors_deg = np.degrees(np.linalg.norm(found.directions - truth, axis=1))
        assert np.sqrt(np.mean(errors_deg[errors_deg < 10] ** 2)) == pytest.approx(np.median(found.sigma_deg), rel=0.03)

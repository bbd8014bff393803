"""Calibration by direction. The phases come from a model of coupled whips, from NEC-2, or from ideal points."""

import numpy as np
import pytest

import gonio
from gonio.estimate.calibration import require_convention
from gonio.estimate.known import Known
from gonio.numerics import angle_between_deg, unit_vectors, wrap_deg
from gonio.virtual.antennas import _mutual_ohms, whips_on_a_car
from likelihood_scan import circle, design, field_directions, scattered
from measured import ABSENT, DATA
from pattern_trials import Rig, Score, measured_errors_deg, nec_rig
from sample_arrays import LINE, PLANE, phases_of, tables_of

ENGINES = pytest.mark.parametrize("engine", ["float", "fixed"])


def fitted(rig, az_deg, pattern=True, **options):
    """The tables, and the warnings as one text."""
    said, phases = [], rig.phases(az_deg, np.random.default_rng(0), options.get("frequency_hz"))
    return rig.tables.calibrate(phases, az_deg, pattern=pattern, warn=said.append, **options), " ".join(said)


def ideal(tables):
    return Rig(tables, lambda az_deg, _: np.ones((len(az_deg), 1, tables.array.antennas)))


def test_the_models_mutual_impedance_is_the_textbooks():
    """Two half-wave dipoles have 67.3 + 7.5j Ω at 0.1 λ, and -12.5 - 29.9j Ω at 0.5 λ (Kraus, Antennas)."""
    assert 2 * _mutual_ohms(np.array([0.1, 0.5])) == pytest.approx([67.3 + 7.5j, -12.5 - 29.9j], abs=0.15)


@ENGINES
@pytest.mark.parametrize("count", [36, None], ids=["36 azimuths", "a turn"])
def test_a_pattern_mends_a_car(count, engine):
    rigs = [Rig.car(seed) for seed in (1, 2)]
    score = Score.pooled([rig.score(*rig.calibrated(count, 0), 0, engine) for rig in rigs])
    plain = Score.pooled([rig.score(*rig.calibrated(count, 0, pattern=False), 0) for rig in rigs])
    assert score.wrong_share <= 0.01 < 0.1 < plain.wrong_share
    assert score.valid.mean() > 0.85 and score.within_two_sigma > 0.9 and score.rms_deg < plain.rms_deg / 2


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
@pytest.mark.parametrize(("name", "most_deg"), [("fox_car_short", 3.1), ("kraken_mast", 1.8), ("line868_field", 0.35)])
def test_antennas_modelled_by_nec(name, most_deg):
    score = Score.pooled([nec_rig(name).score(*nec_rig(name).calibrated(36, seed), seed) for seed in range(3)])
    assert score.wrong_share <= 0.01 and score.valid.mean() >= 0.9 and score.within_two_sigma >= 0.9
    assert score.rms_deg < most_deg


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
def test_measured_patterns():
    assert np.median(measured_errors_deg("mmwave60_line6", (0, 2, 5), 1)) < 0.5
    assert np.median(measured_errors_deg("mmwave60_grid6x6", (10, 11, 13, 15, 2, 19, 30), 2)) < 0.7


ARRAYS = {
    "line": lambda: tables_of(*LINE, signal={"max_angle_deg": 60}),
    "line with a bias": lambda: tables_of(*LINE, 4, signal={"max_angle_deg": 60}, receiver={"cancel_bias": True}),
    "plane": lambda: tables_of(*PLANE, signal={"max_angle_deg": 60}),
    "circle": lambda: design(circle(5, 1.2), 10, elevation_deg=0).tables,
    "quiet circle": lambda: design(circle(5, 0.4), 2, "sequential", elevation_deg=25).tables,
    "solid": lambda: design(scattered(6, [1, 1, 1], 2), 10, elevation_deg=20).tables,
    "band": lambda: design(circle(7, 0.8), 10, elevation_deg=[20, 60]).tables,
}


@pytest.mark.parametrize("name", ARRAYS)
def test_ideal_antennas_lose_next_to_nothing_and_sigma_is_true_on_both_engines(name):
    tables, rng = ARRAYS[name](), np.random.default_rng(0)
    noise_deg, axes = tables.array.receiver.phase_noise_deg, tables.positions_m.shape[1]
    known, unseen = np.repeat(field_directions(tables, 48), 40, axis=0), field_directions(tables, 1500, rng)
    angles_deg = np.degrees([np.arctan2(known[:, 0], known[:, 1]), np.arcsin(known[:, 2])])
    calibrated = tables.calibrate(
        phases_of(tables, known[:, :axes], noise_deg, rng), *angles_deg, pattern=True, warn=print
    )
    phases = phases_of(tables, unseen[:, :axes], noise_deg, rng)
    plain, found, fixed = tables.solve(phases), calibrated.solve(phases), calibrated.solve(phases[:150], engine="fixed")
    before_deg, after_deg = (angle_between_deg(one.directions, unseen) for one in (plain, found))
    assert np.median(after_deg) < 1.06 * np.median(before_deg) and found.valid.mean() > plain.valid.mean() - 0.02
    in_sigmas = (after_deg / found.sigma_deg)[found.valid]
    assert (
        np.sqrt(np.mean(in_sigmas[in_sigmas < 5] ** 2)) == pytest.approx(1, abs=0.12) and (in_sigmas > 5).mean() < 0.005
    )
    apart = (angle_between_deg(fixed.directions, found.directions[:150]) / fixed.sigma_deg)[fixed.valid]
    assert (fixed.valid == found.valid[:150]).mean() > 0.97 and apart.max() < 0.4
    assert np.median(fixed.sigma_deg / found.sigma_deg[:150]) == pytest.approx(1, abs=0.05)


def test_confidence_is_the_share_of_right_wraps():
    rig = Rig.car(3, design(circle(4, 1.3), 20, "sequential", elevation_deg=0).tables)
    tables, rng = rig.calibrated(72, 0)[0], np.random.default_rng(5)
    az_deg = rng.uniform(0, 360, 20_000)
    found = tables.solve(rig.phases(az_deg, rng) + rng.normal(0, np.radians(300**0.5), (20_000, 3)))
    is_right = np.abs(wrap_deg(found.az_deg - az_deg)) < 10
    for low, high in ((0.4, 0.7), (0.7, 0.9), (0.9, 1)):
        own = (found.confidence > low) & (found.confidence <= high)
        assert is_right[own].mean() == pytest.approx(found.confidence[own].mean(), abs=0.05)


@ENGINES
@pytest.mark.parametrize("antennas", [Rig.car, lambda: ideal(Rig.car().tables)], ids=["car", "ideal"])
def test_a_sector_with_no_data_is_named_and_its_bearings_are_wider_or_void(antennas, engine):
    rig = antennas()
    tables, said = fitted(rig, np.repeat(np.arange(-130.0, 131, 10), 30))
    assert "lacks data from 148° to -148°" in said
    seen, unseen = (rig.score(tables, np.linspace(*span, 150), 0, engine) for span in ((-120, 120), (150, 210)))
    assert seen.valid.mean() > 0.85 and unseen.valid.mean() < 0.3 and unseen.unwarned_share < 0.1
    assert (unseen.sigmas_deg[unseen.valid] > np.median(seen.sigmas_deg)).all()


def test_wild_rows_are_left_out():
    rig, rng, az_deg = Rig.car(1), np.random.default_rng(0), np.arange(1440) / 4
    phases, known_deg = rig.phases(az_deg, rng), az_deg + rng.normal(0, 2, 1440)
    clean = rig.tables.calibrate(phases, known_deg, pattern=True, az_sigma_deg=2)
    phases[rng.random(1440) < 0.08] = rng.uniform(-np.pi, np.pi, 5)
    known_deg[::25] += 180
    tables = rig.tables.calibrate(phases, known_deg, pattern=True, az_sigma_deg=2)
    assert rig.score(tables, az_deg, 0).rms_deg < 1.05 * rig.score(clean, az_deg, 0).rms_deg


def test_a_long_line_is_calibrated_from_rough_azimuths():
    rig, rng = Rig.car(0, ARRAYS["line"]()), np.random.default_rng(0)
    rig, az_deg = Rig(rig.tables, whips_on_a_car(rig.tables.array, rods=0)), np.linspace(-65, 65, 800)
    tables = rig.tables.calibrate(rig.phases(az_deg, rng), az_deg + rng.normal(0, 2, 800), pattern=True, az_sigma_deg=2)
    score = rig.score(tables, np.linspace(-55, 55, 500), 0)
    assert score.valid.mean() > 0.9 and np.median(np.abs(score.errors_deg)) < 0.3 and score.within_two_sigma > 0.95


@ENGINES
def test_away_from_its_frequency_sigma_widens_and_then_no_row_is_valid(engine):
    rig, az_deg = Rig.car(1), np.arange(0.0, 360, 6)
    tables = rig.calibrated(36, 0)[0]
    at, near, far = (rig.score(tables, az_deg, 0, engine, detuning) for detuning in (0, -0.009, -0.06))
    assert np.median(near.sigmas_deg) > 1.2 * np.median(at.sigmas_deg) and near.valid.mean() > 0.5
    assert near.within_two_sigma > 0.9 and not far.valid.any()
    with pytest.warns(gonio.GonioWarning, match="covers 146 MHz, so at 137 MHz no bearing is valid"):
        tables.solve(np.zeros(5), 137e6)


@ENGINES
@pytest.mark.parametrize("is_at_once", [False, True])
def test_patterns_at_two_frequencies_each_serve_their_own(is_at_once, engine, tmp_path):
    rig, rng, az_deg = Rig.car(1), np.random.default_rng(0), np.repeat(np.arange(0.0, 360, 10), 30)
    high, low = rig.phases(az_deg, rng), rig.phases(az_deg, rng, 138e6)
    if is_at_once:
        hertz = np.repeat([146e6, 138e6], len(az_deg))
        tables = rig.tables.calibrate(np.vstack([high, low]), np.tile(az_deg, 2), 0, hertz, pattern=True, warn=print)
    else:
        tables = rig.tables.calibrate(high, az_deg, pattern=True).calibrate(low, az_deg, 0, 138e6, pattern=True)
    tables.save(tmp_path / "tables.bin")
    for detuning in (0, 138 / 146 - 1):
        score = rig.score(gonio.load(tmp_path), np.arange(5.0, 360, 3), 0, engine, detuning)
        assert score.valid.mean() > 0.8 and score.rms_deg < 3.5


def test_one_direction_mends_a_changed_cable_and_keeps_the_pattern():
    rig, az_deg, cable_rad = Rig.car(1), np.arange(0.0, 360, 2), np.array([0, 2, 0, 2, 2])
    tables, rng = rig.calibrated(36, 0)[0], np.random.default_rng(1)
    tables = tables.calibrate(rig.phases(np.full(100, 40.0), rng) + cable_rad, 40)
    found = tables.solve(rig.phases(az_deg, rng) + cable_rad)
    assert found.valid.mean() > 0.8 and np.median(np.abs(wrap_deg(found.az_deg - az_deg))) < 2


def test_a_pattern_is_left_out_once_the_antennas_are_other_ones():
    tables, said = fitted(
        Rig(Rig.car(1).calibrated(36, 0)[0], Rig.car(2).antennas), np.repeat(np.arange(0.0, 360, 30), 30), False
    )
    assert "no longer fits" in said and tables.patterns is None


def test_measured_noise_rests_on_the_pattern():
    rig, rng, az_deg = (
        Rig.car(1, design(circle(5, 0.4), 10, "sequential", elevation_deg=0).tables),
        np.random.default_rng(0),
        np.arange(720) / 2,
    )
    tables, phases = rig.calibrated(180, 0)[0], rig.phases(az_deg, rng)
    for extra_deg, expected_deg in ((0, 10), (22.9, 25)):
        found = tables.solve(phases + rng.normal(0, np.radians(extra_deg), phases.shape), noise_deg="measured")
        assert np.median(found.noise_deg) == pytest.approx(expected_deg, rel=0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda phases, az_deg: (phases[:150], az_deg[:150]), "at least 6 different directions"),
        (lambda phases, az_deg: (phases, -az_deg), "mirrored"),
        (lambda phases, az_deg: (np.random.default_rng(0).uniform(-3.14, 3.14, phases.shape), az_deg), "do not follow"),
    ],
)
def test_what_cannot_give_a_pattern_is_refused(change, cause):
    rig, az_deg = Rig.car(1), np.repeat(np.arange(0.0, 360, 10), 30)
    with pytest.raises(gonio.DataError, match=cause):
        rig.tables.calibrate(*change(rig.phases(az_deg, np.random.default_rng(0)), az_deg), pattern=True)


def test_a_solid_that_looks_everywhere_is_refused(solid):
    with pytest.raises(gonio.DataError, match="one elevation_deg"):
        solid.calibrate(solid.ideal_phases(np.arange(0, 360, 30)), np.arange(0, 360, 30), 0, pattern=True)


def test_azimuths_that_are_all_turned_are_said_to_be():
    rig, az_deg, said = ideal(Rig.car().tables), np.repeat(np.arange(0.0, 360, 10), 10), []
    rig.tables.calibrate(rig.phases(az_deg, np.random.default_rng(0)), az_deg - 24, pattern=True, warn=said.append)
    assert "about 24° clockwise" in said[0]


@pytest.mark.parametrize("seed", range(4))
def test_offsets_alone_on_a_car_widen_the_noise_and_point_to_a_pattern(seed):
    rig = Rig.car(seed)
    tables, said = fitted(rig, np.repeat(np.arange(3) * 120.0 + 37 * seed, 50), pattern=False)
    assert "depend on direction" in said and "--pattern" in said and tables.to_bytes()[4] == 2
    assert tables.solve(np.zeros(5)).noise_deg > 15 and tables.is_same_design(rig.tables)
    again, said = fitted(ideal(tables), np.repeat(np.arange(3) * 120.0, 50), pattern=False)
    assert again.solve(np.zeros(5)).noise_deg == pytest.approx(10) and not said


def test_a_few_bent_directions_are_not_blamed_on_the_convention():
    tables, rng = Rig.car().tables, np.random.default_rng(0)
    for az_deg in rng.uniform(0, 120, (40, 1)) + np.array([0, 120, 240]):
        bent = tables.ideal_phases(az_deg) + rng.normal(0, np.radians(40), (3, 4)) @ tables.array.incidence.T
        phases = np.repeat(bent, 30, axis=0) + rng.normal(0, 0.17, (90, 5))
        require_convention(tables, known_of(phases, np.repeat(az_deg, 30), 146e6))


def known_of(phases, az_deg, hertz):
    return Known(phases, *np.broadcast_arrays(az_deg, 0.0, hertz, np.inf))


@pytest.mark.parametrize("pattern", [False, True])
def test_averaging_does_not_shrink_a_calibrations_own_error(pattern):
    rig = Rig.car(1, design(circle(5, 0.4), 10, "sequential", elevation_deg=0).tables)
    tables, direction = rig.calibrated(12, 0, pattern)[0], unit_vectors(15)
    own_deg = tables.response.error_deg(direction, 1e9)
    scale = tables.averaged_scale(100, tables.array.receiver.phase_noise_deg, direction, 1e9)
    assert own_deg > 5 and scale == pytest.approx(np.hypot(1, own_deg) / np.hypot(10, own_deg))

"""Calibration from known directions. The phases come from path lengths alone."""

import numpy as np
import pytest

import gonio
from likelihood_scan import circle, design
from sample_arrays import PLANE, WAVELENGTH_M, tables_of
from support import write_pairs

CABLES_NS = np.array([0.0, 2.0, 0.7, 4.55])


def measured(tables, az_deg, el_deg=0.0, hertz=1e9, range_m=1e8, delays_ns=0.0, noise_deg=0.0, moves_m=0.0, seed=0):
    az, el, hertz = np.broadcast_arrays(np.radians(np.atleast_1d(az_deg)), np.radians(el_deg), hertz)
    positions_m = np.pad(tables.positions_m, ((0, 0), (0, 3 - tables.positions_m.shape[1]))) + moves_m
    towards = np.column_stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)])
    paths_m = np.linalg.norm(positions_m.mean(axis=0) + range_m * towards[:, None] - positions_m, axis=-1) - range_m
    antennas = -2 * np.pi * hertz[:, None] * (paths_m / 299_792_458 + np.asarray(delays_ns) * 1e-9)
    first, second = np.array(tables.pairs).T
    noise = np.random.default_rng(seed).normal(0, np.radians(noise_deg), (len(az), len(first)))
    return np.angle(np.exp(1j * (antennas[:, second] - antennas[:, first] + noise)))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("noise_deg", "repeats"), [(0, 1), (10, 60)])
def test_the_delay_is_right_or_said_to_be_ambiguous(line, seed, noise_deg, repeats):
    rng = np.random.default_rng(seed)
    delays_ns, said = rng.uniform(0, 15, 4), []
    hertz = np.repeat([1e9, 1e9 - rng.uniform(8e6, 25e6), rng.uniform(4e8, 7e8)], repeats)
    phases = measured(line, 20, hertz=hertz, delays_ns=delays_ns, noise_deg=noise_deg)
    calibrated = line.calibrate(phases, 20, frequency_hz=hertz, warn=said.append)
    between_hz = np.linspace(hertz.min(), 1e9, 9)
    found = calibrated.solver().solve(measured(line, -15, hertz=between_hz, delays_ns=delays_ns), between_hz)
    assert np.abs(found.az_deg + 15).max() < 0.1 or (noise_deg and "ambiguous" in said[0])
    assert noise_deg or not said


def test_two_far_frequencies_are_ambiguous_and_cover_nothing_between_them(line):
    hertz = np.array([1e9, 6e8])
    with pytest.warns(gonio.GonioWarning, match="ambiguous by 2.5 ns"):
        calibrated = line.calibrate(measured(line, 20, hertz=hertz, delays_ns=CABLES_NS), 20, frequency_hz=hertz)
    with pytest.warns(gonio.GonioWarning, match="covers 1 GHz, so at 800 MHz"):
        calibrated.solve(np.zeros(4), 8e8)


def test_use_away_from_the_calibrated_frequency_is_said_once(cli, line, tmp_path):
    line.calibrate(measured(line, 20, delays_ns=CABLES_NS), 20).save(tmp_path / "tables.bin")
    for hertz, warnings in ((0.998e9, 0), (7e8, 1)):
        path = write_pairs(tmp_path / "p.csv", line, np.zeros((2, 4)), frequency_hz=[hertz] * 2)
        assert cli("solve", tmp_path, path).err.count("calibration covers") == warnings
        assert cli("monitor", "--replay", path, "--tables", tmp_path).err.count("calibration covers") == warnings


def test_a_garden_serves_when_the_range_is_given(cli, line_file, line, tmp_path):
    az_deg = np.repeat([-30, 0, 30], 50)
    phases = measured(line, az_deg, range_m=12, delays_ns=CABLES_NS, noise_deg=10)
    known = write_pairs(tmp_path / "known.csv", line, phases, true_az_deg=az_deg)
    ranged = write_pairs(tmp_path / "ranged.csv", line, phases, true_az_deg=az_deg, true_range_m=[12] * 150)
    far = measured(line, np.linspace(-50, 50, 1000), delays_ns=CABLES_NS, noise_deg=10, seed=1)
    for given, is_good in (((known, "--range", 12), True), ((ranged,), True), ((known,), False)):
        outcome = cli("calibrate", line_file, *given, "-o", tmp_path / "c.bin")
        found = gonio.load(tmp_path / "c.bin").solve(far)
        assert (np.mean(found.valid & (np.abs(found.az_deg - np.linspace(-50, 50, 1000)) < 0.4)) > 0.98) == is_good
        assert ("at least 180 m away" in outcome.err) != is_good  # 2 · (5.16 m)² / 0.3 m
    assert "inside the array" in cli("calibrate", line_file, known, "--range", 1, "-o", tmp_path / "c.bin").refusal()


@pytest.mark.parametrize("spread_wavelengths", [0.05, 0.25])
def test_fitted_positions_are_right_within_their_stated_error(cli, tmp_path, spread_wavelengths):
    tables, rng = design(circle(6, 1.5), 5, "sequential", elevation_deg=0).tables, np.random.default_rng(3)
    moves_m = rng.normal(0, spread_wavelengths * WAVELENGTH_M, (6, 3)) * [1, 1, 0]
    moves_m -= moves_m.mean(axis=0)
    az_deg, bench = np.repeat(np.arange(0, 360, 20), 5), {"delays_ns": rng.uniform(0, 3, 6), "moves_m": moves_m}
    tables.save(tmp_path / "tables.bin")
    known = write_pairs(tmp_path / "k.csv", tables, measured(tables, az_deg, noise_deg=5, **bench), true_az_deg=az_deg)
    outcome = cli("calibrate", tmp_path, known, "--fit-positions", "-o", tmp_path / "c.bin")
    fitted = gonio.load(tmp_path / "c.bin")
    stated_m = np.array([float(part.split()[0]) for part in outcome.out.split("± ")[1:]]).reshape(6, 2) / 1e3
    assert 0.4 < np.sqrt(np.mean(((fitted.positions_m - tables.positions_m - moves_m[:, :2]) / stated_m) ** 2)) < 1.8
    assert fitted.solve(measured(tables, [7, -133], **bench), engine="fixed").az_deg == pytest.approx(
        [7, -133], abs=0.1
    )


def test_positions_need_enough_directions(line):
    for az_deg, cause in (([0, 10], "at least 3 different"), ([0, 0.2, 0.4], "spread them")):
        with pytest.raises(gonio.DataError, match=cause):
            line.calibrate(measured(line, az_deg, noise_deg=10), az_deg, fit_positions=True)


@pytest.mark.parametrize(
    ("written", "named"),
    [
        (lambda az, el: (-az, el), "mirrored"),
        (lambda az, el: (90 - az, el), "as in mathematics"),
        (lambda az, el: (az + 180, el), "from the source to the array"),
        (lambda az, el: (az, 90 - el), "down from [+]z"),
        (lambda az, el: (np.radians(az), np.radians(el)), "radians"),
    ],
)
@pytest.mark.parametrize("radius_wavelengths", [0.1, 2])
def test_another_convention_is_refused_by_name(written, named, radius_wavelengths):
    tables = design(circle(5, radius_wavelengths), 5, "sequential").tables
    az_deg, el_deg = np.array([10, 75, 160, -100, -35]), np.array([10, 30, 20, 60, 5])
    phases = measured(tables, az_deg, el_deg, delays_ns=[0, 1, 2.2, 0.4, 3], noise_deg=5)
    tables.calibrate(phases, az_deg, el_deg)
    with pytest.raises(gonio.DataError, match=named):
        tables.calibrate(phases, *written(az_deg, el_deg))


def test_a_bias_that_drifts_is_no_error_where_it_is_cancelled():
    tables = tables_of(*PLANE, receiver={"cancel_bias": True}, signal={"max_angle_deg": 30})
    az_deg, hertz = np.arange(0, 360, 12), np.resize([1e9, 0.98e9, 0.8e9], 30)
    bias_rad = np.random.default_rng(0).uniform(-3, 3, (30, 1))
    calibrated = tables.calibrate(
        measured(tables, az_deg, 70, hertz, delays_ns=CABLES_NS) + bias_rad, az_deg, 70, hertz
    )
    found = calibrated.solve(measured(tables, 50, 75, 0.9e9, delays_ns=CABLES_NS) + 1, 0.9e9)
    assert (found.az_deg[0], found.el_deg[0], found.valid[0]) == pytest.approx((50, 75, 1), abs=0.05)

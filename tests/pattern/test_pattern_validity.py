"""Each condition of `valid` that a calibration brings has a case here that it alone refuses."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from gonio.estimate.fixed_engine import FixedEngine
from gonio.link.board import Board, Settings
from gonio.link.fix_frames import fix_from_frame
from gonio.virtual.scene import Source
from gonio_core import frames
from iq_blocks import arrival, blocks
from likelihood_scan import circle, design
from sample_arrays import WAVELENGTH_M
from virtual_bench import flashed

ENGINES = pytest.mark.parametrize("engine", ["float", "fixed"])
pytestmark = pytest.mark.filterwarnings("ignore::gonio.GonioWarning")


def line_of(antennas, spacing, noise_deg=2, mode="sequential", **signal):
    return design(
        {"positions_m": (np.arange(antennas) * spacing * WAVELENGTH_M).tolist()}, noise_deg, mode, **signal
    ).tables


def with_pattern(tables, low_deg=-90, high_deg=90):
    az_deg = np.repeat(np.arange(low_deg, high_deg + 1, 5.0), 2)
    return tables.calibrate(tables.ideal_phases(az_deg), az_deg, pattern=True)


@cache
def half_seen_circle():
    return with_pattern(design(circle(8, 0.8), 3, elevation_deg=0).tables)


@ENGINES
def test_a_fix_with_no_rival_is_still_void_past_the_gate(engine):
    tables = with_pattern(line_of(5, 0.45, 5))
    across = np.array([2, -1, 0, 0]) / 5**0.5  # no change of direction gives it
    found = tables.solve(tables.ideal_phases(20) + np.outer(np.sqrt([13.5, 18]), across) * np.radians(5), engine=engine)
    assert found.valid.tolist() == [True, False] and found.confidence.min() > 0.9  # χ²(3) at 99.9% is 16.27


@ENGINES
def test_a_source_that_could_as_well_be_at_the_far_edge_is_void(engine):
    tables = with_pattern(line_of(4, 0.4999, 5))
    found = tables.solve(tables.ideal_phases([89.9, 60]), engine=engine)
    assert found.confidence == pytest.approx([0.5, 1], abs=0.06) and found.valid.tolist() == [False, True]


@ENGINES
def test_a_source_outside_the_field_is_void_though_the_pattern_is_known_there(engine):
    tables = with_pattern(line_of(5, 0.45, max_angle_deg=30))
    found = tables.solve(tables.ideal_phases([30, 40]), engine=engine)
    assert found.az_deg == pytest.approx([30, 40], abs=0.3) and found.valid.tolist() == [True, False]


@ENGINES
def test_a_source_where_the_pattern_is_unknown_is_void(engine):
    tables = with_pattern(design(circle(16, 0.35), 3, elevation_deg=0).tables, -130, 130)
    assert tables.solve(tables.ideal_phases([130, 180]), engine=engine).valid.tolist() == [True, False]


@ENGINES
def test_a_source_is_void_where_the_patterns_error_is_too_large(engine):
    tables = with_pattern(line_of(12, 0.4, 5))
    (pattern,) = tables.patterns.each
    errors_deg = np.where(tables.patterns.grid.directions(tables.patterns.grid.nodes)[:, 0] > 0, 55.0, 38.0)
    tables = tables.with_patterns(replace(tables.patterns, each=(replace(pattern, errors_deg=errors_deg),)))
    assert tables.solve(tables.ideal_phases([-40, 40]), engine=engine).valid.tolist() == [True, False]


def test_no_fix_is_valid_at_the_noise_of_random_phases():
    tables = with_pattern(line_of(2, 2, 5, max_angle_deg=10))
    assert [tables.solve([0.0], noise_deg=noise_deg).valid[0] for noise_deg in (60, 104)] == [True, False]


def test_a_row_with_no_phases_is_void():
    tables = with_pattern(line_of(5, 0.45))
    found = tables.solve([[0, 0, 0, np.nan], [0, 0, 0, 0], [np.inf, 0, 0, 0]])
    assert found.valid.tolist() == [False, True, False] and np.isnan(found.az_deg[[0, 2]]).all()


def test_a_fix_that_needs_more_fits_than_the_kernel_has_is_void(monkeypatch):
    tables = with_pattern(line_of(3, 0.3, 20))
    assert tables.solve(tables.ideal_phases(0), engine="fixed").valid[0]
    monkeypatch.setattr("gonio_core.pattern.scan.MOST_FITS", 5)
    assert not tables.solve(tables.ideal_phases(0), engine="fixed").valid[0]


def calibrated_line(mode="sequential"):
    tables = line_of(6, 0.3, 5, mode)
    return tables.calibrate(tables.ideal_phases(0), 0)


@ENGINES
def test_away_from_the_offsets_frequency_sigma_widens_and_then_no_row_is_valid(engine):
    tables, hertz = calibrated_line(), np.array([1e9, 0.991e9, 0.98e9, 0.95e9])
    found = tables.solve(tables.ideal_phases([10] * 4, frequency_hz=hertz), hertz, engine)
    assert found.noise_deg[:3] == pytest.approx([5, 5, np.hypot(5, 14)], abs=0.01)
    assert found.sigma_deg[2] > 2.9 * found.sigma_deg[0] and found.valid.tolist() == [True, True, True, False]


def test_the_kernel_itself_voids_a_frequency_far_from_the_offsets():
    tables = calibrated_line()
    engine = FixedEngine(tables)
    assert [engine.run([0] * 5, millihz)[-1] for millihz in (960 * 10**9, 955 * 10**9)] == [1, 0]


def test_a_boards_bearings_widen_away_from_the_offsets_frequency():
    with flashed(calibrated_line(), Source(10, frequency_hz=0.98e9)) as bench, Board(bench.port) as board:
        at = board.take(1)[0]
        board.apply(Settings(0.98e9))
        away = board.take(2)[1]
    assert away.valid and away.sigma_deg / at.sigma_deg == pytest.approx(np.hypot(5, 14) / 5 / 0.98, rel=0.01)


def test_samples_far_from_the_offsets_frequency_are_void():
    tables = calibrated_line("simultaneous")
    found = tables.solve(blocks(tables, [(0, 30)], 3), frequency_hz=[1e9, 0.98e9, 0.95e9])
    assert found.valid.tolist() == [True, True, False] and found.sigma_deg[1] > 20 * found.sigma_deg[0]


def test_of_two_sources_the_one_where_the_pattern_is_unknown_is_void():
    tables = half_seen_circle()
    found = tables.solve(blocks(tables, [(20, 30), (180, 25)], 1, 1000), sources=2)
    assert np.abs(found.az_deg) == pytest.approx([20, 180], abs=1) and found.valid.tolist() == [True, False]


def test_the_host_voids_a_boards_valid_fix_far_from_the_offsets_frequency():
    """Firmware before 0.3 marks it valid."""
    facts = {"seq": 0, "time_s": 0, "time_us": 0, "level_percent": 90, "confidence": 65535, "cosines": [0]}
    frame = SimpleNamespace(fields=SimpleNamespace(flags=frames.VALID | frames.SIGNAL, **facts))
    assert [fix_from_frame(frame, calibrated_line(), hertz, 1, 0, 0).valid for hertz in (0.97e9, 0.95e9)] == [
        True,
        False,
    ]


@ENGINES
def test_a_patterns_error_and_its_drift_void_together_what_neither_does_alone(engine):
    tables = with_pattern(line_of(12, 0.4, 5))
    (pattern,) = tables.patterns.each
    pattern = replace(pattern, errors_deg=np.full_like(pattern.errors_deg, 38.0), drift_deg=20.0)
    tables, hertz = tables.with_patterns(replace(tables.patterns, each=(pattern,))), np.array([1e9, 0.98e9])
    found = tables.solve(tables.ideal_phases([10, 10], frequency_hz=hertz), hertz, engine)  # 34° of drift
    assert found.valid.tolist() == [True, False]


def test_two_carriers_are_not_parted_by_amplitudes_that_a_pattern_does_not_hold():
    plain = design(circle(5, 0.4), 10, elevation_deg=0).tables
    iq = 30 * (arrival(plain, 0) + 0.8 * arrival(plain, 50)) * np.exp(0.3j * np.arange(1000)) + blocks(
        plain, [], 1, 1000
    )
    assert plain.solve(iq, sources=2).valid.all()
    assert not with_pattern(plain, -180, 175).solve(iq, sources=2).valid.all()

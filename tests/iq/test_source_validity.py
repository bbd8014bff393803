"""Each condition of a source's `valid` has a case here that it alone refuses. `make test-mutants` checks that."""

import numpy as np
import pytest

import gonio
from iq_blocks import arrival, blocks, noise
from iq_scenes import circle_of_five
from likelihood_scan import design
from sample_arrays import WAVELENGTH_M
from signals import sounds

pytestmark = pytest.mark.filterwarnings("ignore::gonio.GonioWarning")


def array_at(wavelengths, noise_deg=10, **signal):
    return design({"positions_m": (np.array(wavelengths) * WAVELENGTH_M).tolist()}, noise_deg, **signal).tables


def even_line(antennas, spacing=0.4, **signal):
    return array_at(np.arange(antennas) * spacing, **signal)


def with_dead(iq, channel):
    iq[:, channel] = noise(np.random.default_rng(9), *iq[:, channel].shape)
    return iq


def turned(iq, degrees):
    return iq * np.exp(1j * np.radians(degrees))[:, None]


def test_a_source_at_the_edge_could_as_well_be_at_the_other_edge():
    tables = even_line(4, spacing=0.4999)
    at_edge, inside = (tables.solve(blocks(tables, [(az_deg, 30)], 5)) for az_deg in (89.5, 60))
    assert inside.valid.all() and not at_edge.valid.any()
    assert at_edge.confidence == pytest.approx(0.5, abs=0.1)


def test_a_strong_source_whose_phases_fit_no_direction_is_void():
    tables = even_line(5, noise_deg=3)
    found = tables.solve(turned(blocks(tables, [(20, 30)], 5), [0, 0, 25, 0, 0]), sources=1)
    assert found.confidence.min() > 0.9 and not found.valid.any()


def test_a_frequency_that_makes_the_field_ambiguous_is_void():
    tables = even_line(4)
    found = tables.solve(blocks(tables, [(0, 30)], 2), frequency_hz=[1.2e9, 1.3e9])  # half a wave at 1.25 GHz
    assert found.valid.tolist() == [True, False]


def test_noise_is_void_though_any_phases_would_fit():
    tables = even_line(2, spacing=0.45)
    assert tables.solve(blocks(tables, [], 300), noise_deg=5).valid.mean() < 0.01


def test_noise_is_void_though_two_sources_are_asked_for():
    tables = even_line(4, spacing=0.3)
    assert tables.solve(blocks(tables, [], 100, 8), sources=2).valid.sum() <= 2


def test_two_live_antennas_of_three_cannot_check_a_bearing():
    tables = even_line(3)
    assert not tables.solve(with_dead(blocks(tables, [(20, 20)], 100), 2)).valid.any()


def test_live_antennas_in_a_row_cannot_tell_front_from_back():
    tables = array_at([[0, 0], [0.3, 0], [0.6, 0], [0.9, 0], [0.45, 0.3]], elevation_deg=0)
    assert not tables.solve(with_dead(blocks(tables, [(60, 20)], 100), 4)).valid.any()


def test_a_second_source_that_cannot_be_parted_voids_the_first():
    pairs = {"positions_m": (np.array([0, 0.4, 0.9, 1.7]) * WAVELENGTH_M).tolist(), "pairs": [[0, 1], [2, 3]]}
    tables = design(pairs, 10).tables  # two separate pairs allow no search for several sources
    strong, faint = (tables.solve(blocks(tables, [(10, 30), (40, snr_db)], 5)) for snr_db in (23, 5))
    assert faint.valid.all() and not strong.valid.any()


def test_two_sources_whose_phases_fit_no_directions_are_void():
    tables = even_line(8, noise_deg=2)
    iq = blocks(tables, [(-30, 30), (25, 30)], 3, 1000)
    found = tables.solve(turned(iq, [0, 25, -25, 0, 25, 0, -25, 0]), sources=2)
    assert tables.solve(iq, sources=2).valid.all()
    assert found.confidence.min() > 0.9 and found.noise_deg.max() < 60 and not found.valid.any()


def test_of_two_sources_the_one_at_the_edge_is_void():
    tables = even_line(5, spacing=0.4999)
    found = tables.solve(blocks(tables, [(10, 30), (89.5, 25)], 3, 1000), sources=2)
    assert found.valid.tolist() == [True, False] * 3


def test_two_sources_too_close_to_part_are_void():
    tables = even_line(4)
    found = tables.solve(blocks(tables, [(0, 10), (3, 10)], 40, 200), sources=2)
    is_blurred = found.noise_deg >= 60
    assert (is_blurred & (found.confidence > 0.9)).any() and not found.valid[is_blurred].any()


def test_a_second_source_that_has_no_power_is_void():
    tables = circle_of_five()
    found = tables.solve(arrival(tables, 30) * np.exp(0.3j * np.arange(1000)), sources=2)
    assert found.az_deg[0] == pytest.approx(30, abs=0.01) and found.valid.tolist() == [True, False]


def test_two_carriers_are_void_if_one_is_at_the_edge():
    tables = even_line(6, spacing=0.4999)
    wave = arrival(tables, 10) + 0.8 * arrival(tables, 89)
    found = tables.solve(30 * wave * np.exp(0.3j * np.arange(1000)) + blocks(tables, [], 1, 1000), sources=2)
    assert found.az_deg[0] == pytest.approx(10, abs=1) and not found.valid[1]


def test_a_calibrations_offsets_are_taken_out_of_the_samples():
    ideal, cables_deg = circle_of_five(), [0, 70, -40, 150, 20]
    tables = ideal.calibrate(turned(blocks(ideal, [(100, 40)], 4), cables_deg), 100)
    found = tables.solve(turned(blocks(ideal, [(-35, 20)], 4, seed=1), cables_deg))
    assert found.valid.all() and found.az_deg == pytest.approx(-35, abs=0.5)


def microphones(antennas=6, radius_m=0.1):
    circle = {"circle_radius_m": radius_m, "antennas": antennas}
    return design(circle, 10, frequency_hz=3600, wave_speed_m_s=343, elevation_deg=0).tables


def test_sound_is_void_with_too_few_live_microphones():
    tables = microphones(3, 0.025)
    samples = sounds(tables, [(40, "voice")])
    assert gonio.scan(tables, samples, 16000, sources=1).valid.all()
    samples[2] = 0
    assert not gonio.scan(tables, samples, 16000, sources=1).valid.any()


def test_sound_that_differs_at_each_microphone_is_void():
    tables = microphones()
    unrelated = np.array([sounds(tables, [(0, "hiss")], seed=seed)[0] for seed in range(6)])
    bursts = unrelated * (np.arange(16000) % 4000 < 1000) + sounds(tables, [])
    assert gonio.scan(tables, bursts, 16000, sources=1).valid.tolist() == [False]


def test_the_shoulder_of_a_source_that_wanders_is_no_second_source():
    tables, azimuths_deg = microphones(), [0, 0, 0, 0, 0, 10 / 3, 20 / 3, 10]
    turn = np.arange(16000) // 1000 % 8
    samples = sum(sounds(tables, [(az_deg, "hiss")], seed=at) * (turn == at) for at, az_deg in enumerate(azimuths_deg))
    assert gonio.scan(tables, samples, 16000, sources=2).valid.tolist() == [True, False]

"""Every transmitter in a band, and every source in sound."""

import numpy as np
import pytest

import gonio
from gonio.iq.simulated import Transmitter, busy_band, simulate
from gonio.numerics import wrap_deg
from iq_scenes import RATE_HZ, circle_of_five, matched, microphones, sound_errors_deg
from likelihood_scan import design
from measured import ABSENT, DATA
from signals import CENTRE_HZ, SAMPLES, modulated, sounds


def scan(tables, samples, **options):
    return gonio.scan(tables, samples, RATE_HZ, CENTRE_HZ, **options)


@pytest.mark.parametrize("kind", ["noise", "tone", "fm", "fsk", "burst"])
@pytest.mark.parametrize(("radius_wavelengths", "seed"), [(0.35, 1), (0.5, 2), (1.5, 3)])
def test_fourteen_transmitters_on_five_antennas(kind, radius_wavelengths, seed):
    tables, band = circle_of_five(radius_wavelengths), busy_band(seed)
    samples = (
        simulate(tables.array, band, RATE_HZ, SAMPLES, CENTRE_HZ)
        if kind == "noise"
        else modulated(tables, band, kind, seed)
    )
    errors_deg, false_rows = matched(scan(tables, samples), band, CENTRE_HZ)
    assert errors_deg.max() < (2 if kind == "burst" else 1) and false_rows <= 1


@pytest.mark.parametrize("width_hz", [10e3, 100e3, 300e3])
def test_a_faint_source_beside_a_strong_one_is_not_taken_for_splatter(width_hz):
    tables, band = circle_of_five(), [Transmitter(-2e5, 2e4, 40, 20), Transmitter(1e5, width_hz, 0, -100)]
    errors_deg, false_rows = matched(
        scan(tables, simulate(tables.array, band, RATE_HZ, SAMPLES, CENTRE_HZ)), band, CENTRE_HZ
    )
    assert errors_deg.max() < 3 and false_rows == 0


def test_a_row_has_its_frequency_width_snr_and_time():
    tables, one = circle_of_five(), Transmitter(-300e3, 100e3, 15, 20)
    found = scan(tables, simulate(tables.array, [one], RATE_HZ, SAMPLES, CENTRE_HZ) + (40 - 9j), block_s=0.05)
    assert found.time_s == pytest.approx([0, 0.05]) and found.frequency_hz == pytest.approx(CENTRE_HZ - 300e3, abs=3e3)
    assert found.bandwidth_hz == pytest.approx(100e3, rel=0.1) and found.snr_db == pytest.approx(15, abs=0.7)


def test_sigma_is_the_real_scatter_and_noise_gives_no_rows():
    tables, band = circle_of_five(), [Transmitter(2e5, 3e4, 10, 20), Transmitter(-2e5, 2e5, -3, -100)]
    found = scan(tables, simulate(tables.array, band, RATE_HZ, 2**21, CENTRE_HZ), block_s=0.01)
    for one in band:
        own = found[np.abs(found.frequency_hz - CENTRE_HZ - one.offset_hz) < 1e5]
        assert len(own) == 88 and np.std((own.az_deg - one.az_deg) / own.az_sigma_deg) == pytest.approx(1, abs=0.25)
    assert scan(tables, simulate(tables.array, [], RATE_HZ, 2**21, CENTRE_HZ), block_s=0.002).valid.sum() <= 2


@pytest.mark.parametrize(
    "band",
    [
        [Transmitter(0, 2.4e6, 10, 50)],
        [Transmitter(0, 2.4e6, -17, 50)],
        [Transmitter(1e5, 12e3, 20, 50), Transmitter(1.5e5, 12e3, 15, 50)],
        [Transmitter(2e5 * (at - 3), 2e5, 20, 47 * at) for at in range(7)],
        [Transmitter(0, 1e6, 15, 50), Transmitter(2e5, 12e3, 25, -20), Transmitter(-1e5, 12e3, 10, 140)],
    ],
    ids=["full band", "under the noise", "one direction twice", "side by side", "narrow on wide"],
)
def test_awkward_bands(band):
    tables = circle_of_five()
    errors_deg, false_rows = matched(
        scan(tables, simulate(tables.array, band, RATE_HZ, SAMPLES, CENTRE_HZ)), band, CENTRE_HZ
    )
    assert errors_deg.max() < 3 and false_rows == 0


def test_each_source_is_solved_at_its_own_frequency_and_the_band_chooses(line):
    band = [Transmitter(-40e6, 2e6, 20, 50), Transmitter(30e6, 2e6, 10, -35)]
    samples = simulate(line.array, band, 100e6, SAMPLES, 0.9e9)
    assert gonio.scan(line, samples, 100e6, 0.9e9).az_deg == pytest.approx([50, -35], abs=0.05)
    assert gonio.scan(line, samples, 100e6, 0.9e9, band_hz=(0.91e9, 1e9)).az_deg == pytest.approx([-35], abs=0.05)
    assert gonio.scan(line, samples, 100e6, 0.9e9, sources=1).az_deg == pytest.approx([50], abs=0.05)
    with pytest.raises(gonio.DataError, match="holds 850 MHz to 950 MHz"):
        gonio.scan(line, samples, 100e6, 0.9e9, band_hz=(1e3, 2e3))


@pytest.mark.parametrize(
    "sources",
    [
        [],
        [(40, "tone")],
        [(-120, "hiss")],
        [(10, "voice"), (80, "voice")],
        [(10, "voice"), (120, "voice"), (-90, "voice")],
        [(0, "hiss"), (90, "hiss")],
    ],
)
@pytest.mark.parametrize("radius_m", [0.04, 0.1])
def test_in_sound_the_cells_that_agree_are_one_source(sources, radius_m):
    tables = design(
        {"circle_radius_m": radius_m, "antennas": 6}, 10, frequency_hz=3600, wave_speed_m_s=343, elevation_deg=0
    ).tables
    found = gonio.scan(tables, sounds(tables, sources), 16000)
    assert len(found) == len(sources) and found.valid.all()
    assert all(np.abs(wrap_deg(found.az_deg - az_deg)).min() < 4 for az_deg, _ in sources)


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
@pytest.mark.parametrize("field", [{}, {"elevation_deg": [0, 60]}, {"elevation_deg": 0}])
def test_measured_voices(field):
    assert (sound_errors_deg(microphones(**field)) < 15).sum() >= (17 if field else 18)

"""Every transmitter in a band, and every source in sound."""

import numpy as np
import pytest

import gonio
from gonio.iq.simulated import Transmitter, busy_band, simulate
from gonio.numerics import unit_vectors, wrap_deg
from iq_scenes import RATE_HZ, circle_of_five, matched, microphones, sound_errors_deg
from likelihood_scan import design
from measured import ABSENT, DATA

CENTRE_HZ, SAMPLES = 1e9, 2**18


def scan(tables, samples, **options):
    return gonio.scan(tables, samples, RATE_HZ, CENTRE_HZ, **options)


def wave_of(kind, width_hz, rng):
    """Made in time, with all the splatter that it would have."""
    times_s = np.arange(SAMPLES) / RATE_HZ
    symbols = rng.choice([-1.0, 1.0], 20_000)[(times_s * width_hz / 2).astype(int)]
    carrier = np.exp(2j * np.pi * rng.uniform(-500, 500) * times_s)
    if kind == "fm":
        return np.exp(1j * width_hz / 4000 * np.sin(2 * np.pi * rng.uniform(900, 1500) * times_s))
    if kind == "fsk":
        return np.exp(2j * np.pi * np.cumsum(symbols) * width_hz / 4 / RATE_HZ)
    if kind == "burst":
        return carrier * np.sin(np.pi * ((times_s - rng.uniform(0, 0.08)) / 0.02).clip(0, 1))
    return symbols if kind.endswith("keyed") else carrier


def modulated(tables, band, kind, seed):
    rng, times_s = np.random.default_rng(seed), np.arange(SAMPLES) / RATE_HZ
    total = simulate(tables.array, [], RATE_HZ, SAMPLES, CENTRE_HZ, seed)
    for number, one in enumerate(band):
        wave = wave_of("fm" if kind == "keyed" and number % 4 != 3 else kind, one.bandwidth_hz, rng)
        power = 10 ** (one.snr_db / 10) * (1 if kind == "tone" else one.bandwidth_hz / RATE_HZ)
        leads_m = tables.positions_m @ unit_vectors(one.az_deg)[:2]
        arrival = np.exp(2j * np.pi * leads_m * (CENTRE_HZ + one.offset_hz) / 299_792_458)
        total += np.outer(arrival, power**0.5 * wave * np.exp(2j * np.pi * one.offset_hz * times_s))
    return total


@pytest.mark.parametrize("kind", ["noise", "tone", "fm", "fsk", "keyed", "burst"])
@pytest.mark.parametrize(("radius_wavelengths", "seed"), [(0.35, 1), (0.5, 2), (1.5, 3)])
def test_fourteen_transmitters_on_five_antennas(kind, radius_wavelengths, seed):
    tables, band = circle_of_five(radius_wavelengths), busy_band(seed)
    samples = (
        simulate(tables.array, band, RATE_HZ, SAMPLES, CENTRE_HZ)
        if kind == "noise"
        else modulated(tables, band, kind, seed)
    )
    errors_deg, false_rows = matched(scan(tables, samples), band, CENTRE_HZ)
    # Hard keying at 40 dB spreads its lobes over the weakest transmitters, and may hide one or show a lobe as a row.
    assert np.sort(errors_deg)[-1 - (kind == "keyed")] < (2 if kind == "burst" else 1)
    assert false_rows <= (2 if kind == "keyed" else 1)


@pytest.mark.parametrize(("radius_wavelengths", "seed"), [(0.35, 4), (0.5, 5), (1.5, 6)])
def test_the_mixed_splatter_of_many_keyed_transmitters_is_no_source(radius_wavelengths, seed):
    tables, band = circle_of_five(radius_wavelengths), busy_band(seed)
    found = scan(tables, modulated(tables, band, "all keyed", seed))
    errors_deg, false_rows = matched(found, band, CENTRE_HZ)
    from_any_deg = np.abs(wrap_deg(found.az_deg[found.valid, None] - [one.az_deg for one in band])).min(axis=1)
    assert (errors_deg < 2).sum() >= 11 and false_rows <= 3 and (from_any_deg > 2).sum() <= 1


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


def sounds(tables, sources, seconds=1.0, seed=0):
    """Each source is (azimuth, kind), at 16 kHz and some 20 dB over the noise."""
    rng, count = np.random.default_rng(seed), int(16000 * seconds)
    total, times_s = rng.normal(0, 0.1, (len(tables.positions_m), count)), np.arange(count) / 16000
    for az_deg, kind in sources:
        pitch = (
            2 * np.pi * np.cumsum(rng.uniform(110, 230) * (1 + 0.1 * np.sin(9 * times_s + rng.uniform(0, 6)))) / 16000
        )
        wave = {"hiss": rng.normal(size=count), "tone": np.sin(2 * np.pi * 1234 * times_s)}.get(kind)
        wave = sum(np.sin(order * pitch) for order in range(1, 16)) / 3 if wave is None else wave
        leads_s = tables.positions_m @ unit_vectors(az_deg)[:2] / 343
        total += np.fft.irfft(
            np.fft.rfft(wave) * np.exp(2j * np.pi * np.outer(leads_s, np.fft.rfftfreq(count, 1 / 16000)))
        )
    return total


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
    assert (sound_errors_deg(microphones(**field)) < 15).sum() >= 15

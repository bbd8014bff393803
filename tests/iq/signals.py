"""Modulated transmitters and sounds, made in time."""

import numpy as np

from gonio.iq.simulated import simulate
from gonio.numerics import unit_vectors
from iq_scenes import RATE_HZ

CENTRE_HZ, SAMPLES = 1e9, 2**18


def tone(hertz):
    """As a product of two short ones, which takes a tenth of the time."""
    steps_rad = 2 * np.pi * hertz / RATE_HZ * np.arange(512)
    return np.outer(np.exp(512j * steps_rad), np.exp(1j * steps_rad)).ravel()


def wave_of(kind, width_hz, rng):
    """Made in time, with all the splatter that it would have."""
    times_s = np.arange(SAMPLES) / RATE_HZ
    symbols = rng.choice([-1.0, 1.0], 20_000)[(times_s * width_hz / 2).astype(int)]
    carrier = tone(rng.uniform(-500, 500))
    if kind == "fm":
        return np.exp(1j * width_hz / 4000 * np.sin(2 * np.pi * rng.uniform(900, 1500) * times_s))
    if kind == "fsk":
        return np.exp(2j * np.pi * np.cumsum(symbols) * width_hz / 4 / RATE_HZ)
    if kind == "burst":
        return carrier * np.sin(np.pi * ((times_s - rng.uniform(0, 0.08)) / 0.02).clip(0, 1))
    return symbols if kind.endswith("keyed") else carrier


def modulated(tables, band, kind, seed):
    rng = np.random.default_rng(seed)
    total = simulate(tables.array, [], RATE_HZ, SAMPLES, CENTRE_HZ, seed)
    arrivals, waves = [], []
    for number, one in enumerate(band):
        wave = wave_of("fm" if kind == "keyed" and number % 4 != 3 else kind, one.bandwidth_hz, rng)
        power = 10 ** (one.snr_db / 10) * (1 if kind == "tone" else one.bandwidth_hz / RATE_HZ)
        leads_m = tables.positions_m @ unit_vectors(one.az_deg)[:2]
        arrivals.append(power**0.5 * np.exp(2j * np.pi * leads_m * (CENTRE_HZ + one.offset_hz) / 299_792_458))
        waves.append(wave * tone(one.offset_hz))
    return total + np.transpose(arrivals) @ waves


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

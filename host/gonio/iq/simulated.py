"""A made-up band of transmitters, for the demo and the benchmarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gonio.errors import DataError
from gonio.numerics import TAU, Complexes, Floats, unit_vectors
from gonio.tables.array import Array


@dataclass(frozen=True)
class Transmitter:
    offset_hz: float
    bandwidth_hz: float
    snr_db: float
    """In one channel, within its bandwidth."""
    az_deg: float
    el_deg: float = 0.0


def simulate(
    array: Array,
    transmitters: Sequence[Transmitter],
    rate_hz: float,
    samples: int,
    centre_hz: float,
    seed: int = 0,
    antennas: Callable[[Floats, float], Complexes] | None = None,
) -> Complexes:
    """(antennas, samples) over white noise of unit power. Each transmitter fills its band evenly.

    `antennas` are those of gonio.virtual.antennas; without them, the antennas are ideal points.
    """
    from scipy.fft import ifft

    rng = np.random.default_rng(seed)

    def noise(*shape: int) -> Complexes:
        return (rng.standard_normal((*shape, 2), np.float32) / np.float32(2**0.5)).view(np.complex64)[..., 0]

    spectra, offsets_hz = noise(array.antennas, samples), np.fft.fftfreq(samples, 1 / rate_hz)
    for one in transmitters:
        bins = np.flatnonzero(np.abs(offsets_hz - one.offset_hz) <= one.bandwidth_hz / 2)
        leads_m = array.positions_m @ unit_vectors(one.az_deg, one.el_deg)[: array.positions_m.shape[1]]
        turns = np.outer(leads_m, centre_hz + offsets_hz[bins]) / array.signal.wave_speed_m_s
        gains = antennas(np.array([one.az_deg]), centre_hz + one.offset_hz)[0].T if antennas else np.ones((1, 1))
        if gains.shape[1] > 1:
            raise DataError("these antennas' voltages depend on the pair that is switched in, and I/Q has no switch")
        spectra[:, bins] += 10 ** (one.snr_db / 20) * noise(len(bins)) * np.exp(1j * TAU * turns) * gains
    return np.asarray(ifft(spectra, norm="ortho", overwrite_x=True))


def busy_band(seed: int = 0) -> list[Transmitter]:
    """In 2.4 MHz: twelve from 8 to 40 dB, and two more that share a channel."""
    rng = np.random.default_rng(seed)
    offsets_hz = rng.permutation(np.linspace(-1.05e6, 1.05e6, 14))[:13].round(-3).tolist()
    widths_hz, azimuths_deg = rng.choice([12e3, 25e3, 60e3], 13).tolist(), rng.uniform(-180, 180, 13).round(1).tolist()
    facts = zip(offsets_hz, widths_hz, [*np.linspace(8, 40, 12).tolist(), 25], azimuths_deg, strict=True)
    apart = [Transmitter(*values) for values in facts]
    beside_deg = (azimuths_deg[-1] + rng.uniform(40, 320) + 180) % 360 - 180
    return [*apart, Transmitter(offsets_hz[-1], widths_hz[-1], 20, round(beside_deg, 1))]

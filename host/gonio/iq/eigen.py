"""What a covariance's eigenvalues say: whether there is a source, and how many.

The largest eigenvalue of K samples of white noise on N channels is near (√K + √N)²/K, and scatters by Tracy and
Widom's law (Johnstone, Ann. Statist. 29, 2001).
"""

from functools import cache

import numpy as np

from gonio.estimate.noise import NOISE_RANGE_DEG, RANDOM_DEG
from gonio.numerics import Bools, Complexes, Floats, Ints

NOISE_LIMITS_DEG = (NOISE_RANGE_DEG[0], RANDOM_DEG)
FAINTEST = 2e-4
"""An eigenvalue under this share of the largest is the receiver's own imperfection."""

_TAIL_SIGMAS = 1.4  # of that law, for one false alarm in 1,000
_FALSE_ALARMS = 1e-3
_UNEQUAL_NOISE = 1.15
_MOST_SIMULATED_CHANNELS = 12


def noise_ceiling(channels: Ints | int, samples: Floats | float) -> Floats:
    """What the largest eigenvalue of noise seldom passes, over the noise's power."""
    roots = np.sqrt(samples) + np.sqrt(channels)
    scatter = roots * np.cbrt(1 / np.sqrt(samples) + 1 / np.sqrt(channels))
    return np.asarray((roots**2 + _TAIL_SIGMAS * scatter) / samples)


def coherence(covariances: Complexes) -> Complexes:
    """With every channel at unit power, so that one receiver's gain does not outweigh the others."""
    levels = np.sqrt(np.einsum("...ii->...i", covariances).real)
    levels = np.where(levels > 0, levels, np.inf)
    return np.asarray(covariances / (levels[..., :, None] * levels[..., None, :]))


def has_signal(largest: Floats, channels: int, samples: Floats) -> Bools:
    """From each coherence matrix's largest eigenvalue. With few samples the law is too cautious, and is simulated."""
    ceilings = noise_ceiling(channels, samples)
    is_few = (samples < 8 * channels) & (channels <= _MOST_SIMULATED_CHANNELS)
    counts = np.floor(1.2 ** np.floor(np.log(samples) / np.log(1.2)) + 0.3)
    for count in np.unique(counts[is_few]).tolist():
        ceilings[is_few & (counts == count)] = _simulated_ceiling(channels, int(count))
    return np.asarray((largest > ceilings) | (largest > channels * (1 - 1e-6)))


@cache
def _simulated_ceiling(channels: int, samples: int) -> float:
    noise = np.random.default_rng(0).standard_normal((4000, channels, 2 * samples)).view(complex)
    largest = np.linalg.eigvalsh(coherence(noise @ noise.conj().mT))[:, -1]
    return float(np.quantile(largest, 1 - _FALSE_ALARMS))


def count_sources(values: Floats, samples: Floats) -> Ints:
    """From (matrices, eigenvalues) that descend, taking the first as a source. It cannot count the last."""
    channels = values.shape[1]
    counts = np.ones(len(values), int)
    for found in range(1, channels - 1):
        noise = values[:, found + 1 :].mean(axis=1)
        spare = np.maximum(samples - found, 1)
        # The eigenvalues under the largest of noise are low by as much as it is high.
        ceiling = _UNEQUAL_NOISE * noise_ceiling(channels - found, spare)
        is_source = values[:, found] > ceiling * (values[:, found] + (channels - found - 1) * noise) / (
            channels - found
        )
        is_source |= (values[:, found] > 3 * ceiling**2 * noise) & (spare > channels)
        counts[is_source & (values[:, found] > FAINTEST * values[:, 0])] = found + 1
    return counts


def pair_noise_deg(snr: Floats | float, crowding: Floats | float, samples: Floats | float) -> Floats:
    """The RMS error of a pair's phase in a source's eigenvector: (1 + c/ρ)/(K·ρ) in variance, for a channel's SNR ρ.

    c is 1/N for a lone source (Stoica and Nehorai, IEEE Trans. ASSP 37, 1989).
    """
    snr = np.maximum(snr, 1e-9)
    return np.asarray(np.degrees(np.sqrt((1 + crowding / snr) / (samples * snr))).clip(*NOISE_LIMITS_DEG))

"""One transform of a whole block, from which channels are cut."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import blas

from gonio.numerics import TAU, Complexes, Floats

PASSED_SHARE = 0.43  # of the sample rate on each side; an RTL-SDR's filter falls away beyond it
_TAPER_S = 0.001  # at each end, so that a strong neighbour does not leak across the band
_LEAST_CLIPPED = 1e-3  # of I and Q; fewer make distortion that is over 45 dB down
_FULL_SCALE = 0.98
_LOUDEST_SHARE = 0.6  # of the block's power: clipping keeps such a signal's phases, and spoils a weaker one's
_LEAST_IMAGE_REJECTION = 10.0
_IMAGE_COHERENCE = 0.25


class BlockSpectrum:
    """Its frequencies are on the air. A bin holds a signal's amplitude times the count of samples."""

    def __init__(self, pieces: Sequence[Complexes], rate_hz: float, centre_hz: float) -> None:
        """`pieces` are (channels, samples), and follow each other."""
        samples = np.empty((len(pieces[0]), sum(piece.shape[1] for piece in pieces)), np.complex64)
        np.concatenate(pieces, axis=1, out=samples)
        count = fft.prev_fast_len(samples.shape[1])
        self.pieces, self.rate_hz, self.centre_hz, self.duration_s = pieces, rate_hz, centre_hz, count / rate_hz
        self.clipped_share = _clipped_share(samples.view(np.float32))
        samples, ramp = samples[:, :count], _ramp(max(min(round(_TAPER_S * rate_hz), count // 10), 1))
        offsets = samples.mean(axis=1, keepdims=True)
        self.is_finite = bool(np.isfinite(offsets).all())
        samples -= offsets
        samples[:, : len(ramp)] *= ramp
        samples[:, -len(ramp) :] *= ramp[::-1]
        self.bins = _transform(samples)
        """(channels, bins), in the transform's order."""

    @property
    def passed_hz(self) -> tuple[float, float]:
        return self.centre_hz - PASSED_SHARE * self.rate_hz, self.centre_hz + PASSED_SHARE * self.rate_hz

    def nearest_bin(self, frequency_hz: Floats | float) -> NDArray[np.int64]:
        return np.asarray(np.rint((frequency_hz - self.centre_hz) * self.duration_s), np.int64)

    def cut(self, channel: int, middles_hz: Floats, count: int) -> Complexes:
        """Returns `count` bins about each middle, in rising order. Bin count // 2 is the nearest to the middle."""
        bins, found = self.bins[channel], np.empty((len(middles_hz), count), np.complex64)
        for row, first in zip(found, ((self.nearest_bin(middles_hz) - count // 2) % len(bins)).tolist(), strict=True):
            is_whole = first + count <= len(bins)
            row[:] = (
                bins[first : first + count] if is_whole else bins.take(np.arange(first, first + count), mode="wrap")
            )
        return found

    def clips(self, energy: float) -> bool:
        """Tells whether clipping may have spoilt, or made, a signal with that energy in channel 0's bins."""
        return bool(self.clipped_share and energy < _LOUDEST_SHARE * np.vdot(self.bins[0], self.bins[0]).real)

    def is_image(self, channel: int, middles_hz: Floats, width_hz: float) -> bool:
        """Tells whether these bands are a faint mirror of those across the centre, as unequal I and Q make."""
        count = 2 * round(width_hz * self.duration_s / 2) + 3
        own, mirror = (self.cut(channel, hertz, count) for hertz in (middles_hz, 2 * self.centre_hz - middles_hz))
        own_energy, mirror_energy = np.vdot(own, own).real, np.vdot(mirror, mirror).real
        coherence = abs((own * mirror[:, ::-1]).sum()) ** 2 / (float(own_energy) * float(mirror_energy) + 1e-30)
        least = min(_IMAGE_COHERENCE, 30 / own.size)  # e^-30 by chance
        return bool(mirror_energy > _LEAST_IMAGE_REJECTION * own_energy and coherence > least)


def _clipped_share(parts: Floats) -> float:
    """Returns the share of I and Q that is piled on an extreme. Below full scale, the pile must outnumber its foot."""
    low, high = float(parts.min()), float(parts.max())
    piled = np.count_nonzero(parts == low) + np.count_nonzero(parts == high)
    if piled < _LEAST_CLIPPED * parts.size:
        return 0.0
    if not _FULL_SCALE < max(-low, high) <= 1:
        near = np.count_nonzero(np.abs(parts) > 0.9 * min(-low, high)) - piled
        return piled / parts.size if 0 < near < piled else 0.0
    return piled / parts.size


@lru_cache(2)
def _ramp(count: int) -> Floats:
    return np.sin(np.linspace(0, np.pi / 2, count, dtype=np.float32)) ** 2


@lru_cache(2)
def _twiddles(count: int) -> Complexes:
    rows = next(size for size in range(math.isqrt(count), 0, -1) if count % size == 0)
    found = np.empty((rows, count // rows), np.complex64)
    for number, row in enumerate(found):
        row[:] = np.exp(-1j * TAU * number / count * np.arange(len(row)))
    return found


def _transform(samples: Complexes) -> Complexes:
    """Returns each row's DFT, as two passes of short ones (Cooley and Tukey), which scipy runs several at a time."""
    twiddles = _twiddles(samples.shape[1])
    columns = fft.fft(samples.reshape(-1, *twiddles.shape), axis=1, overwrite_x=True)
    columns *= twiddles
    return np.asarray(fft.fft(columns.transpose(0, 2, 1), axis=1).reshape(len(samples), -1))


def powers_of(values: Complexes) -> Floats:
    """Returns the squared magnitudes, more quickly than `abs` does."""
    return values.real**2 + values.imag**2


def covariance_of(rows: Complexes) -> Complexes:
    """Returns the lower triangle of Σ y·yᴴ over the columns, which is all that `eigh` reads."""
    return np.asarray(blas.cherk(1, rows.T, trans=2).T, complex)

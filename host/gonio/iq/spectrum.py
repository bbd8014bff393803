"""Each frequency bin's covariance over a block, summed as the samples come."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gonio.numerics import Complexes, Floats

BINS_PER_SAMPLE = 2.76
"""Under this window, so many neighbouring bins hold one independent sample."""
NOISE_BINS = 2.0
"""The window's equivalent noise bandwidth."""

_BIN_HZ = 2500.0
_SIZE_RANGE = (16, 4096)
_LEAST_FRAMES = 48
_PIECE_VALUES = 80_000  # a piece and its products stay in the cache
_OFFSET_BINS = np.arange(-3, 4)  # all that a constant reaches
_MOST_ELEMENTWISE = 10
_MOST_SLICES = 16


@cache
def _window(size: int) -> Floats:
    """Blackman and Harris's, with sidelobes 92 dB down, so that a strong transmitter hides no weak one."""
    angles = 2 * np.pi * np.arange(size) / size
    window = 0.35875 - 0.48829 * np.cos(angles) + 0.14128 * np.cos(2 * angles) - 0.01168 * np.cos(3 * angles)
    return np.asarray(window / np.linalg.norm(window), np.float32)


def transform_size(sample_rate_hz: float, block_samples: int, channels: int) -> int:
    wanted = min(max(sample_rate_hz / _BIN_HZ * 2, 512), block_samples / _LEAST_FRAMES, 2e6 / channels**2)
    return int(np.clip(2 ** int(np.log2(max(wanted, 1))), *_SIZE_RANGE))


@dataclass(frozen=True, eq=False)
class Spectrum:
    frequency_hz: Floats
    covariances: Complexes
    """(bins, channels, channels), with any offset removed."""
    frames: int
    powers: Floats
    """(slices of time, bins), over all channels."""

    @property
    def bin_hz(self) -> float:
        return float(self.frequency_hz[1] - self.frequency_hz[0])


class SpectrumSum:
    def __init__(self, channels: int, size: int, block_samples: int) -> None:
        self._channels, self._size = channels, size
        self._step = max(_PIECE_VALUES // (channels * size), 4 if channels <= _MOST_ELEMENTWISE else 64)
        self._slice_frames = max(block_samples // size // _MOST_SLICES, 1)
        self._sums = np.zeros((channels, channels, size), complex)
        self._pending = np.zeros((channels, channels, size), np.complex64)
        self._offsets = np.zeros((channels, len(_OFFSET_BINS)), complex)
        self._powers: list[Floats] = []
        self._rest = np.empty((channels, 0), np.complex64)
        self.frames = self._pending_frames = 0

    def add(self, samples: Complexes, follows: bool = True) -> None:
        """(channels, samples). If they do not follow the last, no frame spans the gap."""
        size = self._size
        if follows and self._rest.shape[1]:
            wanted = size - self._rest.shape[1]
            self._rest, samples = np.hstack([self._rest, samples[:, :wanted]]), samples[:, wanted:]
            if self._rest.shape[1] < size:
                return
            self._add_frames(self._rest)
        whole = samples.shape[1] // size * size
        for start in range(0, whole, self._step * size):
            self._add_frames(samples[:, start : min(start + self._step * size, whole)])
        self._rest = samples[:, whole:].copy()

    def _add_frames(self, samples: Complexes) -> None:
        from scipy.fft import fft

        frames = np.array(samples, np.complex64, order="C").reshape(self._channels, -1, self._size)
        frames.view(np.float32)[...] *= _pair_window(self._size)
        bins = fft(frames, overwrite_x=True)
        offsets = bins[..., _OFFSET_BINS].sum(axis=1)
        if not np.isfinite(offsets).all():
            bins = bins[:, np.isfinite(bins[..., 0]).all(axis=0)]
            offsets = bins[..., _OFFSET_BINS].sum(axis=1)
        self._offsets += offsets
        conjugates = bins.conj()
        if self._channels > _MOST_ELEMENTWISE:
            self._pending += (bins.transpose(2, 0, 1).copy() @ conjugates.transpose(2, 1, 0).copy()).transpose(1, 2, 0)
        else:
            for first in range(self._channels):
                self._pending[first, first:] += (bins[first] * conjugates[first:]).sum(axis=1)
        self.frames += bins.shape[1]
        self._pending_frames += bins.shape[1]
        if self._pending_frames >= self._slice_frames:
            self._end_slice()

    def _end_slice(self) -> None:
        self._powers.append(np.einsum("iib->b", self._pending).real / self._pending_frames)
        self._sums += self._pending
        self._pending[...], self._pending_frames = 0, 0

    def spectrum(self, centre_hz: float, sample_rate_hz: float) -> Spectrum:
        if self._pending_frames:
            self._end_slice()
        upper = np.triu(self._sums.transpose(2, 0, 1)) / self.frames
        covariances = upper + np.triu(upper, 1).conj().mT
        means = self._offsets.T / self.frames
        covariances[_OFFSET_BINS] -= means[:, :, None] * means[:, None, :].conj()
        powers = np.array(self._powers)
        powers[:, _OFFSET_BINS] = np.einsum("bii->b", covariances[_OFFSET_BINS]).real
        hertz = centre_hz + np.fft.fftshift(np.fft.fftfreq(self._size, 1 / sample_rate_hz))
        return Spectrum(hertz, np.fft.fftshift(covariances, 0), self.frames, np.fft.fftshift(powers, 1))


@cache
def _pair_window(size: int) -> Floats:
    """For I and Q side by side, which is quicker than a complex product."""
    return np.repeat(_window(size), 2)

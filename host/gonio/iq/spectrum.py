"""Each frequency bin's covariance over a block, summed as the samples come."""

import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gonio.numerics import Complexes, Floats, usable_cores

BINS_PER_SAMPLE = 2.76
"""Under this window, so many neighbouring bins hold one independent sample."""
NOISE_BINS = 2.0
"""The window's equivalent noise bandwidth."""

_BIN_HZ = 2500.0
_SIZE_RANGE = (16, 4096)
_LEAST_FRAMES = 48
_FEWEST_FRAMES = 3
_PIECE_FRAMES = (16, 64)  # the more, the quicker their products, until they leave the cache
_OFFSET_BINS = np.arange(-3, 4)  # all that a constant reaches
_FEW_CHANNELS = 10
_MOST_THREADS = 4  # more would only wait for the reading
_LEAST_SHARED_VALUES = 1_000_000  # in a block; a smaller one is not worth starting threads for
_MOST_SLICES = 16
_BLAS = threading.Lock()  # OpenBLAS locks for each small product, so two threads in it only hinder each other
_KEPT_BYTES = 30_000_000
_PADDING = 16  # floats after each frame, so that the same bin of each falls in another line of the cache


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


class _Piece(NamedTuple):
    """The sums over some frames."""

    frames: int
    products: Floats
    """For each bin, of the I and Q of every channel but the last with those of every channel but the first."""
    squares: Floats
    """(bins, 2·channels)"""
    offsets: Complexes


class SpectrumSum:
    """Pieces are transformed on all cores, and summed in their order, so the cores do not change the result."""

    def __init__(self, channels: int, size: int, block_samples: int) -> None:
        # Once glibc has freed so large a block it keeps smaller ones, so each piece needs no fresh pages.
        np.empty(_KEPT_BYTES, np.uint8)
        self._channels, self._size = channels, size
        self._slice_frames = max(block_samples // size // _MOST_SLICES, 1)
        self._step = _PIECE_FRAMES[1] if channels > _FEW_CHANNELS else int(np.clip(self._slice_frames, *_PIECE_FRAMES))
        self._products, self._squares = np.zeros((size, 2 * channels - 2, 2 * channels - 2)), np.zeros((size, channels))
        self._pending_products = np.zeros(self._products.shape, np.float32)
        self._pending_squares = np.zeros((size, 2 * channels), np.float32)
        self._offsets = np.zeros((len(_OFFSET_BINS), channels), complex)
        self._powers: list[Floats] = []
        self._rest = np.empty((channels, 0), np.complex64)
        self._frames = self._pending_frames = 0
        self._threads = min(usable_cores(), _MOST_THREADS) if block_samples * channels >= _LEAST_SHARED_VALUES else 1
        self._pool = ThreadPoolExecutor(self._threads) if self._threads > 1 else None
        self._coming: deque[Future[_Piece]] = deque()

    def add(self, samples: Complexes, follows: bool = True) -> None:
        """(channels, samples). They must not change afterwards. Unless they follow the last, no frame spans the gap."""
        size = self._size
        if not follows:
            self._rest = self._rest[:, :0]
        while count := min((self._rest.shape[1] + samples.shape[1]) // size, self._step):
            taken = count * size - self._rest.shape[1]
            self._begin(self._rest, samples[:, :taken])
            self._rest, samples = self._rest[:, :0], samples[:, taken:]
        self._rest = np.hstack([self._rest, samples])

    def _begin(self, head: Complexes, tail: Complexes) -> None:
        if not self._pool:
            self._take(_transformed(_windowed(head, tail, self._size)))
            return
        self._coming.append(self._pool.submit(lambda: _transformed(_windowed(head, tail, self._size))))
        while len(self._coming) > 2 * self._threads:
            self._take(self._coming.popleft().result())

    def _take(self, piece: _Piece) -> None:
        self._pending_products += piece.products
        self._pending_squares += piece.squares
        self._offsets += piece.offsets
        self._frames += piece.frames
        self._pending_frames += piece.frames
        if self._pending_frames >= self._slice_frames:
            self._end_slice()

    def _end_slice(self) -> None:
        squares = self._pending_squares[:, ::2] + self._pending_squares[:, 1::2]
        self._powers.append(np.einsum("bi->b", squares) / self._pending_frames)
        self._products += self._pending_products
        self._squares += squares
        self._pending_products[...] = self._pending_squares[...] = self._pending_frames = 0

    def spectrum(self, centre_hz: float, sample_rate_hz: float) -> Spectrum | None:
        """Returns None for too few frames."""
        while self._coming:
            self._take(self._coming.popleft().result())
        if self._frames < _FEWEST_FRAMES:
            return None
        if self._pending_frames:
            self._end_slice()
        in_phase, quadrature = self._products[:, ::2], self._products[:, 1::2]
        crossed = in_phase[..., ::2] + quadrature[..., 1::2] + 1j * (quadrature[..., ::2] - in_phase[..., 1::2])
        upper = np.pad(np.triu(crossed), ((0, 0), (0, 1), (1, 0)))
        covariances = (upper + upper.conj().mT + self._squares[..., None] * np.eye(self._channels)) / self._frames
        means = self._offsets / self._frames
        covariances[_OFFSET_BINS] -= means[:, :, None] * means[:, None, :].conj()
        powers = np.array(self._powers)
        powers[:, _OFFSET_BINS] = np.einsum("bii->b", covariances[_OFFSET_BINS]).real
        hertz = centre_hz + np.fft.fftshift(np.fft.fftfreq(self._size, 1 / sample_rate_hz))
        return Spectrum(hertz, np.fft.fftshift(covariances, 0), self._frames, np.fft.fftshift(powers, 1))


def _windowed(head: Complexes, tail: Complexes, size: int) -> Complexes:
    """Returns (frames, size, channels), the order of an interleaved file. `head` is less than a frame."""
    channels, wanted = len(tail), size - head.shape[1]
    window = _interleaved_window(size, channels)
    frames = np.empty(((head.shape[1] + tail.shape[1]) // size, len(window) + _PADDING), np.float32)[:, :-_PADDING]
    for samples, out in ((np.hstack([head, tail[:, :wanted]]), frames[:1]), (tail[:, wanted:], frames[1:])):
        np.multiply(np.ascontiguousarray(samples.T, np.complex64).view(np.float32).reshape(out.shape), window, out=out)
    return frames.view(np.complex64).reshape(-1, size, channels)


def _transformed(frames: Complexes) -> _Piece:
    """A frame with a value that is not finite is left out."""
    from scipy.fft import fft

    bins = fft(frames, axis=1, overwrite_x=True)
    if not (is_finite := np.isfinite(bins[:, 0]).all(axis=1)).all():
        bins = bins[is_finite]
    # For five channels this is an 8 by 8 real product, which BLAS does twice as fast as any whole covariance.
    parts = bins.view(np.float32)
    with _BLAS:
        products = parts[..., :-2].transpose(1, 2, 0) @ parts[..., 2:].transpose(1, 0, 2)
    return _Piece(len(bins), products, np.einsum("fbp,fbp->bp", parts, parts), bins[:, _OFFSET_BINS].sum(axis=0))


@cache
def _interleaved_window(size: int, channels: int) -> Floats:
    return np.repeat(_window(size), 2 * channels)

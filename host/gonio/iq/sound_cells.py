"""Cuts sound into cells of time and frequency, and keeps the loudest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gonio.iq.eigen import coherence
from gonio.iq.health import dead_channels
from gonio.iq.sources import LEAST_SHOWN_POWER, Picture
from gonio.numerics import Bools, Complexes, Floats, Ints

_FRAME_S = 0.03232  # speech is steady for about 32 ms; the extra 1% keeps 512 samples at just under 16 kHz
_LEAST_FRAMES = 16
_LEAST_FRAME_SAMPLES = 16
_OFFSET_BINS = 1.5  # under a Hann window, an offset reaches one bin on each side
_MOST_VALUES = 12_000  # cells times microphones; it bounds a block's time
_LOUD_SHARE = 0.25  # of all cells
_SKIRT = 2.5  # a neighbour this much stronger means that a cell's sound is too far off its bin
_RING = 0.75  # of a power, what is left 16 ms later in a room with 0.8 s of reverberation
_RING_WEIGHT = 2.0  # so a steady sound counts for a third of a sudden one; empirical
_FLOOR_FRAMES = 40
_FLOOR_QUANTILE = 0.3  # a guess at the share of cells that hold only noise
_DYNAMIC_RANGE = 1e-9
_WEAK, _SILENT = 1 / 3, 1e-4  # of the usual microphone's power: 5 dB and 40 dB down
_SLICES = 32  # of time, in the picture


@dataclass(frozen=True, eq=False)
class LoudCells:
    """The loudest of a block, and the powers of them all."""

    values: Complexes
    """(cells, channels)"""
    frequency_hz: Floats
    powers: Floats
    onsets: Floats
    """From 0 in a sound's decay to 1 where it starts, and the room has not yet answered."""
    places: tuple[Ints, Ints]
    """Their frames and bins."""
    all_powers: Floats
    """(frames, bins)"""
    all_hz: Floats

    @cached_property
    def floor(self) -> float:
        """The quiet cells' power."""
        some = self.all_powers[:: max(len(self.all_powers) // _FLOOR_FRAMES, 1)]
        return float(np.quantile(some, _FLOOR_QUANTILE)) + _DYNAMIC_RANGE * float(self.powers.max())

    def dead_microphones(self) -> Bools:
        """Returns a flag for each. Live ones grow loud and soft together, whatever the direction."""
        levels = np.abs(self.values).astype(float)
        powers = np.square(levels).mean(axis=0)
        levels -= levels.mean(axis=0)
        is_apart = dead_channels(coherence((levels.T @ levels).astype(complex))[None], np.array([len(levels) / 2]))[0]
        return (is_apart & (powers < _WEAK * np.median(powers))) | (powers <= _SILENT * np.median(powers))

    def picture(self, owners: Ints) -> Picture:
        """Returns the block's spectrogram. `owners` has each loud cell's row, or -1."""
        frames, order = len(self.all_powers), np.argsort(self.all_hz)
        step = -(-frames // _SLICES)
        powers = np.maximum.reduceat(self.all_powers, np.arange(0, frames, step))
        shown, quiet_first = np.full(powers.shape, -1), np.argsort(self.powers)
        shown[self.places[0][quiet_first] // step, self.places[1][quiet_first]] = owners[quiet_first]
        levels_db = 10 * np.log10(np.maximum(powers / self.floor, LEAST_SHOWN_POWER))
        return Picture(self.all_hz[order], levels_db[:, order], shown[:, order])


def loud_cells(
    samples: NDArray[Any], rate_hz: float, centre_hz: float, band_hz: tuple[float, float]
) -> LoudCells | None:
    """Returns those of (channels, samples), or None where the band holds no bin or no sound."""
    from scipy.fft import fft, rfft

    channels, count = samples.shape
    size = max(2 ** int(np.log2(max(min(_FRAME_S * rate_hz, 2 * count / _LEAST_FRAMES), 1))), _LEAST_FRAME_SAMPLES)
    hertz = np.fft.fftfreq(size, 1 / rate_hz) if np.iscomplexobj(samples) else np.fft.rfftfreq(size, 1 / rate_hz)
    bin_hz = rate_hz / size
    is_wanted = (centre_hz + hertz > band_hz[0] - bin_hz / 2) & (centre_hz + hertz < band_hz[1] + bin_hz / 2)
    bins = np.flatnonzero(is_wanted & (np.abs(hertz) > _OFFSET_BINS * bin_hz))
    if count < 2 * size or not len(bins):
        return None
    window = np.square(np.sin(np.pi * np.arange(size) / size)).astype(np.float32)
    frames = sliding_window_view(samples, size, axis=1)[:, :: size // 2] * window
    spectra = (fft if np.iscomplexobj(samples) else rfft)(frames, overwrite_x=True)
    powers = np.nan_to_num(np.square(np.abs(spectra)).mean(axis=0))

    # What a cell says of a direction grows with its power, and with the square of its frequency.
    beside = np.maximum(np.roll(powers, 1, axis=1), np.roll(powers, -1, axis=1))[:-1, bins]
    onsets = _onsets(powers[:-1, bins], np.maximum(powers[:-1, bins], beside))
    worth = powers[:-1, bins] * (powers[:-1, bins] * _SKIRT > beside) * np.square(onsets * (centre_hz + hertz[bins]))
    wanted = min(_MOST_VALUES // channels, max(int(_LOUD_SHARE * worth.size), _LEAST_FRAMES), np.count_nonzero(worth))
    if not wanted:
        return None
    times, places = np.unravel_index(np.argpartition(-worth, wanted - 1, axis=None)[:wanted], worth.shape)
    chosen = bins[places]
    values = spectra[:, times, chosen].T

    # From one frame to the next, half a frame later, a tone turns by π for each bin of its frequency.
    turns = (spectra[:, times + 1, chosen].T * values.conj()).sum(axis=1) * (1 - 2 * (chosen % 2))
    exact_hz = np.maximum(centre_hz + hertz[chosen] + np.nan_to_num(np.angle(turns)) / np.pi * bin_hz, bin_hz / 2)
    return LoudCells(
        values,
        exact_hz,
        powers[times, chosen],
        onsets[times, places],
        (times, places),
        powers[:, bins],
        centre_hz + hertz[bins],
    )


def _onsets(powers: Floats, nearby: Floats) -> Floats:
    """Returns each of (frames, bins) over its sum with what may still ring from the sounds before it."""
    ringing = np.empty_like(powers)
    ringing[0] = np.maximum(nearby[0], nearby.mean(axis=0))  # what came before the block is unknown
    for frame in range(1, len(powers)):
        np.maximum(_RING * ringing[frame - 1], nearby[frame - 1], out=ringing[frame])
    return powers / (powers + _RING_WEIGHT * ringing + 1e-30)

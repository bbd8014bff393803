"""Where in time and frequency a signal is: a carrier, a pulse, or something wide.

Maps are shaped (frames, bins), and hold power over the noise's.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gonio.numerics import Floats

FRAME_S = 0.008  # a collar's pulse lasts two or three
# Boxes of frames (0 is all) and bins, from the smallest. What one finds is left out of the larger ones.
Boxes = tuple[tuple[int, int], ...]
_BOXES = ((1, 1), (3, 1), (0, 1), (3, 24), (0, 24), (0, 96))
_SIGMAS = 4.3  # a box passes by chance about once in 100,000
GAP_HZ = 3e3  # a tone's sidebands are nearer than this, so a wider gap parts two signals
_OUTSIDE_BANDWIDTH = 0.01  # of the power, on each side


def excess_power(powers: Floats, looks: float, boxes: Boxes = _BOXES) -> Floats:
    """Returns each cell's power beyond the noise, from the smallest box that shows any; elsewhere 0.

    Each power is the mean of `looks`. The mean of n powers of noise has σ = 1/√n, and a tail of z²/3n beyond zσ.
    """
    excess, found = np.asarray(powers - 1, np.float32), np.zeros(powers.shape, np.float32)
    free = np.stack([excess, np.ones_like(excess)])  # of the cells that are left: their excess, and 1 for each
    for frames, bins in boxes:
        sums, cells = _box_sums(free, frames, bins)
        is_real = sums > np.sqrt(np.abs(cells) * np.float32(_SIGMAS**2 / looks)) + _SIGMAS**2 / 3 / looks
        if is_real.any():
            is_real = is_real & (free[1] > 0)
            np.divide(sums, cells, out=found, where=is_real)
            free *= ~is_real
    return found


def _box_sums(maps: Floats, frames: int, bins: int) -> Floats:
    if not frames:
        maps = maps.sum(axis=1, keepdims=True)
    for axis, size in ((1, frames), (2, bins)):
        if size > 1:
            maps = ndimage.uniform_filter1d(maps, size, axis, np.empty_like(maps), "constant")
            maps *= size
    return maps


def wiener_weights(excess: Floats) -> Floats:
    """Returns the weights that estimate a random signal's channel best: s/(1 + s) at a signal-to-noise ratio s."""
    return excess / (1 + excess)


def occupied_bands(excess: Floats, bin_hz: float) -> list[slice]:
    """Returns the runs of bins that hold a signal, each with half a gap on either side; the strongest first."""
    bins, gap = np.flatnonzero(excess.any(axis=0)), max(round(GAP_HZ / bin_hz), 2)
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > gap) + 1) if len(bins) else []
    bands = [slice(max(run[0] - gap // 2, 0), run[-1] + gap // 2 + 1) for run in runs]
    return sorted(bands, key=lambda band: -excess[:, band].sum())


class Extent(NamedTuple):
    """In bins and frames, counted from the map's first."""

    middle_bin: float
    bins: float
    middle_frame: float
    level: float
    """The mean power within its bins and frames."""


def extent_of(excess: Floats) -> Extent:
    """Returns where a signal's power lies."""
    by_bin, by_frame = excess.sum(axis=0, dtype=float), excess.sum(axis=1, dtype=float)
    low, high = np.searchsorted(np.cumsum(by_bin) / by_bin.sum(), [_OUTSIDE_BANDWIDTH, 1 - _OUTSIDE_BANDWIDTH])
    frames = by_frame.sum() ** 2 / np.square(by_frame).sum()
    middle_bin, middle_frame = (float(np.average(np.arange(len(one)), weights=one)) for one in (by_bin, by_frame))
    return Extent(middle_bin, float(high - low + 1), middle_frame, float(by_bin.sum() / frames / (high - low + 1)))

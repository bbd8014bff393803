"""The copies that a fast switch makes of a channel, as the channels of a coherent receiver."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from gonio.iq.switched.cells import FRAME_S
from gonio.iq.switched.spectrum import BlockSpectrum, covariance_of, powers_of
from gonio.numerics import TAU, Complexes, Floats, Ints

_HARMONICS_PER_SLOT = 2  # on each side; they hold 95% of the power, and a receiver's filter hardly bends them
NOTCH_DEPTH = 1000.0  # a frame smears a signal over its band at about this much less
_LEAST_BINS = 32  # in a frame, so that a slow cycle has longer frames
_SIGNAL_EIGENVALUE = 1.6  # over the median; noise alone reaches 1.2 in a block of 0.1 s
_DYNAMIC_RANGE = 1e-6  # of single precision, in a covariance


@dataclass(frozen=True, eq=False)
class Copies:
    """Copy m is the channel's band, moved by m times the cycle's rate."""

    harmonics: Ints
    cells: Complexes
    """(copies, frames, bins). The noise has a power of 1."""
    lowest_hz: float
    bin_hz: float
    cycle_hz: float
    """The rate that they were cut with."""
    floor: float
    """The noise in the mean over the copies. It is under 1 if the antennas are noisier than the blank slot."""
    energy_scale: float
    """What turns the cells' energy into that of the spectrum's bins."""

    @property
    def times_s(self) -> Floats:
        """Of each frame's middle."""
        return (np.arange(self.cells.shape[1]) + 0.5) / self.bin_hz


def passed_harmonics(passed_hz: tuple[float, float], middle_hz: float, cycle_hz: float, slots: int) -> Ints:
    """Returns the harmonics that are wanted and that the receiver passes."""
    wanted = np.arange(-_HARMONICS_PER_SLOT * slots, _HARMONICS_PER_SLOT * slots + 1)
    return wanted[np.abs(middle_hz + wanted * cycle_hz - np.mean(passed_hz)) <= np.ptp(passed_hz) / 2]


def cut_copies(
    spectrum: BlockSpectrum, harmonics: Ints, middle_hz: float, width_hz: float, cycle_hz: float, *, is_notched: bool
) -> Copies:
    """The band may be a little narrower than asked, to suit the transform.

    If it `is_notched`, its loudest frequencies are left out. Short frames would smear those over all the rest.
    """
    seconds, width_hz = spectrum.duration_s, min(width_hz, cycle_hz)
    frames = max(round(seconds / max(FRAME_S, _LEAST_BINS / width_hz)), 1)
    bins = 2 * fft.prev_fast_len(max(int(width_hz * seconds / frames / 2), 1))
    middles_hz, count = middle_hz + harmonics * cycle_hz, frames * bins
    cut, kept_share = spectrum.cut(0, middles_hz, count), 1.0
    if is_notched:
        powers = ndimage.uniform_filter1d(powers_of(cut).sum(axis=0, dtype=float), frames)
        is_kept = ndimage.maximum_filter1d(powers, 4 * frames) < powers.max() / NOTCH_DEPTH
        cut, kept_share = cut * is_kept, max(float(is_kept.mean()), 1 / bins)
    series = fft.ifft(cut, norm="ortho", overwrite_x=True)
    # Each copy was cut at a whole bin, and is turned back by the rest.
    missed_turns = (middles_hz - spectrum.centre_hz) * seconds - spectrum.nearest_bin(middles_hz)
    by_frame = np.exp(-1j * TAU * np.outer(missed_turns, np.arange(frames) / frames)).astype(np.complex64)
    within_rad = np.outer(-TAU * missed_turns, np.arange(bins) / count).astype(np.float32)
    within = np.cos(within_rad) + 1j * np.sin(within_rad)
    cells = series.reshape(-1, frames, bins)
    cells *= by_frame[:, :, None]
    cells *= within[:, None, :]
    cells = fft.fft(cells, norm="ortho", overwrite_x=True)
    noises, floor = _noise_powers(cells.reshape(len(harmonics), -1), harmonics)
    noises /= kept_share
    cells *= (1 / np.sqrt(noises)).astype(np.float32)[:, None, None]
    bin_hz = frames / seconds
    return Copies(harmonics, cells, middle_hz - bins // 2 * bin_hz, bin_hz, cycle_hz, floor, float(noises.mean()))


def _noise_powers(cells: Complexes, harmonics: Ints) -> tuple[Floats, float]:
    """Returns each copy's noise, and the floor. A few signals take a few eigenvalues, and the rest are noise.

    Only the receiver's tilt is taken from the copies singly, since the scatter of their own noise would bend a signal.
    """
    values, vectors = np.linalg.eigh(covariance_of(cells) / cells.shape[1])
    values = np.maximum(values, _DYNAMIC_RANGE * values[-1] + 1e-30)
    usual = np.median(values)
    shares = np.abs(vectors[:, values < _SIGNAL_EIGENVALUE * usual]) ** 2
    weights = shares.sum(axis=1)
    each = (shares @ values[: shares.shape[1]] + 1e-6 * usual) / (weights + 1e-6)
    centred = harmonics - weights @ harmonics / weights.sum()
    slope = (weights * centred) @ np.log(each) / ((weights * centred) @ centred)
    tilt = np.exp(slope * (harmonics - harmonics.mean()))
    return usual * tilt, float(weights @ (each / tilt) / weights.sum() / usual)

"""One transform of a whole block, from which channels are cut."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gonio.numerics import Complexes, Floats

PASSED_SHARE = 0.43  # of the sample rate on each side; an RTL-SDR's filter falls away beyond it
_TAPER_S = 0.001  # at each end, so that a strong neighbour does not leak across the band
_LEAST_CLIPPED = 1e-3  # of I and Q; fewer make distortion that is over 45 dB down
_FULL_SCALE = 0.98
_LOUDEST_SHARE = 0.6  # of the block's power: clipping keeps such a signal's phases, and spoils a weaker one's
_LEAST_IMAGE_REJECTION = 10.0
_IMAGE_COHERENCE = 0.25


class BlockSpectrum:
    """Its frequencies are on the air. A bin holds a signal's amplitude times the count of samples."""

    def __init__(self, samples: Complexes, rate_hz: float, centre_hz: float) -> None:
        count = fft.prev_fast_len(samples.shape[1])
        self.samples, self.rate_hz, self.centre_hz, self.duration_s = samples, rate_hz, centre_hz, count / rate_hz
        tapered = samples[:, :count] - samples.mean(axis=1, keepdims=True)
        ramp = np.sin(np.linspace(0, np.pi / 2, max(min(round(_TAPER_S * rate_hz), count // 10), 1), dtype="f4")) ** 2
        tapered[:, : len(ramp)] *= ramp
        tapered[:, -len(ramp) :] *= ramp[::-1]
        self.bins: Complexes = fft.fft(tapered, overwrite_x=True)
        """(channels, bins), in the transform's order."""

    @property
    def passed_hz(self) -> tuple[float, float]:
        return self.centre_hz - PASSED_SHARE * self.rate_hz, self.centre_hz + PASSED_SHARE * self.rate_hz

    def nearest_bin(self, frequency_hz: Floats | float) -> NDArray[np.int64]:
        return np.asarray(np.rint((frequency_hz - self.centre_hz) * self.duration_s), np.int64)

    def cut(self, channel: int, middles_hz: Floats, count: int) -> Complexes:
        """Returns `count` bins about each middle, in rising order. Bin count // 2 is the nearest to the middle."""
        places = self.nearest_bin(middles_hz)[:, None] + (np.arange(count) - count // 2)
        return self.bins[channel].take(places, mode="wrap")

    def clips(self, energy: float) -> bool:
        """Tells whether clipping may have spoilt, or made, a signal with that energy in channel 0's bins."""
        return bool(self.clipped_share and energy < _LOUDEST_SHARE * np.vdot(self.bins[0], self.bins[0]).real)

    @cached_property
    def clipped_share(self) -> float:
        """Of the values that are piled on an extreme. Below full scale, the pile must outnumber the values near it."""
        parts = np.ascontiguousarray(self.samples).view(np.float32)
        low, high = float(parts.min()), float(parts.max())
        piled = np.count_nonzero(parts == low) + np.count_nonzero(parts == high)
        if piled < _LEAST_CLIPPED * parts.size:
            return 0.0
        if not _FULL_SCALE < max(-low, high) <= 1:
            near = np.count_nonzero(np.abs(parts) > 0.9 * min(-low, high)) - piled
            return piled / parts.size if 0 < near < piled else 0.0
        return piled / parts.size

    def is_image(self, channel: int, middles_hz: Floats, width_hz: float) -> bool:
        """Tells whether these bands are a faint mirror of those across the centre, as unequal I and Q make."""
        count = 2 * round(width_hz * self.duration_s / 2) + 3
        own, mirror = (self.cut(channel, hertz, count) for hertz in (middles_hz, 2 * self.centre_hz - middles_hz))
        own_energy, mirror_energy = np.vdot(own, own).real, np.vdot(mirror, mirror).real
        coherence = abs((own * mirror[:, ::-1]).sum()) ** 2 / (float(own_energy) * float(mirror_energy) + 1e-30)
        least = min(_IMAGE_COHERENCE, 30 / own.size)  # e^-30 by chance
        return bool(mirror_energy > _LEAST_IMAGE_REJECTION * own_energy and coherence > least)

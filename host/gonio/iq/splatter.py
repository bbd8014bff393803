"""Tells a keyed transmitter's splatter from other transmitters.

Powers are over the noise, and `excess` is the whole spectrum's, less the noise. The limits are empirical: they were
chosen on simulated keyed bands, and tests/iq/test_keyed.py guards the rates that they give.
"""

import numpy as np

from gonio.iq.emission import Emission
from gonio.numerics import Floats

_MEASURED_WIDTHS = (2, 5)  # the envelope is measured this many widths from the peak
_LOBE_QUANTILE = 0.4  # low, so that a neighbour in that stretch does not count
_CREST = 2.5  # a sinc² lobe's top over that quantile of it
_LEAST_ENVELOPE = 0.2  # fainter splatter is lost in the noise
_WIDEST_SHARE = 0.1  # of the band; a wider signal leaves no room to measure its envelope
_MARGIN = 4.0  # 6 dB over the envelope is still splatter
_NOISE_MARGIN = 0.3
_COVERED_SHARE = 0.7  # of an emission's strong bins
_LEAST_PROMINENCE = 6.0  # 7.8 dB
_LEAST_FLOOR = 0.2
_BESIDE_WIDTHS, _BESIDE_BINS = 3, 24  # how far from a peak its floor is measured


def envelope(emission: Emission, excess: Floats) -> Floats:
    """Returns the most that its keying puts in each bin. That falls as 1/distance², and is read on its quieter side."""
    bins, width = len(excess), emission.width
    near = np.arange(*np.multiply(_MEASURED_WIDTHS, width))
    sides = np.sort(excess[(emission.peak + np.outer((-1, 1), near)) % bins] * near**2)
    height = _CREST * sides[:, round(_LOBE_QUANTILE * (len(near) - 1))].min()
    if width > _WIDEST_SHARE * bins or not _LEAST_ENVELOPE * near.mean() ** 2 < height < emission.level * width**2:
        return np.zeros(bins)
    distances = bins / np.pi * np.abs(np.sin(np.pi * (np.arange(bins) - emission.peak) / bins))  # sampling wraps it
    return height / np.maximum(distances, width) ** 2


def ceiling(envelope: Floats) -> Floats:
    """Returns the power in each bin above which it is more than that splatter."""
    return _MARGIN * envelope


def is_splatter(emission: Emission, envelopes: list[Floats], excess: Floats) -> bool:
    """Returns whether it lies under those envelopes, and is like what is beside it."""
    if not envelopes:
        return False
    is_under = emission.powers < ceiling(np.sum(envelopes, axis=0)) + _NOISE_MARGIN
    return is_under[emission.powers > emission.level / 2].mean() > _COVERED_SHARE and not stands_out(emission, excess)


def stands_out(emission: Emission, excess: Floats) -> bool:
    """Returns whether the spectrum is far lower on both sides. One lobe of splatter has others like it beside it."""
    near = np.arange(emission.width + 2, _BESIDE_WIDTHS * emission.width + _BESIDE_BINS)
    beside = max(float(np.median(excess[(emission.peak + side * near) % len(excess)])) for side in (-1, 1))
    return emission.level > _LEAST_PROMINENCE * max(beside, _LEAST_FLOOR)

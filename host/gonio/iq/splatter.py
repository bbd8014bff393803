"""Tells a keyed transmitter's splatter from other transmitters.

Powers are over the noise, and `excess` is the whole spectrum's, less the noise. The limits are empirical: they were
chosen on simulated keyed bands, and tests/iq/test_keyed.py guards the rates that they give.
"""

import numpy as np

from gonio.iq.cells import Occupancy
from gonio.iq.emission import GAP_BINS, Emission
from gonio.numerics import Floats
from gonio.tables.response import Response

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
_FAINT = 30.0  # mixed splatter is at most this far over the noise, and at least this far under the strongest
_MIXED_WIDEST_SHARE = 0.25
_MIXED_TAILS = 0.1  # of its power, left outside its channel
_MIXED_BESIDE_BINS = 44
_MIXED_QUANTILE = 0.8  # high, to find the lobes and not the nulls between them
_MIXED_PROMINENCE = 3.0


def envelope(emission: Emission, excess: Floats) -> Floats:
    """Returns the most that its keying puts in each bin. That falls as 1/distance², and is read on its quieter side."""
    bins, width = len(excess), emission.width
    near = np.arange(*np.multiply(_MEASURED_WIDTHS, width))
    sides = [np.quantile(excess[(emission.peak + side * near) % bins] * near**2, _LOBE_QUANTILE) for side in (-1, 1)]
    height = _CREST * min(sides)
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


def is_mixed_splatter(emission: Emission, strongest: float, response: Response, occupancy: Occupancy) -> bool:
    """Splatter from several directions can read as a faint source in another, which is as loud beside its channel."""
    level, (low, high) = emission.level, emission.edges(_MIXED_TAILS)
    if level > min(_FAINT, strongest / _FAINT) or high - low > _MIXED_WIDEST_SHARE * len(emission.powers):
        return False
    steering = response.steering(emission.direction, occupancy.spectrum.frequency_hz[emission.peak])
    own = np.median(occupancy.power_towards(steering, np.flatnonzero(emission.powers > level / 2)))
    away = np.arange(GAP_BINS, 2 * (high - low) + _MIXED_BESIDE_BINS)
    sides = [np.quantile(occupancy.power_towards(steering, at), _MIXED_QUANTILE) for at in (low - away, high + away)]
    # One loud side may be a real neighbour, which only a source above the noise can be told from.
    return bool((min(sides) if level > 1 else max(sides)) > own / _MIXED_PROMINENCE)

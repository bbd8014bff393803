"""A quick look at a band's power, which says where a signal is worth a closer one."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from gonio.iq.switched.cells import GAP_HZ, Boxes, excess_power
from gonio.iq.switched.spectrum import BlockSpectrum, powers_of
from gonio.numerics import Floats, Ints

_STEP_HZ = 60.0  # about a pulse's width
_BOXES: Boxes = ((1, 1), (1, 8), (1, 48), (1, 160))
_FLOOR_STEPS = 16  # are averaged for the noise's floor,
_FLOOR_QUANTILE, _FLOOR_SIGMAS = 0.3, 0.524  # of which this quantile is taken; it lies that far under the mean
_FLOOR_HZ = 100e3
_MOST_RIPPLE = 1.6  # of a receiver's noise across its band: 2 dB
_RISE = 8.0  # past a valley, so much more power is another signal
_FAINT = 0.5
_LEAST_SPREAD = 0.01  # of a signal's power, in any window of copies: a switch's dead time makes a flat comb


def stepped_powers(
    spectrum: BlockSpectrum, channel: int, middles_hz: Floats, width_hz: float, step_hz: float = _STEP_HZ
) -> tuple[Floats, int]:
    """Returns (bands, steps) of mean power, and how many bins make a step."""
    bins = max(round(step_hz * spectrum.duration_s), 1)
    steps = max(int(width_hz * spectrum.duration_s) // bins, 1)
    cut = spectrum.cut(channel, middles_hz, steps * bins)
    return powers_of(cut).reshape(len(middles_hz), steps, bins) @ np.full(bins, 1 / bins, "f4"), bins


def noise_floors(powers: Floats, bins: int) -> Floats:
    """Returns the noise in each row, of which a third must be empty."""
    steps = max(min(_FLOOR_STEPS, powers.shape[1] // 8), 1)
    means = powers[:, : powers.shape[1] // steps * steps].reshape(len(powers), -1, steps).mean(axis=2)
    return np.asarray(np.quantile(means, _FLOOR_QUANTILE, axis=1) / (1 - _FLOOR_SIGMAS / np.sqrt(steps * bins)) + 1e-30)


def _under_signals(floors: Floats) -> Floats:
    """A row that a wide signal fills takes its floor from the rest."""
    return np.minimum(floors, _MOST_RIPPLE * np.quantile(floors, _FLOOR_QUANTILE))


def plain_excess(spectrum: BlockSpectrum, low_hz: float, high_hz: float) -> tuple[Floats, Floats, Floats]:
    """Returns frequencies in and near the band, channel 0's power beyond the noise at each, and the noise in a bin."""
    (powers,), bins = stepped_powers(spectrum, 0, np.array([spectrum.centre_hz]), spectrum.rate_hz)
    step_hz = bins / spectrum.duration_s
    hertz = spectrum.centre_hz + (np.arange(len(powers)) - (len(powers) - 1) / 2) * step_hz
    steps = min(round(_FLOOR_HZ / step_hz), len(powers))
    rows = len(powers) // steps
    floors = _under_signals(noise_floors(powers[: rows * steps].reshape(rows, steps), bins))
    is_near = (hertz > low_hz - _FLOOR_HZ) & (hertz < high_hz + _FLOOR_HZ)
    floor = np.interp(hertz[is_near], hertz[steps // 2 :: steps][:rows], floors)
    return hertz[is_near], excess_power((powers[is_near] / floor)[None], bins, _BOXES)[0], floor


def plain_bands(spectrum: BlockSpectrum, low_hz: float, high_hz: float) -> Iterator[tuple[float, float, float]]:
    """Yields the middle, the width and the noise of each signal on channel 0 in the band; the strongest first."""
    hertz, excess, floor = plain_excess(spectrum, low_hz, high_hz)
    step_hz = float(hertz[1] - hertz[0])
    while excess.any():
        peak, region = int(excess.argmax()), _region(excess, step_hz, is_circular=False)
        excess[region] = 0
        if low_hz <= hertz[peak] <= high_hz or low_hz <= hertz[region].mean() <= high_hz:
            yield float(hertz[region].mean()), len(region) * step_hz, float(floor[peak])


def folded_bands(
    spectrum: BlockSpectrum, cycle_hz: float, slots: int, low_hz: float, high_hz: float
) -> Iterator[tuple[float, float]]:
    """Yields the middle and the width of each signal behind a fast switch, to within a few copies; strongest first.

    The band is laid out in rows of one cycle's rate, so that a signal's copies stand in a column.
    """
    first, last = (np.array(spectrum.passed_hz) - spectrum.centre_hz) / cycle_hz
    middles_hz = spectrum.centre_hz + np.arange(np.ceil(first), last) * cycle_hz
    powers, bins = stepped_powers(spectrum, 0, middles_hz, cycle_hz)
    floors, window = _under_signals(noise_floors(powers, bins)), slots // 2 * 2 + 1
    near = ndimage.uniform_filter1d(powers / floors[:, None], window, axis=0, mode="mirror")
    excess, step_hz = window * excess_power(near, window * bins, _BOXES), bins / spectrum.duration_s
    steps, rows = excess.shape[1], np.arange(len(excess))
    while excess.any():
        row = int(excess.max(axis=1).argmax())
        region = _region(excess[row], step_hz, is_circular=True)
        middle_hz = middles_hz[row] + (region.mean() - (steps - 1) / 2) * step_hz
        # A step's harmonics fall as 1/m, and that much of the other rows is this signal again.
        spread = np.minimum((slots / np.maximum(np.abs(rows - row), 1)) ** 2 / 2 + _LEAST_SPREAD, 2)
        explained = np.outer(spread, ndimage.maximum_filter1d(excess[row], 9, mode="wrap")[region % steps]) + _FAINT / 2
        excess[:, region % steps] *= excess[:, region % steps] > explained
        if low_hz - slots * cycle_hz <= middle_hz <= high_hz + slots * cycle_hz:
            yield float(middle_hz), len(region) * step_hz


def _region(excess: Floats, step_hz: float, *, is_circular: bool) -> Ints:
    """Returns the steps about the highest peak, out to the noise or a deep valley. On a circle they pass its ends."""
    peak, count = int(excess.argmax()), len(excess)
    hull = ndimage.maximum_filter1d(excess, round(GAP_HZ / step_hz) or 1, mode="wrap" if is_circular else "constant")
    lengths = []
    for side, longest in ((-1, count - 1 if is_circular else peak), (1, count - 1 - peak * (not is_circular))):
        path = hull[(peak + side * np.arange(longest + 1)) % count]
        is_past = (path == 0) | (path > _RISE * np.maximum(np.minimum.accumulate(path), _FAINT))
        lengths.append(int(path[: is_past.argmax() + 1].argmin()) if is_past.any() else longest)
    if sum(lengths) >= count:  # it fills the circle, which is cut at its quietest
        before = (peak - int(ndimage.uniform_filter1d(excess, count // 16 or 1, mode="wrap").argmin())) % count
        lengths = [before, count - 1 - before]
    return np.arange(peak - lengths[0], peak + lengths[1] + 1)

"""A signal's slots from a two-channel SDR: the switched channel times the fixed one's conjugate, over the cycle."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gonio.iq.switched.cells import FRAME_S, GAP_HZ, excess_power, extent_of, wiener_weights
from gonio.iq.switched.clock import MOST_PPM
from gonio.iq.switched.heard import LEAST_ENERGY, Doubt, Signal, Slots
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import Bools, Complexes, Floats, Ints

_PLACES_PER_SLOT = 16
_SKIRT_PER_SLOT_RATE = 5.0  # the filter's skirt, which blurs an edge by about a tenth of a slot
_GUARD, _RAMP = 0.06, 0.12  # of a slot at each end: left out, and faded in
_SPLASH = 2.0  # a place with this much of the usual power holds a neighbour's splash at an edge
_LEAST_CYCLES = 2.5
_SURE_SIGMAS = 4.0
_MOST_JUMP = 0.05  # of the antennas' amplitude, in the blank slot


@dataclass(frozen=True, eq=False)
class _Series:
    """One band of both channels, in time."""

    fixed: Complexes
    switched: Complexes
    weights: Floats
    """(frames, bins), from the fixed channel."""
    is_spare: Bools
    """(frames, bins): passed whole by the filter, and with no signal."""

    def cells(self, series: Complexes) -> Complexes:
        return np.asarray(fft.fft(series.reshape(self.weights.shape), norm="ortho"))


def two_channel_signal(
    spectrum: BlockSpectrum, slots: int, dwell_us: float, middle_hz: float, width_hz: float, noise: float
) -> Signal | None:
    """Returns the signal that fills that band of channel 0, whose noise in a bin is given."""
    seconds, flat_hz, skirt_hz = spectrum.duration_s, width_hz + GAP_HZ, _SKIRT_PER_SLOT_RATE * 1e6 / dwell_us
    frames = max(round(seconds / FRAME_S), 1)
    bins = 2 * fft.next_fast_len(
        int(max(flat_hz + 2 * skirt_hz, 1.5e6 * _PLACES_PER_SLOT / dwell_us) * seconds / frames / 2) + 1
    )
    count, bin_hz = frames * bins, frames / seconds
    offsets_hz = (np.arange(count) - count // 2) / seconds
    passed = np.sin(np.pi / 2 * ((flat_hz / 2 + skirt_hz - np.abs(offsets_hz)) / skirt_hz).clip(0, 1)) ** 2
    passed *= np.abs(middle_hz + offsets_hz - spectrum.centre_hz) < spectrum.rate_hz / 2
    scale = (passed / np.sqrt(noise)).astype(np.float32)
    fixed, switched = (
        fft.ifft(spectrum.cut(one, np.array([middle_hz]), count)[0] * scale, norm="ortho") for one in (0, 1)
    )

    from_middle_hz = np.abs(np.arange(bins) - bins // 2) * bin_hz
    is_own, excess = from_middle_hz <= max(width_hz / 2, bin_hz), np.zeros((frames, bins), np.float32)
    excess[:, is_own] = excess_power(np.abs(fft.fft(fixed.reshape(frames, bins), norm="ortho")[:, is_own]) ** 2, 1)
    if not excess.any():
        return None
    series = _Series(fixed, switched, wiener_weights(excess), (from_middle_hz <= flat_hz / 2) & (excess == 0))
    extent = extent_of(excess)
    signal = Signal(
        middle_hz + (extent.middle_bin - bins // 2) * bin_hz,
        extent.bins * bin_hz,
        float(10 * np.log10(extent.level)),
        float(excess.sum(dtype=float)),
        (extent.middle_frame + 0.5) / bin_hz,
    )
    signal = _with_slots(signal, series, slots, seconds / (slots * dwell_us * 1e-6))
    if spectrum.clips(0 if signal.doubt else signal.energy * noise):
        return replace(signal, doubt=Doubt.CLIPPING)
    is_image = not signal.doubt and spectrum.is_image(0, np.array([signal.frequency_hz]), signal.bandwidth_hz)
    return replace(signal, doubt=Doubt.IMAGE) if is_image else signal


def _with_slots(signal: Signal, series: _Series, slots: int, cycles: float) -> Signal:
    """`cycles` is how many the block holds, by the stated dwell."""
    model = fft.ifft(series.cells(series.fixed) * series.weights, norm="ortho").ravel().conj()
    cross, auto = series.switched * model, (series.fixed * model).real
    turns, ppm, splash = _find_cycle(cross, auto, slots, cycles)
    numbers, within = np.divmod((turns + 1) * slots, 1)
    edge = (np.minimum(within, 1 - within) - _GUARD) / _RAMP
    gate, numbers = splash * np.sin(np.pi / 2 * edge.clip(0, 1)) ** 2, numbers.astype(int)

    # A sum for each slot of each cycle. Their scatter about the mean is the noise, whatever makes it.
    size = (numbers.max() // slots + 1) * slots
    sums, norms = (
        _summed(numbers, gate * cross, size).reshape(-1, slots),
        np.bincount(numbers, gate * auto, size).reshape(-1, slots),
    )
    totals = norms.sum(axis=0)
    heard_cycles = (totals.clip(0) ** 2 / (np.square(norms).sum(axis=0) + 1e-30)).min()
    if heard_cycles < _LEAST_CYCLES:
        return replace(signal, doubt=Doubt.TOO_WEAK)
    phasors = sums.sum(axis=0) / totals
    left = sums - phasors * norms
    variance = np.square(np.abs(left[:, :-1])).sum() / totals[:-1].sum() * heard_cycles / (heard_cycles - 1)
    found = Slots(phasors, variance / totals)

    stray = _stray(series, gate * (numbers % slots < slots - 1), phasors[numbers % slots], found.level)
    found = replace(found, stray=stray, spread_rad2=stray)  # its kind does not show, so the worst is assumed
    doubt = found.doubt
    if found.is_mixed and doubt in (None, Doubt.TOO_WEAK):
        doubt = Doubt.MIXED
    if found.energy >= LEAST_ENERGY and _has_jump(left[:, -1], norms[:, -1].astype(float), variance, found.level):
        doubt = Doubt.LOST_SAMPLES
    return replace(signal, doubt=doubt, slots=found, clock_ppm=ppm)


def _summed(places: Ints, values: Complexes, count: int) -> Complexes:
    return np.bincount(places, values.real, count) + 1j * np.bincount(places, values.imag, count)


def _find_cycle(cross: Complexes, auto: Floats, slots: int, cycles: float) -> tuple[Floats, float | None, Floats]:
    """Returns each sample's count of cycles since a start, the clock's ratio, and weights that spare the splashes.

    The start is where steps in the antennas' slots, with nothing in the blank one, explain the most.
    """
    places, best = slots * _PLACES_PER_SLOT, None
    step_ppm = 2e6 / (cycles * places)  # moves the block's ends by one place
    windows = (np.arange(places)[:, None] + np.arange(places - _PLACES_PER_SLOT)).reshape(
        places, -1, _PLACES_PER_SLOT
    ) % places
    for ppm in step_ppm * np.arange(-round(MOST_PPM / step_ppm), round(MOST_PPM / step_ppm) + 1):
        turns = np.arange(len(cross)) * (cycles * (1 + ppm * 1e-6) / len(cross))
        place = (turns * places).astype(int) % places
        norms = np.maximum(np.bincount(place, auto, places), 1e-12)
        powers = np.bincount(place, np.abs(cross) ** 2, places) / norms
        spared = np.minimum(_SPLASH * np.median(powers) / (powers + 1e-30), 1)
        sums, totals = (
            (spared * _summed(place, cross, places))[windows].sum(axis=2),
            (spared * norms)[windows].sum(axis=2),
        )
        scores = (np.abs(sums) ** 2 / totals).sum(axis=1)
        if best is None or scores.max() > best[0]:
            best = scores.max(), turns - scores.argmax() / places, float(ppm), spared[place]
    assert best
    return best[1], best[2] if step_ppm < MOST_PPM / 4 else None, best[3]


def _stray(series: _Series, gate: Floats, expected: Complexes, level: float) -> float:
    """Returns the share of the signal's cells that the fixed channel does not predict, beyond the noise beside them.

    Differences from one antenna hold twice the power of differences from the mean, hence the half.
    """
    left = np.abs(series.cells(gate * (series.switched - expected * series.fixed))) ** 2
    own = np.abs(series.cells(gate * series.fixed)) ** 2 * level**2
    total, spare = series.weights.sum(), left[series.is_spare]
    looks = min(total**2 / np.square(series.weights).sum(), len(spare) / 2) / 2
    noise = np.median(spare) / np.log(2) * (1 + _SURE_SIGMAS / np.sqrt(looks))
    return float(max((series.weights * left).sum() - noise * total, 0) / (series.weights * own).sum() / 2)


def _has_jump(left: Complexes, norms: Floats, variance: float, level: float) -> bool:
    """Tells whether the blank slot holds more before some moment than after it, or less. Lost samples move it."""
    total, shares = norms.sum(), (norms.cumsum() / norms.sum()).clip(0, 1)
    noises = variance / total * shares * (1 - shares)
    return bool((np.abs(left.cumsum() / total) ** 2 > (_MOST_JUMP * level) ** 2 + _SURE_SIGMAS**2 / 2 * noises).any())

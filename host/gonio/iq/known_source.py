"""The phases of a known source in a recording, for calibration."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gonio.errors import DataError
from gonio.iq.cells import Occupancy
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.eigen import coherence
from gonio.iq.estimator import Covariances
from gonio.iq.health import dead_channels
from gonio.iq.recording import Recording
from gonio.iq.scanner import BlockSamples, Scanner
from gonio.iq.snapshots import Moments, moments_of
from gonio.numerics import Floats
from gonio.tables.array import Array

MAX_BLOCKS = 600
MAX_TURN_BLOCKS = 10_000
_MOST_OTHERS = 6  # cells of a block that are looked at, besides the strongest
_STRANGER_RANGE = 1e-3  # a signal 30 dB down is not worth a word
_SAME_DIRECTION = 0.9  # the overlap of two signals' eigenvectors
_PURE = 0.1  # the most that a second source may have of the first's eigenvalue
_SOUND_RANGE = 1e-2
_SOUND_LOBE_BINS = 3


class KnownPhases(NamedTuple):
    """An entry for each row."""

    phases_rad: Floats
    frequency_hz: Floats
    times_s: Floats
    """Of its block's middle: Unix time where the recording has a clock, and otherwise from its start."""
    strangers: list[tuple[float, float]]
    """Each other transmitter's frequency, and its level in dB over the source's; the strongest first."""


class _Loudest(NamedTuple):
    """What one block holds."""

    power: float
    width_hz: float
    time_s: float
    source: Covariances
    others: list[tuple[float, float]]
    """The frequency and power of each signal from another direction."""


def known_phases(
    scanner: Scanner,
    recording: Recording,
    array: Array,
    diagnostics: Diagnostics,
    is_enough: Callable[[float], bool] | None = None,
) -> KnownPhases:
    """Returns the phases of the strongest signal in each block.

    With `is_enough`, it reads on until that is true of the time of a block with a signal, or until Ctrl-C.
    """
    if recording.has_rate:
        blocks, strangers = _of_one_source(_loudest(scanner, recording, array, is_enough), array)
        found, times_s = [one.source for one in blocks], [one.time_s for one in blocks]
    else:
        found, times_s, strangers = list(_whole(recording, diagnostics)), [0.0], []
    if not found:
        raise DataError(f"{recording.name} holds no signal that its channels share")
    cells = Covariances(*[np.concatenate([vars(part)[name] for part in found]) for name in vars(found[0])])
    coherences = coherence(cells.matrices)
    if len(dead := np.flatnonzero(dead_channels(coherences, cells.samples).mean(axis=0) > 0.5)):
        raise DataError(f"antenna {dead[0]}'s channel in {recording.name} is dead: it shares no signal with the others")
    values = np.linalg.eigvalsh(coherences)
    noise = values[:, :-2].mean(axis=1) if array.antennas > 2 else values[:, 0]
    is_pure = (values[:, -2] - noise < _PURE * (values[:, -1] - noise)) & (
        values[:, -1] > 1 + 8 / np.sqrt(cells.samples + 60)
    )
    if is_pure.mean() < 0.3:
        raise DataError(f"{recording.name} has no lone signal: it is too weak, or shares its channel with another")
    is_pure &= values[:, -1] - noise > np.quantile((values[:, -1] - noise)[is_pure], 0.9) / 2  # a keyed source's pauses
    phases_rad = Moments(cells.matrices, cells.samples, is_pure).phases_rad(array)
    each_s = np.repeat(times_s, [len(part.samples) for part in found])
    return KnownPhases(phases_rad[is_pure], cells.frequency_hz[is_pure], each_s[is_pure], strangers)


def _whole(recording: Recording, diagnostics: Diagnostics) -> Iterator[Covariances]:
    chunks = recording.chunks()
    if first := next(chunks, None):
        moments = moments_of((chunk.samples[None] for part in ([first], chunks) for chunk in part), diagnostics)
        if np.isfinite(moments.covariances).all() and not moments.is_constant.any():
            yield Covariances(moments.covariances, moments.samples, np.array([first.centre_hz]))


def _loudest(
    scanner: Scanner, recording: Recording, array: Array, is_enough: Callable[[float], bool] | None
) -> list[_Loudest]:
    blocks, most = [], MAX_TURN_BLOCKS if is_enough else MAX_BLOCKS
    with suppress(*([KeyboardInterrupt] if is_enough else [])):
        for _, gathered in zip(range(most), scanner.gather(recording, keeps_samples=False), strict=False):
            if block := _loudest_of(gathered, scanner.band_hz(gathered.first), array):
                blocks.append(block)
                if is_enough and is_enough(block.time_s):
                    break
    return blocks


def _loudest_of(gathered: BlockSamples, band_hz: tuple[float, float], array: Array) -> _Loudest | None:
    if not (spectrum := gathered.spectrum) or not spectrum.covariances.any():
        return None
    occupancy = Occupancy(spectrum, (spectrum.frequency_hz >= band_hz[0]) & (spectrum.frequency_hz <= band_hz[1]))
    powers = occupancy.powers.sum(axis=1) * occupancy.is_occupied
    if not powers.any():
        return None
    others = []
    if array.signal.is_sound:  # so wide a band needs a row for each of its peaks
        is_peak = (powers >= np.roll(powers, 1)) & (powers >= np.roll(powers, -1))
        peaks = np.flatnonzero(is_peak & (powers > _SOUND_RANGE * powers.max()))
        source = occupancy.summed([slice(max(at - _SOUND_LOBE_BINS, 0), at + _SOUND_LOBE_BINS + 1) for at in peaks])
    else:
        cells = occupancy.cells()[: 1 + _MOST_OTHERS]
        summed = occupancy.summed(cells)
        vectors = np.linalg.eigh(coherence(summed.matrices))[1][..., -1]
        source, apart = summed[:1], np.flatnonzero(np.abs(vectors @ vectors[0].conj()) < _SAME_DIRECTION)
        others = [(float(summed.frequency_hz[at]), float(powers[cells[at]].max())) for at in apart]
    started_s = gathered.first.time_s if gathered.first.unix_time_s is None else gathered.first.unix_time_s
    return _Loudest(float(powers.max()), 4 * spectrum.bin_hz, started_s + gathered.duration_s / 2, source, others)


def _of_one_source(blocks: list[_Loudest], array: Array) -> tuple[list[_Loudest], list[tuple[float, float]]]:
    """The blocks that the strongest source leads, and the strangers. While a keyed source is off, another leads."""
    if not blocks:
        return [], []
    loudest = max(blocks, key=lambda one: one.power)

    def is_source(frequency_hz: float) -> bool:
        return array.signal.is_sound or abs(frequency_hz - loudest.source.frequency_hz[0]) < loudest.width_hz

    heard = [(float(one.source.frequency_hz[0]), one.power) for one in blocks]
    strangers: list[tuple[float, float]] = []
    for hertz, power in sorted(heard + [other for one in blocks for other in one.others], key=lambda one: -one[1]):
        if power < _STRANGER_RANGE * loudest.power or len(strangers) == _MOST_OTHERS:
            break
        if not is_source(hertz) and all(abs(hertz - seen_hz) > loudest.width_hz for seen_hz, _ in strangers):
            strangers.append((hertz, float(10 * np.log10(power / loudest.power))))
    own = [one for one in blocks if one.power > loudest.power * _SOUND_RANGE and is_source(one.source.frequency_hz[0])]
    return own, strangers

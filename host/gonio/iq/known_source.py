"""The phases of a known source in a recording, for calibration."""

from collections.abc import Iterator

import numpy as np

from gonio.errors import DataError
from gonio.iq.cells import Occupancy
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.eigen import coherence
from gonio.iq.estimator import Covariances
from gonio.iq.health import dead_channels
from gonio.iq.recording import Recording
from gonio.iq.scanner import Scanner
from gonio.iq.snapshots import Moments, moments_of
from gonio.numerics import Floats
from gonio.tables.array import Array

MAX_BLOCKS = 600
_PURE = 0.1  # the most that a second source may have of the first's eigenvalue
_SOUND_RANGE = 1e-2
_SOUND_LOBE_BINS = 3


def known_phases(
    scanner: Scanner, recording: Recording, array: Array, diagnostics: Diagnostics
) -> tuple[Floats, Floats]:
    """(rows, pairs), and each row's frequency: of the strongest signal in each block."""
    found = list(_cells(scanner, recording, array) if recording.has_rate else _whole(recording, diagnostics))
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
    return phases_rad[is_pure], cells.frequency_hz[is_pure]


def _whole(recording: Recording, diagnostics: Diagnostics) -> Iterator[Covariances]:
    chunks = recording.chunks()
    if first := next(chunks, None):
        moments = moments_of((chunk.samples[None] for part in ([first], chunks) for chunk in part), diagnostics)
        if np.isfinite(moments.covariances).all() and not moments.is_constant.any():
            yield Covariances(moments.covariances, moments.samples, np.array([first.centre_hz]))


def _cells(scanner: Scanner, recording: Recording, array: Array) -> Iterator[Covariances]:
    strongest: list[tuple[float, float, Covariances]] = []
    for _, gathered in zip(range(MAX_BLOCKS), scanner.gather(recording, keeps_samples=False), strict=False):
        if not (spectrum := gathered.spectrum) or not spectrum.covariances.any():
            continue
        low_hz, high_hz = scanner.band_hz(gathered.first)
        occupancy = Occupancy(spectrum, (spectrum.frequency_hz >= low_hz) & (spectrum.frequency_hz <= high_hz))
        powers = occupancy.powers.sum(axis=1) * occupancy.is_occupied
        if not powers.any():
            continue
        if array.signal.is_sound:  # so wide a band needs a row for each of its peaks
            is_peak = (
                (powers >= np.roll(powers, 1))
                & (powers >= np.roll(powers, -1))
                & (powers > _SOUND_RANGE * powers.max())
            )
            cells = [slice(max(at - _SOUND_LOBE_BINS, 0), at + _SOUND_LOBE_BINS + 1) for at in np.flatnonzero(is_peak)]
        else:
            cells = occupancy.cells()[:1]
        strongest.append((float(powers.max()), 4 * spectrum.bin_hz, occupancy.summed(cells)))
    if not strongest:
        return
    # While a keyed source is off, the strongest signal is some other transmitter.
    most_power, _, loudest = max(strongest, key=lambda entry: entry[0])
    for power, width_hz, summed in strongest:
        is_same = array.signal.is_sound or abs(summed.frequency_hz[0] - loudest.frequency_hz[0]) < width_hz
        if power > most_power * _SOUND_RANGE and is_same:
            yield summed

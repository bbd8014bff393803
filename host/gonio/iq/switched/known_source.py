"""The phases of a known source from an SDR behind a switch, for calibration."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import numpy as np

from gonio.errors import DataError
from gonio.iq.known_source import MAX_BLOCKS, MAX_TURN_BLOCKS, KnownPhases
from gonio.iq.recording import Recording
from gonio.iq.switched.heard import Signal
from gonio.iq.switched.scanner import SwitchedScanner, pair_phases_rad
from gonio.tables.array import Array

_LIVE_BLOCKS = 30  # with a signal, from a receiver that would never end
_LIVE_PATIENCE_S = 30.0
_SAME_HZ = 3e3  # how far a cheap transmitter's carrier drifts
_STRANGER_RANGE = 1e-3  # a signal 30 dB down is not worth a word


def switched_known_phases(
    scanner: SwitchedScanner, recording: Recording, array: Array, is_enough: Callable[[float], bool] | None = None
) -> KnownPhases:
    """As `known_phases`: those of the strongest signal, in each block that holds it."""
    heard: list[tuple[float, Signal]] = []
    blocks, why = 0, None
    with suppress(*([KeyboardInterrupt] if is_enough else [])):
        for gathered in islice(
            scanner.gather(recording, keeps_samples=True), MAX_TURN_BLOCKS if is_enough else MAX_BLOCKS
        ):
            first, (signals, _) = gathered.first, scanner.signals(gathered) or ([], None)
            started_s = first.time_s if first.unix_time_s is None else first.unix_time_s
            sound = [(started_s + one.middle_s, one) for one in signals if not one.doubt]
            recording.note_block(bool(signals) and not sound)
            heard, blocks = heard + sound, blocks + bool(sound)
            why = why or next((one.doubt.value for one in signals if one.doubt), None)
            if is_enough and sound and is_enough(sound[0][0]):
                break
            has_waited = first.time_s > _LIVE_PATIENCE_S
            is_done = has_waited and not blocks if is_enough else has_waited or blocks >= _LIVE_BLOCKS
            if recording.is_live and is_done:
                break
    if not heard:
        raise DataError(f"{recording.name} holds no signal" + (f" that can be used: {why}" if why else ""))
    loudest = max((signal for _, signal in heard), key=lambda one: one.energy)
    own = [(time_s, one) for time_s, one in heard if _is_same(one, loudest)]
    strangers: list[Signal] = []
    for signal in sorted((one for _, one in heard), key=lambda one: -one.energy):
        if signal.energy > _STRANGER_RANGE * loudest.energy and not any(
            _is_same(signal, one) for one in (loudest, *strangers)
        ):
            strangers.append(signal)
    return KnownPhases(
        np.array([pair_phases_rad(one, array) for _, one in own]),
        np.array([one.frequency_hz for _, one in own]),
        np.array([time_s for time_s, _ in own]),
        [(one.frequency_hz, float(10 * np.log10(one.energy / loudest.energy))) for one in strangers],
    )


def _is_same(signal: Signal, other: Signal) -> bool:
    return abs(signal.frequency_hz - other.frequency_hz) < max(_SAME_HZ, other.bandwidth_hz / 2)

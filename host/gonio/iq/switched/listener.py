"""Finds the signals of one block, in a channel or in a whole band, with either kind of receiver."""

from dataclasses import replace
from itertools import islice

from gonio.iq.switched.heard import Doubt, Signal
from gonio.iq.switched.one_channel import OneChannel
from gonio.iq.switched.overview import folded_bands, plain_bands
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.iq.switched.two_channels import two_channel_signal
from gonio.tables.cycle import Cycle

MOST_SIGNALS = 24  # that are looked at in one block
_LEAST_WIDTH_HZ = 12e3  # of a closer look; a narrower one has too few cells to measure the noise
_MARGIN = 1.25
_SCRAP = 0.3  # of the energy; empirical
_SKIRT, _SKIRT_HZ = 1e-3, 10e3  # a transmitter's own sidebands and splatter, as guessed from its channel's width


class Listener:
    """For one dwell."""

    def __init__(self, cycle: Cycle, dwell_us: float) -> None:
        self._slots, self.dwell_us = cycle.slots, dwell_us
        self._one_channel = OneChannel(cycle.slots, dwell_us) if cycle.channels == 1 else None

    def can_hear(self, passed_hz: tuple[float, float], frequency_hz: float) -> bool:
        """Tells whether the receiver passes enough of a signal there, with its copies."""
        return not self._one_channel or self._one_channel.can_hear(passed_hz, frequency_hz)

    def signals(self, spectrum: BlockSpectrum, low_hz: float, high_hz: float) -> list[Signal]:
        """Returns those in the band, the strongest first. In a narrow one, a copy from outside is there as a doubt."""
        one_channel, width_hz = self._one_channel, high_hz - low_hz
        if one_channel and width_hz <= one_channel.cycle_hz:
            found = _without_scraps(
                one_channel.signals(spectrum, (low_hz + high_hz) / 2, width_hz), one_channel.cycle_hz
            )
            found = [_seen_from(one, low_hz, high_hz, one_channel.cycle_hz) for one in found]
        elif one_channel:
            found = _without_scraps(self._search(one_channel, spectrum, low_hz, high_hz), one_channel.cycle_hz)
        else:
            bands = islice(plain_bands(spectrum, low_hz, high_hz), MOST_SIGNALS)
            found = list(
                filter(None, (two_channel_signal(spectrum, self._slots, self.dwell_us, *one) for one in bands))
            )
        return _without_repeats([one for one in found if low_hz <= one.frequency_hz <= high_hz])

    def _search(self, one_channel: OneChannel, spectrum: BlockSpectrum, low_hz: float, high_hz: float) -> list[Signal]:
        found: list[Signal] = []
        bands = folded_bands(spectrum, one_channel.cycle_hz, self._slots, low_hz, high_hz)
        for middle_hz, width_hz in islice(bands, MOST_SIGNALS):
            if one_channel.can_hear(spectrum.passed_hz, middle_hz):
                seen = one_channel.signals(spectrum, middle_hz, max(_MARGIN * width_hz, _LEAST_WIDTH_HZ))
                # What is cut by the edge of this look, or lies far from it, gets a look of its own.
                is_near = [abs(one.frequency_hz - middle_hz) < self._slots * one_channel.cycle_hz for one in seen]
                found += [
                    one for one, near in zip(seen, is_near, strict=True) if near and one.doubt is not Doubt.AT_EDGE
                ]
        return found


def _seen_from(signal: Signal, low_hz: float, high_hz: float, cycle_hz: float) -> Signal:
    """Returns a signal from outside the channel as its copy nearest to the channel."""
    if low_hz <= signal.frequency_hz <= high_hz:
        return signal
    folded_hz = signal.frequency_hz - cycle_hz * round((signal.frequency_hz - (low_hz + high_hz) / 2) / cycle_hz)
    doubt = Doubt.FOREIGN if signal.doubt is Doubt.NOT_SWITCHED else signal.doubt  # it may be the receiver's own
    return replace(signal, frequency_hz=folded_hz, doubt=doubt or Doubt.NEIGHBOUR)


def _without_scraps(found: list[Signal], cycle_hz: float) -> list[Signal]:
    """Drops what lies among the copies of a far stronger blend. A small part of a blend may look pure by chance."""

    def is_scrap(signal: Signal, blend: Signal) -> bool:
        copies = (signal.frequency_hz - blend.frequency_hz) / cycle_hz
        overlaps = abs(copies - round(copies)) * cycle_hz < (signal.bandwidth_hz + blend.bandwidth_hz) / 2
        return overlaps and signal.energy < _SCRAP * blend.energy

    blends = [one for one in found if one.slots and one.slots.is_mixed]
    return [one for one in found if not any(is_scrap(one, blend) for blend in blends)]


def _without_repeats(found: list[Signal]) -> list[Signal]:
    """Drops what belongs to a stronger signal that has no doubt: the same seen twice, what it leaves, or its skirt."""
    kept: list[Signal] = []
    for signal in sorted(found, key=lambda one: -one.energy):
        if not any(_belongs(signal, stronger) for stronger in kept if not stronger.doubt):
            kept.append(signal)
    return kept


def _belongs(signal: Signal, stronger: Signal) -> bool:
    apart_hz = abs(signal.frequency_hz - stronger.frequency_hz)
    is_skirt = signal.energy < _SKIRT * stronger.energy and apart_hz < _SKIRT_HZ + stronger.bandwidth_hz / 2
    return is_skirt or apart_hz <= (stronger.bandwidth_hz + signal.bandwidth_hz) / 2

"""Chooses a dwell whose copies of the neighbours fall beside the channel, from a look with the switch parked."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gonio.iq.switched.overview import plain_excess
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import Floats
from gonio.tables.cycle import Cycle

CLEAN = 0.3
"""The neighbours' power on the channel, over the noise in 10 kHz, that does no harm. Empirical."""
_NOISE_WIDTH_HZ = 10e3
_REACH = (0.5, 1.5)  # times the tables' dwell
_MOST_TRIED = 600
_SPUR_PPM = 60.0  # how far the switch's own lines may be from where its dwell puts them
_SPUR_COST, _SPIKE_COST, _CHANGE_COST = 0.1, 0.1, 0.05  # these only part dwells that are equally clean
_RIM = 0.2  # the weight of the channel's edges against its middle, where the wanted signal is
_RIM_HZ = 1e3  # beyond the channel, for the neighbours' drift


@dataclass(frozen=True)
class DwellChoice:
    dwell_us: float
    crowding: float
    """What the neighbours put on the channel, over the noise in 10 kHz."""
    stated_crowding: float
    """The same at the tables' dwell."""


def choose_dwell(
    parked: BlockSpectrum,
    cycle: Cycle,
    band_hz: tuple[float, float],
    clock_hz: float,
    failed_us: Collection[float] = (),
) -> DwellChoice:
    """Returns the tables' dwell if it is clean, and otherwise the cleanest in whole clocks that has not failed."""
    hertz, excess, _ = plain_excess(parked, *parked.passed_hz)
    hertz, excess = hertz[excess > 0], excess[excess > 0] * (hertz[1] - hertz[0]) / _NOISE_WIDTH_HZ
    middle_hz, half_hz = sum(band_hz) / 2, (band_hz[1] - band_hz[0]) / 2

    def crowding(dwell_us: float) -> float:
        cycle_hz = cycle.rate_hz(dwell_us)
        copies = np.rint((hertz - middle_hz) / cycle_hz)
        away = np.abs(hertz - middle_hz - copies * cycle_hz) / (half_hz + _RIM_HZ)
        # Within 2.5 slots' harmonics, all of a neighbour is among the copies that are used. Beyond, they fall as 1/m².
        shares = np.minimum((2.5 * cycle.slots / np.maximum(np.abs(copies), 1)) ** 2, 1) * (copies != 0)
        return float((excess * shares * (1 - (1 - _RIM) * away**2) * (away < 1)).sum())

    stated_us = round(cycle.dwell_us * clock_hz / 1e6) * 1e6 / clock_hz
    stated = crowding(stated_us)
    dwells_us = _whole_clocks(cycle, 2 * half_hz, clock_hz, failed_us)
    if (stated < CLEAN and not np.isclose(stated_us, list(failed_us)).any()) or not len(dwells_us):
        return DwellChoice(stated_us, stated, stated)
    crowdings, rates_hz = np.array([crowding(one) for one in dwells_us]), 1e6 / (cycle.slots * dwells_us)
    costs = crowdings + _CHANGE_COST * np.abs(np.log(dwells_us / stated_us))
    costs += _SPUR_COST * _nearness(middle_hz, rates_hz, half_hz + _SPUR_PPM * 1e-6 * middle_hz)
    costs += _SPIKE_COST * _nearness(middle_hz - parked.centre_hz, rates_hz, half_hz)
    return DwellChoice(float(dwells_us[costs.argmin()]), float(crowdings[costs.argmin()]), stated)


def _whole_clocks(cycle: Cycle, width_hz: float, clock_hz: float, failed_us: Collection[float]) -> Floats:
    """Returns the dwells that the switch allows, and whose cycle is faster than the channel is wide."""
    shortest_us = max(_REACH[0] * cycle.dwell_us, cycle.dwell_range_us[0])
    longest_us = min(_REACH[1] * cycle.dwell_us, cycle.dwell_range_us[1], 1e6 / (cycle.slots * width_hz))
    clocks = np.arange(np.ceil(shortest_us * clock_hz / 1e6), longest_us * clock_hz / 1e6)
    dwells_us = clocks[:: len(clocks) // _MOST_TRIED + 1] * 1e6 / clock_hz
    return dwells_us[~np.isclose(dwells_us[:, None], list(failed_us), rtol=0.01).any(axis=1)]


def _nearness(offset_hz: float, rates_hz: Floats, reach_hz: float) -> Floats:
    """Returns 1 where a multiple of the rate falls on the offset, and 0 where the nearest is that far from it."""
    return np.asarray((1 - np.abs(offset_hz - rates_hz * np.rint(offset_hz / rates_hz)) / reach_hz).clip(0))

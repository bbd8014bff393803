"""What a block holds: signals with a phasor for each antenna, and the reasons for which others give none."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from gonio.numerics import Complexes, Floats

LEAST_ENERGY = 60.0
"""Of a signal over the noise's density, summed over the antennas: 17.8 dB, or 17° a pair for five. Empirical."""
_MOST_LEAK = 0.3  # four other ports give that at 17 dB of isolation
_MOST_STRAY = 0.12  # an echo that is 10 dB down, heard from a moving car, stays under it
_MOST_SPREAD_RAD2 = 0.035  # two equal sources give that at 25° apart, on a circle of half a wavelength
_LEAST_LEAK = 0.02  # in a slot, from four other ports that are 40 dB down
_USUAL_OVERLAP = 0.2  # of two signatures from unrelated directions, with five antennas
_MOST_VARIANCE_RAD2 = np.radians(16) ** 2  # beyond it, phase errors have long tails
_SURE_SIGMAS = 3.0


class Doubt(Enum):
    """Each completes the sentence "The signal at 146 MHz gives no bearing: …"."""

    CLIPPING = "the receiver is clipping; lower the gain"
    NOT_SWITCHED = (
        "it shows no blank slot, so the switch has stopped, has another dwell or is miswired, or the signal does not "
        "come from the antennas; run `gonio check`"
    )
    DEAD_ANTENNA = "two slots are blank, so an antenna is dead or the switch is miswired; run `gonio check`"
    TOO_WIDE = "it is wider than the cycle's rate; use a shorter dwell, or two channels"
    AT_EDGE = "it lies across the channel's edge; correct --listen, or if it is a neighbour's copy, use another dwell"
    NEIGHBOUR = "it is a copy of a stronger neighbour, which the switch folds onto this channel; use another dwell"
    FOREIGN = "it does not follow the cycle, and may be the switch's spurs or a far neighbour's copy; use another dwell"
    LOST_SAMPLES = "the cycle jumps within the block, so samples were lost on the way; try a lower sample rate"
    MIXED = "it shares its frequencies with another signal"
    IMAGE = "it is the receiver's mirror image of a stronger one; move the centre with --frequency"
    TOO_WEAK = "it is too weak, at one antenna or at all; try a longer --block, or more gain"


@dataclass(frozen=True, eq=False)
class Slots:
    """A signal's complex amplitude in each slot, from the cycle's start. The last is the blank one."""

    phasors: Complexes
    variances: Floats
    """Of each, from the noise."""
    stray: float = 0.0
    """The power of another signal in the same cells, over its own."""
    spread_rad2: float = 0.0
    """How far the phases of two near sources would lie from their mean, if the stray is made by those."""

    @property
    def is_mixed(self) -> bool:
        return self.stray > _MOST_STRAY or self.spread_rad2 > _MOST_SPREAD_RAD2

    @property
    def level(self) -> float:
        """The antennas' RMS amplitude."""
        return float(np.sqrt(np.mean(np.abs(self.phasors[:-1]) ** 2)))

    @property
    def energy(self) -> float:
        return float((np.abs(self.phasors[:-1]) ** 2 / self.variances[:-1] - 1).sum())

    @property
    def leak(self) -> float:
        """What the blank slot holds beyond its noise, over the antennas' amplitude."""
        return float(np.sqrt(max(abs(self.phasors[-1]) ** 2 - _SURE_SIGMAS * self.variances[-1], 0)) / self.level)

    @property
    def doubt(self) -> Doubt | None:
        """Antenna 0 is known only by the blank slot, so that must be quiet, and clearly the only quiet one."""
        if self.energy < LEAST_ENERGY:
            return Doubt.TOO_WEAK
        if self.leak > _MOST_LEAK:
            return Doubt.NOT_SWITCHED
        weakest = int(np.abs(self.phasors[:-1]).argmin())
        antenna, blank = abs(self.phasors[weakest]), abs(self.phasors[-1])
        spread = np.sqrt((self.variances[weakest] + self.variances[-1]) / 2 + (_LEAST_LEAK * self.level) ** 2)
        if antenna - blank > _SURE_SIGMAS * spread / 2**0.5 and antenna > 2 * max(self.leak, _LEAST_LEAK) * self.level:
            return Doubt.TOO_WEAK if self.phase_variance_rad2 > _MOST_VARIANCE_RAD2 else None
        return Doubt.DEAD_ANTENNA if self.level > 3 * _SURE_SIGMAS * spread else Doubt.TOO_WEAK

    @property
    def phase_variance_rad2(self) -> float:
        """The mean over the antennas. Half the power of the noise, the leak and a stray's overlap goes into phase."""
        leak = max(self.leak, _LEAST_LEAK) ** 2 + _USUAL_OVERLAP * self.stray
        powers = np.abs(self.phasors[:-1]) ** 2 + 1e-30
        return float(np.mean((self.variances[:-1] + leak * self.level**2) / (2 * powers))) + self.spread_rad2


@dataclass(frozen=True, eq=False)
class Signal:
    frequency_hz: float
    bandwidth_hz: float
    snr_db: float
    """At one antenna, within that bandwidth, while the signal is on."""
    energy: float
    """Over the noise's density."""
    middle_s: float
    """Of its power, from the block's start."""
    doubt: Doubt | None = None
    slots: Slots | None = None
    clock_ppm: float | None = None
    """How much faster the switch runs than its stated dwell, where the block shows that."""

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Is highest for the signal that says most: a sound one, then one that shows a fault of the rig."""
        return self.doubt is None, self.doubt in (Doubt.CLIPPING, Doubt.NOT_SWITCHED, Doubt.DEAD_ANTENNA), self.energy

    @property
    def is_above_noise(self) -> bool:
        """Tells whether it is worth a word, even if it is too weak for a bearing."""
        return self.slots is not None and self.slots.energy > LEAST_ENERGY / 2

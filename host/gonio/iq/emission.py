"""What comes from one direction in a radio spectrum: a transmitter, a piece of one, or splatter."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.iq.sources import SourceRow
from gonio.numerics import Bools, Floats, angle_between_deg

GAP_BINS = 3  # the window's main lobe reaches this far, so nearer pieces touch
NEAR_DEG = 4.0  # what a neighbour's leakage bends a faint piece by; empirical
_SAME_SIGMAS = 4.0
_SAME_DEG = 0.3  # allows for a strong source, whose sigma is under the array's own errors
_CORE_LEVEL = 0.25
_WIDEST_GAP = 4  # times the strong bins, as between the two tones of a frequency shift
_WIDTH_LEVEL = 0.1  # 10 dB down


@dataclass(eq=False)
class Emission:
    """One direction, and its power over the noise in every bin."""

    row: SourceRow
    direction: Floats
    powers: Floats
    is_alone: bool = True
    """In its cell."""

    @property
    def peak(self) -> int:
        return int(self.powers.argmax())

    @property
    def level(self) -> float:
        return float(self.powers.max())

    @property
    def width(self) -> int:
        """In bins, within 10 dB of its peak."""
        return int(np.count_nonzero(self.powers > _WIDTH_LEVEL * self.level))

    @property
    def core(self) -> slice:
        """The bins within 6 dB of its peak, which leaves out keying's lobes, up to a wide gap on each side."""
        bins = np.flatnonzero(self.powers > _CORE_LEVEL * self.level)
        runs = np.split(bins, 1 + np.flatnonzero(np.diff(bins) > _WIDEST_GAP * max(len(bins), GAP_BINS)))
        own = next(run for run in runs if self.peak in run)
        return slice(int(own[0]), int(own[-1]) + 1)

    def between(self, is_taken: Bools) -> "Emission":
        """Returns it without what lies past the nearest taken bin on each side, unless its own peak is taken."""
        runs = np.cumsum(np.diff(is_taken, prepend=False))
        return self if is_taken[self.peak] else replace(self, powers=self.powers * (runs == runs[self.peak]))

    def edges(self, share: float) -> tuple[int, int]:
        """Returns the bins between which all but that share of its power lies."""
        totals = np.cumsum(self.powers)
        low, high = np.searchsorted(totals, np.array([share / 2, 1 - share / 2]) * totals[-1]).tolist()
        return low, high

    def angle_to_deg(self, other: "Emission") -> float:
        """Returns the angle between the two directions."""
        return float(angle_between_deg(self.direction, other.direction))

    def points_like(self, other: "Emission") -> bool:
        """Returns whether the two directions are one, as far as their errors can tell."""
        sigma_deg = np.hypot(self.row["sigma_deg"], other.row["sigma_deg"])
        return bool(self.angle_to_deg(other) <= _SAME_SIGMAS * sigma_deg + _SAME_DEG)

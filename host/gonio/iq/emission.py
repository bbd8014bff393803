"""What comes from one direction in a radio spectrum: a transmitter, a piece of one, or splatter."""

from dataclasses import dataclass

import numpy as np

from gonio.iq.sources import SourceRow
from gonio.numerics import Floats, angle_between_deg

GAP_BINS = 3  # the window's main lobe reaches this far, so nearer pieces touch
NEAR_DEG = 4.0  # what a neighbour's leakage bends a faint piece by; empirical
_SAME_SIGMAS = 4.0
_SAME_DEG = 0.3  # allows for a strong source, whose sigma is under the array's own errors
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

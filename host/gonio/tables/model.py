"""Everything that follows from an array, in floating point."""

from dataclasses import dataclass
from functools import cached_property

from gonio.numerics import Floats
from gonio.tables.array import Array
from gonio.tables.bound import Bound
from gonio.tables.field import Cone, Field
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.outliers import simulated_rate
from gonio.tables.wraps import Wraps
from gonio.tables.zone import Zone

_MOST_OVER_DESIGN = 1.25


@dataclass(frozen=True, eq=False)
class Model:
    array: Array
    grid_wraps: GridWraps | None = None
    """P, Q and their weights, for an array on a grid."""

    @classmethod
    def of(cls, array: Array) -> "Model":
        return cls(array, GridWraps.of(array) if array.grid else None)

    @cached_property
    def bound(self) -> Bound:
        return Bound.of(self.array)

    @cached_property
    def field(self) -> Field:
        signal = self.array.signal
        if signal.elevation_deg or (self.array.axes == 3 and signal.frequency_known):
            return Zone(self.bound, signal.elevation_deg or (-90, 90))
        return Cone(self.bound, signal.edge_cosines)

    @cached_property
    def wraps(self) -> Wraps:
        return Wraps(self.bound, self.field)

    @property
    def shortcut(self) -> GridWraps | None:
        """The grid's tables, where they can settle a clear fix alone."""
        return self.grid_wraps if isinstance(self.field, Cone) else None

    @property
    def cosine_covariance(self) -> Floats:
        return self.bound.cosine_covariance

    @property
    def residuals(self) -> int:
        """How many phases are spare, and hold noise alone."""
        return len(self.bound.covariance) - self.field.freedom

    @property
    def highest_hz(self) -> float:
        """A grid's field stays unambiguous while its guard lasts. Any other array only wraps wrongly more often."""
        reach = max(1 / self.shortcut.cell.fill.max(), 1 + 1e-6) if self.shortcut else _MOST_OVER_DESIGN
        return float(self.array.signal.frequency_hz * reach)

    def outlier_rate(self, phase_noise_deg: float | None = None) -> float:
        """The share of fixes that wrap wrongly, with the jumps from one edge of the field to the other."""
        if phase_noise_deg is None:
            return self._stated_rate
        return simulated_rate(self.wraps, float(self.array.receiver.error_scale(phase_noise_deg)), 0.3)

    @cached_property
    def _stated_rate(self) -> float:
        rate = simulated_rate(self.wraps)
        # The simulation scatters by a few percent, and must not pass what is proved.
        return min(rate, self.shortcut.outlier_bound) if self.shortcut and self.shortcut.is_exact else rate

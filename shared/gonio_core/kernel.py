"""The fixed-point kernel: phases in, direction cosines and confidence out, with no allocation.

A grid settles the clear fixes quickly, and the search takes the rest. Tables may hold either, or both. Tables with a
pattern use neither, and scan the pattern instead.
"""

from array import array

from .drift import FASTEST_SOUND_M_S, MOST_DRIFT_DEG, cable_drift_millideg
from .fixed import COSINE_BITS, TURN, Slots
from .layout import AXES, MAX_BOARD_PAIRS, PAIRS, BlobError
from .native import has_emitter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .blob import Fields
    from .grid_kernel import GridKernel
    from .pattern.start import PatternKernel
    from .search.start import Search

_MOST_STRETCH = 100


class Kernel:
    """Put a phase per pair (65536 to the turn) at the start of `work`, call `run`, and read `slots`."""

    def __init__(self, fields: "Fields") -> None:
        self.pairs: int = fields["sizes"][PAIRS]
        self.axes: int = fields["sizes"][AXES]
        if self.pairs > MAX_BOARD_PAIRS:
            raise BlobError(f"too large: {self.pairs} pairs, and the kernel takes {MAX_BOARD_PAIRS}")
        self._offsets, self._slopes = fields["offsets"], fields["offset_slopes"]
        self._measures_frequency = self.axes == 3 and "frequency_known" not in fields
        self.slots = Slots(fields)
        self.work = array("i", [0] * self.slots.count)
        self.native = has_emitter()
        self.design_millihz: int = fields["frequency_millihz"][0]
        self.lowest_millihz: int = self.design_millihz // _MOST_STRETCH
        has_pattern = "pattern_grid" in fields
        has_cables = fields["wave_speed_m_s"][0] >= FASTEST_SOUND_M_S and not self._measures_frequency
        self._calibrated_millihz = fields["calibrated_millihz"] if has_cables else (0, 0)
        self.is_on_grid: bool = "Q" in fields and not has_pattern
        self.pattern: PatternKernel | None = None
        self.grid: GridKernel | None = None
        self.search: Search | None = None
        if has_pattern:
            from .pattern import start as pattern_start

            self.pattern = pattern_start.PatternKernel(fields, self.slots)
            self.highest_millihz: int = self.design_millihz * self.pattern.highest_share >> COSINE_BITS
        elif "search_numbers" in fields:
            from .search import start

            self.search = start.Search(fields, self.slots)
            self.highest_millihz = self.design_millihz * self.search.highest_share >> COSINE_BITS
        if self.is_on_grid and (self.search is None or self.search.tries_grid):
            from . import grid_kernel

            self.grid = grid_kernel.GridKernel(fields, self.slots, self.work)
            self.lowest_millihz, self.highest_millihz = self.grid.lowest_millihz, self.grid.highest_millihz
        self.tune(self.design_millihz)

    def run(self) -> None:
        grid, search, work = self.grid, self.search, self.work
        if grid:
            grid.solve(work, grid.steps)
            grid.judge(work, grid.steps)
        if search and not (grid and search.is_clear(work, search.work)):
            search.run(work, search.work, search.fit)
        pattern = self.pattern
        if pattern:
            pattern.run(work, pattern.work, pattern.departures, pattern.marks)
        if not self._is_calibrated_here:
            work[self.slots.confidence] = work[self.slots.valid] = 0

    def results(self) -> "list[int]":
        """The cosines, the confidence and the valid flag of the last run."""
        work, slots = self.work, self.slots
        return [work[slots.cosines + axis] for axis in range(self.axes)] + [work[slots.confidence], work[slots.valid]]

    def tune(self, millihz: int) -> None:
        """Sets the offsets, scale and field of view for a frequency of `lowest_millihz` or more."""
        design = self.design_millihz
        for pair in range(self.pairs):
            drift = self._slopes[pair] * (millihz - design) // design
            self.work[self.slots.offsets + pair] = (self._offsets[pair] + drift) % TURN
        drift_millideg = cable_drift_millideg(self._calibrated_millihz, millihz)
        if self.pattern:
            drift_millideg = self.pattern.tune(millihz)
        self._is_calibrated_here: bool = drift_millideg <= 1000 * MOST_DRIFT_DEG
        if self._measures_frequency:
            millihz = design
        if self.grid:
            self.grid.tune(millihz)
        if self.search:
            self.search.tune((design << COSINE_BITS) // millihz)

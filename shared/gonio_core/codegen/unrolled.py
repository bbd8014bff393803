"""The sums, with each coefficient written into the code."""

from ..fixed import NORMAL_BITS, PHASE_BITS, combinations, residual_rows, split_weights
from .sums import RESIDUAL_SHIFT, Sums
from .text import load_signed, outside, table_entry, weighted_sum, wrap


class UnrolledSums(Sums):
    def _lean(self, row: int) -> str:
        """What the later residuals add to this one's orthogonal coordinate."""
        return f"({weighted_sum(self.mu[row], 'r{}', row + 1)}) >> {NORMAL_BITS}"

    def _add_square(self, row: int) -> None:
        self.add(1, f"y = (y * {self.fields['plane_gains'][row]}) >> 14", "misfit += y * y")

    def nearest_plane(self) -> None:
        for pair in range(self.pairs):
            self.add(1, f"p{pair} = work[{pair}] - work[{self.slots.offsets + pair}]")
        combos = residual_rows(self.fields)
        for row in range(self.residuals - 1, -1, -1):
            wrapped = wrap(weighted_sum(combos[row], "p{}") + " + lean", PHASE_BITS)
            self.add(1, f"lean = {self._lean(row)}", f"y = {wrapped}", f"r{row} = y - lean")
            self._add_square(row)

    def project_on_step(self, depth: int) -> None:
        terms = [f"{table_entry(row)} * (r{row} >> {RESIDUAL_SHIFT})" for row in range(self.residuals)]
        self.add(depth, "dot = " + " + ".join(terms))

    def take_step(self, depth: int) -> None:
        count = self.residuals
        self.add(depth, *[f"r{row} -= turn * {table_entry(count + row)}" for row in range(count)])
        too_far = " or ".join([outside(f"r{row}", self.reach) for row in range(count)])
        self.add(depth, f"if {too_far}:")
        self.add(depth + 1, "moved = 0", *[f"r{row} += turn * {table_entry(count + row)}" for row in range(count)])

    def store_residuals(self) -> None:
        self.add(1, *[f"work[{self.slots.residuals + row}] = r{row}" for row in range(self.residuals)])

    def weigh(self, axis: int) -> None:
        high, low = split_weights(self.fields, axis)
        self.add(1, f"y = (({weighted_sum(combinations(self.fields, axis)[0], 'p{}')}) & 65535) << 10")
        self.add(1, f"y += {weighted_sum(high, 'r{}')} + (({weighted_sum(low, 'r{}')}) >> 10)")

    def misfit(self) -> None:
        for row in range(self.residuals - 1, -1, -1):
            self.add(1, f"r{row} = {load_signed(self.slots.residuals + row)}", f"y = r{row} + ({self._lean(row)})")
            self.add(1, f"if {outside('y', 32768)}:", "\ty = 32768")
            self._add_square(row)

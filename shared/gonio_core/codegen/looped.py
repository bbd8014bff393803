"""The same sums as loops. Residuals stay in the work buffer, and coefficients follow the steps in the table."""

from ..fixed import NORMAL_BITS, PHASE_BITS, combinations, residual_rows, split_weights
from .sums import RESIDUAL_SHIFT, Sums, extend_table
from .text import load_signed, outside, table_entry, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


class LoopedSums(Sums):
    def table(self) -> "array[int]":
        table = super().table()
        for combo, mu, gain in zip(residual_rows(self.fields), self.mu, self.fields["plane_gains"]):
            extend_table(table, combo, mu, [gain])
        for axis in range(self.axes):
            extend_table(table, combinations(self.fields, axis)[0], *split_weights(self.fields, axis))
        return table

    def _residual(self, index: str, shift: int = 0) -> str:
        return f"(({load_signed(str(self.slots.residuals) + ' + ' + index)}) >> {shift})"

    def _loop_sum(self, depth: int, name: str, column: int, term: str, span: "tuple[int | str, int]") -> None:
        """name = Σ table[at + column + k] · term, for k in the span."""
        self.add(depth, f"{name} = 0", f"k = {span[0]}", f"while k < {span[1]}:")
        self.add(depth + 1, f"{name} += {table_entry(str(column) + ' + k')} * {term}", "k += 1")

    def _phase_sum(self, depth: int) -> None:
        self._loop_sum(depth, "y", 0, f"(work[k] - work[{self.slots.offsets} + k])", (0, self.pairs))

    def _begin_rows(self) -> None:
        self.add(1, f"row = {self.residuals}", "while row > 0:", "\trow -= 1")
        self.add(2, f"at = {self.steps_end} + row * {self.pairs + self.residuals + 1}")
        self._loop_sum(2, "lean", self.pairs, self._residual("k", self.spare), ("row + 1", self.residuals))
        self.add(2, f"lean = lean >> {NORMAL_BITS - self.spare}")

    def _end_row(self) -> None:
        self.add(2, f"y = (y * {table_entry(self.pairs + self.residuals)}) >> 14", "misfit += y * y")

    def nearest_plane(self) -> None:
        self._begin_rows()
        self._phase_sum(2)
        self.add(2, f"y = {wrap('y + lean', PHASE_BITS)}", f"work[{self.slots.residuals} + row] = y - lean")
        self._end_row()

    def project_on_step(self, depth: int) -> None:
        self._loop_sum(depth, "dot", 0, self._residual("k", RESIDUAL_SHIFT), (0, self.residuals))

    def take_step(self, depth: int) -> None:
        stepped = f"\ty = {self._residual('k')} - turn * {table_entry(str(self.residuals) + ' + k')}"
        each = "k = 0", f"while k < {self.residuals}:", stepped
        self.add(depth, *each)
        self.add(depth + 1, f"if {outside('y', self.reach)}:", "\tmoved = 0", "k += 1")
        self.add(depth, "turn *= moved", *each)
        self.add(depth + 1, f"work[{self.slots.residuals} + k] = y", "k += 1")

    def store_residuals(self) -> None:
        pass

    def weigh(self, axis: int) -> None:
        pairs, count = self.pairs, self.residuals
        self.add(1, f"at = {self.steps_end + count * (pairs + count + 1) + axis * (pairs + 2 * count)}")
        self._phase_sum(1)
        self._loop_sum(1, "dot", pairs, self._residual("k"), (0, count))
        self._loop_sum(1, "lean", pairs + count, self._residual("k", self.spare), (0, count))
        self.add(1, f"y = ((y & 65535) << 10) + dot + (lean >> {10 - self.spare})")

    def misfit(self) -> None:
        self._begin_rows()
        self.add(2, f"y = {self._residual('row')} + lean", f"if {outside('y', 32768)}:", "\ty = 32768")
        self._end_row()

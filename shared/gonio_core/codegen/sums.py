"""What both ways of writing the sums over residuals have in common."""

from array import array

from ..fixed import DOT_BITS, NORMAL_BITS, PHASE_BITS, Slots, rows, spare_bits
from ..layout import REACH, STEPS
from .text import TABLE_BIAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..blob import Fields

RESIDUAL_SHIFT = PHASE_BITS + NORMAL_BITS - DOT_BITS


def extend_table(table: "array[int]", *parts: "Sequence[int]") -> None:
    for part in parts:
        for value in part:
            table.append(value + TABLE_BIAS)


class Sums:
    """Collects one function's lines at a time."""

    def __init__(self, fields: "Fields") -> None:
        self.fields = fields
        self.slots = Slots(fields)
        _, self.pairs, self.axes, self.residuals, steps, _ = fields["sizes"]
        self.reach: int = fields["thresholds"][REACH]
        self.mu = rows(fields["plane_mu"], self.residuals)
        self.stride: int = 2 * self.residuals + 2
        self.steps_end: int = steps * self.stride
        self.spare = spare_bits(self.residuals)
        self._lines: list[str] = []

    def add(self, depth: int, *lines: str) -> None:
        self._lines.extend(["\t" * depth + line for line in lines])

    def finish(self) -> str:
        lines, self._lines = self._lines, []
        return "\n".join(lines)

    def table(self) -> "array[int]":
        fields, count = self.fields, self.residuals
        table = array("H")
        for index in range(fields["sizes"][STEPS]):
            for name in ("step_normals", "steps"):
                extend_table(table, fields[name][index * count : (index + 1) * count])
            table.append(fields["step_odds"][2 * index])
            table.append(fields["step_odds"][2 * index + 1])
        return table if count else array("H", [0])  # viper needs a buffer even with no steps

    if TYPE_CHECKING:

        def nearest_plane(self) -> None:
            """Wraps the residuals from the last to the first, and adds to `misfit`."""

        def project_on_step(self, depth: int) -> None:
            """Sets `dot`, for the step at `at`."""

        def take_step(self, depth: int) -> None:
            """Moves by `turn` times that step, or clears `moved` if that would pass the reach."""

        def store_residuals(self) -> None:
            """Leaves them in the work buffer."""

        def weigh(self, axis: int) -> None:
            """Sets `y` to the coarse phase plus the weighted residuals, with 26 bits to the turn."""

        def misfit(self) -> None:
            """Adds to `misfit`, from the stored residuals."""

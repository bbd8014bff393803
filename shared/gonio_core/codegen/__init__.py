"""Writes the kernel's source for one set of tables.

Viper does not optimise: a multiply-accumulate costs about 40 instructions in a loop over a
table, and about 5 with the coefficient written into the code. So the board writes its own
kernel when it starts. `python tools/show_kernel.py TABLES` prints the result.

Both generated functions take the work buffer and a table whose rows are: a step's normal, the
step, its energy and its handicap. In them p0… are phases, r0… residuals, and f0… the estimate
per axis. No value leaves 32 bits (see overflow.py), so every interpreter gives the same answer.

The modules are small because a board must hold a whole one's parse tree to compile it.
"""

from ..fixed import MOST_UNROLLED_RESIDUALS
from ..layout import RESIDUALS
from .judge import write_judge
from .solve import write_solve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..blob import Fields
    from .sums import Sums


def write_kernel(fields: "Fields") -> "tuple[array[int], list[str]]":
    """The table, and the sources of `solve` and `judge`."""
    sums: Sums
    if fields["sizes"][RESIDUALS] <= MOST_UNROLLED_RESIDUALS:
        from .unrolled import UnrolledSums

        sums = UnrolledSums(fields)
    else:
        from .looped import LoopedSums

        sums = LoopedSums(fields)
    sources = [write_solve(sums), write_judge(sums)]
    return sums.table(), sources

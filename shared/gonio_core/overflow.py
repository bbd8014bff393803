"""Proves, by bounding each sum in codegen/, that no input overflows the kernel's 32 bits."""

from .fixed import (
    ESTIMATE_BITS,
    MAX_ESTIMATE,
    MAX_SCALE,
    NORMAL_BITS,
    TURN,
    combinations,
    residual_rows,
    rows,
    spare_bits,
    split_weights,
)
from .layout import REACH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .blob import Fields

_WORD = 1 << 31
_LITERAL = 1 << 30  # viper takes no larger constant on a 32-bit board
_HEADROOM = 1 << 27  # for the constants that are added to a sum
MAX_STEPS = 127


def _norm(row: "Sequence[int]") -> int:
    return sum([abs(value) for value in row])


def _largest_norm(matrix: "Sequence[Sequence[int]]") -> int:
    return max([0] + [_norm(row) for row in matrix])


def nearest_plane_reach(plane_mu: "tuple[int, ...]", residuals: int) -> int:
    """The largest residual that nearest-plane rounding can give: a row sum of the inverse of mu."""
    mu = rows(plane_mu, residuals)
    one = 1 << 24
    inverse = [[one * (row == column) for column in range(residuals)] for row in range(residuals)]
    for row in range(residuals - 2, -1, -1):
        for column in range(row + 1, residuals):
            total = sum([mu[row][k] * inverse[k][column] for k in range(row + 1, column + 1)])
            inverse[row][column] = -(total >> NORMAL_BITS)
    return _largest_norm(inverse) * (TURN // 2 + 512) // one  # the extra covers all rounding


def find_overflow(fields: "Fields") -> "str | None":
    """The name of a quantity that could overflow, or None."""
    _, _, axes, residuals, steps, aliases = fields["sizes"]
    reach = fields["thresholds"][REACH]
    if not nearest_plane_reach(fields["plane_mu"], residuals) <= reach < _HEADROOM:
        return "residuals"
    if steps > MAX_STEPS or aliases > 7:
        return "steps"
    if max([abs(value) for value in fields["thresholds"] + fields["alias_edges"]]) >= _LITERAL:
        return "thresholds"
    if _largest_norm(rows(fields["scale"], axes)) > MAX_SCALE or min(fields["field"]) < 0:
        return "direction cosines"
    if max((0,) + fields["plane_gains"]) > 1 << NORMAL_BITS:
        return "misfit"
    combos = residual_rows(fields) + [combinations(fields, axis)[0] for axis in range(axes)]
    weights = [split_weights(fields, axis) for axis in range(axes)]
    short_reach = (reach >> spare_bits(residuals)) + 1
    for name, bound in (
        ("integer combinations", _largest_norm(combos) * TURN),
        ("weights", _largest_norm([high for high, _ in weights]) * reach),
        ("weights", _largest_norm([low for _, low in weights]) * short_reach),
        ("nearest plane", _largest_norm(rows(fields["plane_mu"], residuals)) * short_reach),
        ("steps", _largest_norm(rows(fields["steps"], residuals)) * TURN + reach),
        ("steps", _largest_norm(rows(fields["step_normals"], residuals)) * ((reach >> 3) + 1)),
        ("aliases", (_largest_norm(rows(fields["aliases"], axes)) << ESTIMATE_BITS) + MAX_ESTIMATE),
        ("aliases", _largest_norm(rows(fields["alias_normals"], axes)) * ((MAX_ESTIMATE >> 11) + 1)),
    ):
        if bound + _HEADROOM >= _WORD:
            return name
    return None

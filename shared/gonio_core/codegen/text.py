"""Pieces of the generated source."""

from ..fixed import DOT_BITS, ESTIMATE_BITS, NORMAL_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

TABLE_BIAS = 32768  # 16-bit loads are unsigned
HALF_DOT = 1 << (DOT_BITS - 1)
_STEP_AT = HALF_DOT + (1 << 12)  # just past the midpoint, so that rounding cannot step back and forth


def weighted_sum(coefficients: "Sequence[int]", term: str, first: int = 0) -> str:
    """Σ coefficient · term, with the index in place of {} and without the zeros."""
    text = ""
    for index in range(first, len(coefficients)):
        value = coefficients[index]
        if value:
            factor = "" if abs(value) == 1 else f" * {abs(value)}"
            text += (" + " if value > 0 else " - ") + term.format(index) + factor
    return text[3:] if text.startswith(" + ") else "0" + text


def wrap(value: str, bits: int) -> str:
    half = 1 << (bits - 1)
    return f"(({value} + {half}) & {2 * half - 1}) - {half}"


def outside(name: str, limit: int) -> str:
    return f"{name} > {limit} or {name} < {-limit}"


def load_signed(slot: "int | str") -> str:
    return wrap(f"work[{slot}]", 30)  # a 64-bit interpreter loads 32-bit words unsigned


def table_entry(column: "int | str") -> str:
    return f"(steps[at + {column}] - {TABLE_BIAS})"


def alias_projection(normal: "Sequence[int]") -> str:
    return "dot = " + weighted_sum(normal, "(f{} >> " + str(ESTIMATE_BITS + NORMAL_BITS - DOT_BITS) + ")")


def if_past_midpoint(turn_bits: int) -> "tuple[str, ...]":
    """Opens a block in which `turn` is a whole turn with the sign of `dot`."""
    return f"if {outside('dot', _STEP_AT)}:", f"\tturn = (((dot >> 31) << 1) + 1) << {turn_bits}", "\tmoved = 1"

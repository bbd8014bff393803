"""Writes the kernel's source for one set of tables.

Viper does not optimise: a multiply-accumulate costs about 40 instructions in a loop over a
table, and about 5 with the coefficient written into the code. So the board writes its own
kernel when it starts. `python tools/show_kernel.py TABLES` prints the result.

Names in the generated code: p0… are phases, r0… residuals, f0… the estimate per axis.
No value leaves 32 bits (see overflow.py), so every interpreter gives the same answer.
"""

from .fixed import (
    CONFIDENCE_ONE,
    DOT_BITS,
    ESTIMATE_BITS,
    MAX_ESTIMATE,
    NORMAL_BITS,
    PHASE_BITS,
    Slots,
    combinations,
    residual_rows,
    rows,
    spare_bits,
    split_weights,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .blob import Fields

TABLE_BIAS = 32768  # 16-bit loads are unsigned
MAX_PASSES = 16

_HALF_DOT = 1 << (DOT_BITS - 1)
_STEP_AT = _HALF_DOT + (1 << 12)  # just past the midpoint, so that rounding cannot step back and forth
_RESIDUAL_SHIFT = PHASE_BITS + NORMAL_BITS - DOT_BITS
_ESTIMATE_SHIFT = ESTIMATE_BITS + NORMAL_BITS - DOT_BITS


def _sum(coefficients: "Sequence[int]", term: str, first: int = 0) -> str:
    """Σ coefficient · term, with the index in place of {} and without the zeros."""
    text = ""
    for index in range(first, len(coefficients)):
        value = coefficients[index]
        if value:
            factor = "" if abs(value) == 1 else f" * {abs(value)}"
            text += (" + " if value > 0 else " - ") + term.format(index) + factor
    return text[3:] if text.startswith(" + ") else "0" + text


def _wrap(value: str, bits: int) -> str:
    half = 1 << (bits - 1)
    return f"(({value} + {half}) & {2 * half - 1}) - {half}"


def _load_signed(slot: int) -> str:
    return _wrap(f"work[{slot}]", 30)  # a 64-bit interpreter loads 32-bit words unsigned


def _entry(column: int) -> str:
    return f"(steps[at + {column}] - {TABLE_BIAS})"


class KernelWriter:
    """`solve` turns phases into direction cosines; `judge` then gives confidence and validity.

    Both take the work buffer and the step table, whose rows are: normal, step, energy, handicap.
    """

    def __init__(self, fields: "Fields") -> None:
        self._fields = fields
        self._slots = Slots(fields)
        _, self._pairs, self._axes, self._residuals, steps, _ = fields["sizes"]
        self._packing, self._gate, self._reach, self._least_confidence = fields["thresholds"]
        self._mu = rows(fields["plane_mu"], self._residuals)
        self._aliases = rows(fields["aliases"], self._axes)
        self._alias_normals = rows(fields["alias_normals"], self._axes)
        self._stride = 2 * self._residuals + 2
        self._table_end = steps * self._stride
        self._spare = spare_bits(self._residuals)
        self._short_residual = "(r{} >> " + str(self._spare) + ")" if self._spare else "r{}"
        self._lines: list[str] = []

    def solve(self) -> str:
        self._lines = ["def solve(work: ptr32, steps: ptr16):"]
        for pair in range(self._pairs):
            self._add(1, f"p{pair} = work[{pair}] - work[{self._slots.offsets + pair}]")
        if self._residuals:
            self._nearest_plane()
            self._closest_point()
        self._weighted_estimates()
        if any([len([value for value in alias if value]) > 1 for alias in self._aliases]):
            self._central_alias()
        self._direction_cosines()
        return "\n".join(self._lines) + "\n"

    def judge(self) -> str:
        self._lines = ["def judge(work: ptr32, steps: ptr16):"]
        self._add(1, "misfit = 0", "odds = 0")
        if self._residuals:
            self._misfit()
            self._rival_odds()
        self._alias_odds()
        self._add(1, f"confidence = {CONFIDENCE_ONE << 14} // (16384 + (odds >> 2))")
        self._field_of_view()
        self._add(
            1,
            f"work[{self._slots.confidence}] = confidence",
            f"work[{self._slots.valid}] = 0",
            f"if confidence >= {self._least_confidence} and misfit <= {self._gate}:",
            f"    work[{self._slots.valid}] = 1",
        )
        return "\n".join(self._lines) + "\n"

    def _add(self, depth: int, *lines: str) -> None:
        self._lines.extend(["    " * depth + line for line in lines])

    def _lean(self, row: int) -> str:
        """What the later residuals add to this one's orthogonal coordinate."""
        return f"({_sum(self._mu[row], self._short_residual, row + 1)}) >> {NORMAL_BITS - self._spare}"

    def _add_square(self, row: int) -> None:
        self._add(1, f"y = (y * {self._fields['plane_gains'][row]}) >> 14", "misfit += y * y")

    def _nearest_plane(self) -> None:
        self._add(1, "misfit = 0")
        combos = residual_rows(self._fields)
        for row in range(self._residuals - 1, -1, -1):
            self._add(
                1,
                f"lean = {self._lean(row)}",
                f"y = {_wrap(_sum(combos[row], 'p{}') + ' + lean', PHASE_BITS)}",
                f"r{row} = y - lean",
            )
            self._add_square(row)

    def _step_projection(self) -> str:
        terms = [f"{_entry(row)} * (r{row} >> {_RESIDUAL_SHIFT})" for row in range(self._residuals)]
        return "dot = " + " + ".join(terms)

    def _closest_point(self) -> None:
        """Outside the packing radius, step towards the origin until no step helps."""
        self._add(1, f"if misfit > {self._packing}:")
        self._add(2, f"passes = {MAX_PASSES}", "while passes > 0:")
        self._add(3, "moved = 0", "at = 0", f"while at < {self._table_end}:")
        self._add(4, self._step_projection(), f"if dot > {_STEP_AT} or dot < {-_STEP_AT}:")
        self._add(5, f"turn = (((dot >> 31) << 1) + 1) << {PHASE_BITS}", "moved = 1")
        for row in range(self._residuals):
            self._add(5, f"r{row} -= turn * {_entry(self._residuals + row)}")
        reach = self._reach
        too_far = [f"r{row} > {reach} or r{row} < {-reach}" for row in range(self._residuals)]
        self._add(5, f"if {' or '.join(too_far)}:", "    moved = 0")
        for row in range(self._residuals):
            self._add(6, f"r{row} += turn * {_entry(self._residuals + row)}")
        self._add(4, f"at += {self._stride}")
        self._add(3, "passes = (passes - 1) * moved")
        for row in range(self._residuals):
            self._add(1, f"work[{self._slots.residuals + row}] = r{row}")

    def _weighted_estimates(self) -> None:
        for axis in range(self._axes):
            high, low = split_weights(self._fields, axis)
            self._add(
                1,
                f"y = (({_sum(combinations(self._fields, axis)[0], 'p{}')}) & 65535) << 10",
                f"y += {_sum(high, 'r{}')} + (({_sum(low, self._short_residual)}) >> {10 - self._spare})",
                f"f{axis} = {_wrap('(y >> 2)', ESTIMATE_BITS)}",
            )

    def _alias_projection(self, index: int) -> str:
        return "dot = " + _sum(self._alias_normals[index], "(f{} >> " + str(_ESTIMATE_SHIFT) + ")")

    def _central_alias(self) -> None:
        """On an oblique grid the unambiguous cell is no box: move to the alias nearest broadside."""
        self._add(1, "passes = 4", "while passes > 0:", "    moved = 0")
        for index, alias in enumerate(self._aliases):
            self._add(2, self._alias_projection(index), f"if dot > {_STEP_AT} or dot < {-_STEP_AT}:")
            self._add(3, f"turn = (((dot >> 31) << 1) + 1) << {ESTIMATE_BITS}", "moved = 1")
            for axis, turns in enumerate(alias):
                if turns:
                    self._add(3, f"f{axis} -= turn * {turns}")
                    self._add(3, f"if f{axis} > {MAX_ESTIMATE} or f{axis} < {-MAX_ESTIMATE}:")
                    self._add(4, f"f{axis} += turn * {turns}")
        self._add(2, "passes = (passes - 1) * moved")

    def _direction_cosines(self) -> None:
        """scale · estimate needs 52 bits, so both are split at bit 12. Tuning changes the scale."""
        slots, axes = self._slots, self._axes
        for axis in range(axes):
            self._add(1, f"work[{slots.estimates + axis}] = f{axis}")
        for row in range(axes):
            self._add(1, "y = 0")
            for axis in range(axes):
                if self._fields["scale"][row * axes + axis]:
                    self._add(
                        1,
                        f"scale = {_load_signed(slots.scale + row * axes + axis)}",
                        f"y += (f{axis} >> 12) * (scale >> 12)",
                        f"y += ((f{axis} >> 12) * (scale & 4095) + (f{axis} & 4095) * (scale >> 12)) >> 12",
                    )
            self._add(1, f"work[{slots.cosines + row}] = y")

    def _misfit(self) -> None:
        for row in range(self._residuals - 1, -1, -1):
            self._add(
                1,
                f"r{row} = {_load_signed(self._slots.residuals + row)}",
                f"y = r{row} + ({self._lean(row)})",
                "if y > 32768 or y < -32768:",
                "    y = 32768",
            )
            self._add_square(row)

    def _rival_odds(self) -> None:
        """Sums each neighbouring wrap's likelihood, relative to the chosen one's 65536."""
        self._add(1, "at = 0", f"while at < {self._table_end}:")
        self._add(2, self._step_projection(), "side = 2", "while side > 0:")
        self._add(
            3,
            f"gap = ({_HALF_DOT} - dot) >> 12",
            "if gap < 0:",
            "    gap = 0",
            "if gap < 16384:",
            f"    bits = ((gap * steps[at + {self._stride - 2}]) >> 9) + steps[at + {self._stride - 1}]",
            "    if bits < 4096:",
            "        y = bits & 255",
            "        odds += (65536 - y * 172 + ((y * y * 44) >> 8)) >> (bits >> 8)",  # 2^-x as a parabola
            "dot = 0 - dot",
            "side -= 1",
        )
        self._add(2, f"at += {self._stride}")

    def _alias_odds(self) -> None:
        """So near the cell's edge that the far side is as likely."""
        for axis in range(self._axes):
            self._add(1, f"f{axis} = {_load_signed(self._slots.estimates + axis)}")
        for index, edge in enumerate(self._fields["alias_edges"]):
            self._add(1, self._alias_projection(index), f"if dot > {edge} or dot < {-edge}:")
            self._add(2, "odds += 65536")

    def _field_of_view(self) -> None:
        slots = self._slots
        self._add(1, "radius = 0")
        for axis in range(self._axes):
            self._add(
                1,
                f"y = {_load_signed(slots.cosines + axis)}",
                f"if y > work[{slots.limits + axis}] or 0 - y > work[{slots.limits + axis}]:",
                "    confidence = 0",
                "else:",
                "    radius += (y >> 8) * (y >> 8)",
            )
        self._add(1, f"if radius < work[{slots.least_radius}] or radius > work[{slots.most_radius}]:")
        self._add(2, "confidence = 0")

"""Writes `solve`: phases to direction cosines."""

from ..fixed import ESTIMATE_BITS, MAX_ESTIMATE, PHASE_BITS, rows
from ..layout import PACKING
from .text import alias_projection, if_past_midpoint, load_signed, outside, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .sums import Sums

_MOST_PASSES = 16


def write_solve(code: "Sums") -> str:
    code.add(0, "def solve(work: ptr32, steps: ptr16):", "\tmisfit = 0")
    code.nearest_plane()
    if code.residuals:
        _closest_point(code)
    for axis in range(code.axes):
        code.weigh(axis)
        code.add(1, f"f{axis} = {wrap('(y >> 2)', ESTIMATE_BITS)}")
    aliases = rows(code.fields["aliases"], code.axes)
    if any([len([value for value in alias if value]) > 1 for alias in aliases]):
        _central_alias(code, aliases)
    _direction_cosines(code)
    return code.finish()


def _closest_point(code: "Sums") -> None:
    """Outside the packing radius, step towards the origin until no step helps."""
    code.add(1, f"if misfit > {code.fields['thresholds'][PACKING]}:")
    code.add(2, f"passes = {_MOST_PASSES}", "while passes > 0:")
    code.add(3, "moved = 0", "at = 0", f"while at < {code.steps_end}:")
    code.project_on_step(4)
    code.add(4, *if_past_midpoint(PHASE_BITS))
    code.take_step(5)
    code.add(4, f"at += {code.stride}")
    code.add(3, "passes = (passes - 1) * moved")
    code.store_residuals()


def _central_alias(code: "Sums", aliases: "list[tuple[int, ...]]") -> None:
    """On an oblique grid the unambiguous cell is no box: move to the alias nearest broadside."""
    code.add(1, "passes = 4", "while passes > 0:", "\tmoved = 0")
    for alias, normal in zip(aliases, rows(code.fields["alias_normals"], code.axes)):
        code.add(2, alias_projection(normal), *if_past_midpoint(ESTIMATE_BITS))
        for axis, turns in enumerate(alias):
            if turns:
                code.add(
                    3, f"y = f{axis} - turn * {turns}", f"if not ({outside('y', MAX_ESTIMATE)}):", f"\tf{axis} = y"
                )
    code.add(2, "passes = (passes - 1) * moved")


def _direction_cosines(code: "Sums") -> None:
    """scale · estimate needs 52 bits, so both are split at bit 12. Tuning changes the scale."""
    slots, axes = code.slots, code.axes
    code.add(1, *[f"work[{slots.estimates + axis}] = f{axis}" for axis in range(axes)])
    for row in range(axes):
        code.add(1, "y = 0")
        for axis in range(axes):
            if code.fields["scale"][row * axes + axis]:
                code.add(
                    1,
                    f"scale = {load_signed(slots.scale + row * axes + axis)}",
                    f"y += (f{axis} >> 12) * (scale >> 12)",
                    f"y += ((f{axis} >> 12) * (scale & 4095) + (f{axis} & 4095) * (scale >> 12)) >> 12",
                )
        code.add(1, f"work[{slots.cosines + row}] = y")

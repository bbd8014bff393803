"""Writes `judge`: the confidence and validity of what `solve` left in the work buffer."""

from ..fixed import CONFIDENCE_ONE, rows
from .text import HALF_DOT, alias_projection, load_signed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .sums import Sums


def write_judge(code: "Sums") -> str:
    _, gate, _, least_confidence = code.fields["thresholds"]
    code.add(0, "def judge(work: ptr32, steps: ptr16):", "\tmisfit = 0", "\todds = 0")
    if code.residuals:
        code.misfit()
        _rival_odds(code)
    _alias_odds(code)
    code.add(1, f"confidence = {CONFIDENCE_ONE << 14} // (16384 + (odds >> 2))")
    _field_of_view(code)
    code.add(1, f"work[{code.slots.confidence}] = confidence", f"work[{code.slots.valid}] = 0")
    code.add(1, f"if confidence >= {least_confidence} and misfit <= {gate}:", f"\twork[{code.slots.valid}] = 1")
    return code.finish()


def _rival_odds(code: "Sums") -> None:
    """Sums each neighbouring wrap's likelihood, relative to the chosen one's 65536."""
    code.add(1, "at = 0", f"while at < {code.steps_end}:")
    code.project_on_step(2)
    code.add(2, "side = 2", "while side > 0:")
    code.add(
        3,
        f"gap = ({HALF_DOT} - dot) >> 12",
        "if gap < 0:",
        "\tgap = 0",
        "if gap < 16384:",
        f"\tbits = ((gap * steps[at + {code.stride - 2}]) >> 9) + steps[at + {code.stride - 1}]",
        "\tif bits < 4096:",
        "\t\ty = bits & 255",
        "\t\todds += (65536 - y * 172 + ((y * y * 44) >> 8)) >> (bits >> 8)",  # 2^-x as a parabola
        "dot = 0 - dot",
        "side -= 1",
    )
    code.add(2, f"at += {code.stride}")


def _alias_odds(code: "Sums") -> None:
    """So near the cell's edge that the far side is as likely."""
    code.add(1, *[f"f{axis} = {load_signed(code.slots.estimates + axis)}" for axis in range(code.axes)])
    for alias, normal in enumerate(rows(code.fields["alias_normals"], code.axes)):
        edge = f"work[{code.slots.alias_edges + alias}]"
        code.add(1, alias_projection(normal), f"if dot > {edge} or 0 - dot > {edge}:", "\todds += 65536")


def _field_of_view(code: "Sums") -> None:
    slots = code.slots
    code.add(1, "radius = 0")
    for axis in range(code.axes):
        limit = f"work[{slots.limits + axis}]"
        code.add(1, f"y = {load_signed(slots.cosines + axis)}", f"if y > {limit} or 0 - y > {limit}:")
        code.add(1, "\tconfidence = 0", "else:", "\tradius += (y >> 8) * (y >> 8)")
    code.add(1, f"if radius < work[{slots.least_radius}] or radius > work[{slots.most_radius}]:", "\tconfidence = 0")

"""The kernel for an array on a grid: P, Q and their weights, written into code when the board starts."""

from array import array

from .fixed import COSINE_BITS, DOT_BITS, MAX_SCALE, Slots, rows, square_root
from .layout import AXES, BlobError
from .memory import unload
from .native import VIPER, has_emitter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .blob import Fields

_ONE = 1 << COSINE_BITS


def _refuse_overflow(fields: "Fields") -> None:
    from .overflow import find_overflow

    overflowing = find_overflow(fields)
    if overflowing:
        raise BlobError(f"unsafe: its {overflowing} could overflow 32 bits")


def _write(fields: "Fields") -> "tuple[array[int], list[str]]":
    from .codegen import write_kernel

    return write_kernel(fields)


def _compile(name: str, source: str) -> "Callable[[array[int], array[int]], None]":
    scope: dict[str, Any] = {"ptr16": None, "ptr32": None}
    exec(VIPER + source if has_emitter() else source, scope)
    return scope[name]


def _fills(fields: "Fields") -> "list[int]":
    """How far the field reaches towards each alias, where _ONE is half way. In integers, so that all agree."""
    axes = fields["sizes"][AXES]
    edges = [max(edge, 1) if axes < 3 else _ONE for edge, _ in rows(fields["field"], 2)]
    fills = []
    for alias in rows(fields["aliases"], axes):
        shift = [sum([a * b for a, b in zip(row, alias)]) for row in rows(fields["scale"], axes)]
        length = square_root(sum([(cosine * _ONE // edge) ** 2 for cosine, edge in zip(shift, edges)]))
        fills.append(2 * _ONE * _ONE // max(length, 1) + 1)
    return fills


class GridKernel:
    def __init__(self, fields: "Fields", slots: Slots, work: "array[int]") -> None:
        _refuse_overflow(fields)
        unload("gonio_core.overflow")
        self._fields = {name: fields[name] for name in ("scale", "field", "alias_edges")}
        self.axes: int = fields["sizes"][AXES]
        self._slots, self._work = slots, work
        self.steps, sources = _write(fields)
        unload("gonio_core.codegen")
        self.solve = _compile("solve", sources.pop(0))
        self.judge = _compile("judge", sources.pop(0))
        self._design_millihz: int = fields["frequency_millihz"][0]
        widest = max([sum([abs(value) for value in row]) for row in rows(fields["scale"], self.axes)])
        self.lowest_millihz: int = self._design_millihz * widest // MAX_SCALE + 1
        self._fills = _fills(fields)
        self.highest_millihz: int = max(self._design_millihz * _ONE // max(self._fills), self._design_millihz)

    def tune(self, millihz: int) -> None:
        fields, work, slots, design = self._fields, self._work, self._slots, self._design_millihz
        for index, value in enumerate(fields["scale"]):
            work[slots.scale + index] = value * design // millihz
        for alias, edge in enumerate(fields["alias_edges"]):
            # Above the design frequency the field grows towards its aliases, by half its fill.
            growth = (self._fills[alias] << (DOT_BITS - COSINE_BITS - 1)) * max(millihz - design, 0) // design
            work[slots.alias_edges + alias] = max(edge - growth, 0)
        widest_margin = 0
        for axis, (edge, margin) in enumerate(rows(fields["field"], 2)):
            margin = min(margin * design // millihz, 2 * _ONE)
            work[slots.limits + axis] = min(edge, _ONE) + margin
            widest_margin = max(widest_margin, margin)
        work[slots.most_radius] = ((_ONE + widest_margin) >> 8) ** 2
        work[slots.least_radius] = (min(widest_margin, _ONE // 2) >> 8) ** 2 if self.axes == 3 else 0

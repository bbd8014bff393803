"""The fixed-point kernel: phases in, direction cosines and confidence out, with no allocation."""

from array import array

from .fixed import COSINE_BITS, DOT_BITS, MAX_SCALE, TURN, Slots, rows
from .layout import MAX_BOARD_PAIRS, BlobError
from .memory import IS_MICROPYTHON, unload
from .native import VIPER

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


def _compile(name: str, source: str) -> "tuple[Callable[[array[int], array[int]], None], bool]":
    """The function, and whether it is machine code."""
    scope: dict[str, Any] = {"ptr16": None, "ptr32": None}
    if IS_MICROPYTHON:
        try:
            exec(VIPER + source, scope)
            return scope[name], True
        except SyntaxError:  # this interpreter has no native emitter
            pass
    exec(source, scope)
    return scope[name], False


def _fills(fields: "Fields") -> "list[int]":
    """How far the field reaches towards each alias, where _ONE is half way. In integers, so that all agree."""
    axes = fields["sizes"][2]
    edges = [max(edge, 1) if axes < 3 else _ONE for edge, _ in rows(fields["field"], 2)]
    fills = []
    for alias in rows(fields["aliases"], axes):
        shift = [sum([a * b for a, b in zip(row, alias)]) for row in rows(fields["scale"], axes)]
        length = _square_root(sum([(cosine * _ONE // edge) ** 2 for cosine, edge in zip(shift, edges)]))
        fills.append(2 * _ONE * _ONE // max(length, 1) + 1)
    return fills


def _square_root(value: int) -> int:
    root = value
    while root * root > value:
        root = (root + value // root) // 2
    return root


class Kernel:
    """Put a phase per pair (65536 to the turn) at the start of `work`, call `run`, and read `slots`."""

    def __init__(self, fields: "Fields") -> None:
        self.pairs: int = fields["sizes"][1]
        self.axes: int = fields["sizes"][2]
        if self.pairs > MAX_BOARD_PAIRS:
            raise BlobError(f"too large: {self.pairs} pairs, and the kernel takes {MAX_BOARD_PAIRS}")
        _refuse_overflow(fields)
        unload("gonio_core.overflow")
        self._fields = {name: fields[name] for name in ("offsets", "offset_slopes", "scale", "field", "alias_edges")}
        self.slots = Slots(fields)
        self.work = array("i", [0] * self.slots.count)
        self.steps, sources = _write(fields)
        unload("gonio_core.codegen")
        self.solve, self.native = _compile("solve", sources.pop(0))
        self.judge, _ = _compile("judge", sources.pop(0))
        self.design_millihz: int = fields["frequency_millihz"][0]
        widest = max([sum([abs(value) for value in row]) for row in rows(fields["scale"], self.axes)])
        self.lowest_millihz: int = self.design_millihz * widest // MAX_SCALE + 1
        self._fills = _fills(fields)
        self.highest_millihz: int = max(self.design_millihz * _ONE // max(self._fills), self.design_millihz)
        self.tune(self.design_millihz)

    def run(self) -> None:
        self.solve(self.work, self.steps)
        self.judge(self.work, self.steps)

    def results(self) -> "list[int]":
        """The cosines, the confidence and the valid flag of the last run."""
        work, slots = self.work, self.slots
        return [work[slots.cosines + axis] for axis in range(self.axes)] + [work[slots.confidence], work[slots.valid]]

    def tune(self, millihz: int) -> None:
        """Sets the offsets, scale and field of view for a frequency of `lowest_millihz` or more."""
        fields, work, slots, design = self._fields, self.work, self.slots, self.design_millihz
        for pair in range(self.pairs):
            drift = fields["offset_slopes"][pair] * (millihz - design) // design
            work[slots.offsets + pair] = (fields["offsets"][pair] + drift) % TURN
        if self.axes == 3:  # a 3-D fix measures the frequency itself
            millihz = design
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

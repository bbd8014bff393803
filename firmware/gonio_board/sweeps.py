"""Joins the visits of one or more double sweeps into a phase for each pair."""

from array import array

from gonio_core.native import const, load, micropython, ptr16, ptr32

_trig = load("gonio_board.trig")
_SINES = _trig.SINES
_ONE = const(8192)
_VECTOR_BIAS = const(1 << 24)
_HALF = const(32768)
_MASK = const(65535)

# The totals: what a fix comes to, what judges it, and then a sum of levels for each pair.
LEVEL_PERCENT = const(0)  # of the weakest pair
SPREAD = const(1)  # the mean disagreement of two sweeps, 65536 to the turn
COVERED = const(2)  # whether a signal lasted throughout
LEAST_PERCENT = const(3)  # that any one visit must reach
GUARD_REACH = const(4)  # how far a guard's phase may lie from its neighbour's
_SPREAD_SUM = const(5)
_PAIRS = const(6)
_REVERSED = const(7)  # a bit for each pair
_LEVEL_SUMS = const(8)
# Within a visit.
_PHASE = const(2)
_LEVEL = const(3)


class Sweeps:
    """`fold` takes in each double sweep. To average them, `add` follows each, and `finish` the last."""

    def __init__(self, reversed_pairs: "list[bool]") -> None:
        self._pairs = pairs = len(reversed_pairs)
        self.phases = array("H", [0] * pairs)
        self._vectors = array("i", [0] * (2 * pairs))
        self.totals = array("i", [0] * (_LEVEL_SUMS + pairs))
        self.totals[_PAIRS] = pairs
        self.totals[_REVERSED] = sum([int(is_reversed) << pair for pair, is_reversed in enumerate(reversed_pairs)])
        self.fold = _fold

    def add(self, done: int) -> None:
        _add_phasors(self.phases, self._vectors, self._pairs, done)

    def finish(self) -> None:
        _trig.arctangents(self._vectors, self.phases, 1, self._pairs)


@micropython.viper
def _fold(visits: ptr16, totals: ptr32, phases: ptr16, progress: int) -> int:
    """`progress` is twice the number of sweeps already done, plus 1 for the last. Returns COVERED."""
    done = progress >> 1
    pairs = totals[_PAIRS]
    least = totals[LEAST_PERCENT]
    spread = totals[_SPREAD_SUM] if done else 0
    weakest = 1 << 28
    covered = 1
    pair = 0
    while pair < pairs:
        early = 4 * (1 + pair)
        late = early + 4 * pairs
        sign = 1 - 2 * (totals[_REVERSED] >> pair & 1)
        difference = ((sign * (visits[late + _PHASE] - visits[early + _PHASE]) + _HALF) & _MASK) - _HALF
        phases[pair] = (sign * visits[early + _PHASE] + (difference >> 1)) & _MASK
        spread += difference if difference >= 0 else 0 - difference
        level = visits[early + _LEVEL] + visits[late + _LEVEL] + (totals[_LEVEL_SUMS + pair] if done else 0)
        totals[_LEVEL_SUMS + pair] = level
        if level < weakest:
            weakest = level
        if visits[early + _LEVEL] < least or visits[late + _LEVEL] < least:
            covered = 0
        pair += 1
    # The first sweep's leading guard and the last sweep's trailing one must each be like the visit beside it.
    side = 1 if done else 0
    while side <= progress & 1 and least > 0:
        guard = 4 * side * (2 * pairs + 1)
        beside = guard + 4 - 8 * side
        difference = ((visits[guard + _PHASE] - visits[beside + _PHASE] + _HALF) & _MASK) - _HALF
        if difference > totals[GUARD_REACH] or 0 - difference > totals[GUARD_REACH]:
            covered = 0
        # A burst's edge may have weakened that visit too, so the same pair's other visit shares in the standard.
        twin = beside + 4 * pairs - 8 * pairs * side
        if 4 * visits[guard + _LEVEL] < visits[beside + _LEVEL] + visits[twin + _LEVEL]:
            covered = 0
        side += 1
    totals[COVERED] = covered
    totals[_SPREAD_SUM] = spread
    totals[SPREAD] = spread // (pairs * (done + 1))
    totals[LEVEL_PERCENT] = weakest // (2 * (done + 1))
    return covered


@micropython.viper
def _add_phasors(phases: ptr16, vectors: ptr32, pairs: int, done: int):
    sines = ptr16(_SINES)
    part = 0
    while part < 2 * pairs:
        angle = (phases[part >> 1] + (0 if part & 1 else 16384)) & _MASK  # the cosine, and then the sine
        sine = sines[angle >> 8]
        sine += ((sines[(angle >> 8) + 1] - sine) * (angle & 255) + 128) >> 8
        vectors[part] = (vectors[part] if done else _VECTOR_BIAS) + sine - _ONE
        part += 1

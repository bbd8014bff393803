"""Fills the search's buffer from the tables, and retunes it."""

from array import array

from ..layout import BlobError
from ..native import load
from ..scores import PRIOR_COST
from . import slots
from .slots import BIAS, MOST, ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..blob import Fields
    from ..fixed import Slots

MOST_MU = 2080  # a reduced basis has at most a half, in 12 fraction bits
MOST_WEIGHT = 2000000
_SLOTS = "gonio_core.search.slots"


def is_sound(fields: "Fields") -> bool:
    """Whether the records have their sizes, and the ranges that keep the search inside 32 bits."""
    numbers, pairs = fields["search_numbers"], len(fields["offsets"])
    rank, rows = len(fields["search_sigmas"]), len(fields["search_shifts"])
    lengths = [len(fields["search_" + name]) for name in ("numbers", "combinations", "mu", "weights")]
    if lengths != [slots.NUMBERS, rank * pairs, rank * rank, rows * rank]:
        return False
    if not (0 < rank == numbers[slots.RANK] <= pairs and 3 <= rows <= rank + 2):
        return False
    ranges = (
        (numbers[: slots.SIGNED], 0, MOST),
        (numbers[slots.SQUEEZES : slots.RISE_SIGMA], 0, ONE),
        (numbers[slots.SIGNED :], -MOST, MOST),
        (fields["search_combinations"], -32767, 32767),
        (fields["search_mu"], -MOST_MU, MOST_MU),
        (fields["search_sigmas"], 1, MOST),
        (fields["search_weights"], -MOST_WEIGHT, MOST_WEIGHT),
        (fields["search_shifts"], 0, 20),
    )
    return all([least <= min(values) and max(values) <= most for values, least, most in ranges])


def _suits_horizon(numbers: "tuple[int, ...]") -> bool:
    """A flat array that is not too narrow, nor so large that 15 bits would show in its bearings."""
    is_level = numbers[slots.LOWEST_HEIGHT] == numbers[slots.HIGHEST_HEIGHT] == 0
    is_round = ONE >> 3 <= numbers[slots.RING + slots.SHARES + 1] <= ONE
    is_sane = max([abs(value) for value in numbers[slots.RING_AXES : slots.SPHERE_AXES]]) <= ONE
    is_flat = numbers[slots.IS_ZONE] and numbers[slots.IS_FLAT]
    return bool(is_flat and is_level and is_round and is_sane and numbers[slots.RING + 1] >= ONE >> 10)


class Search:
    def __init__(self, fields: "Fields", results: "Slots") -> None:
        if not is_sound(fields):
            raise BlobError("unsafe: its search could overflow 32 bits")
        self._numbers = numbers = fields["search_numbers"]
        self.tries_grid: bool = numbers[slots.CLEAR_CONFIDENCE] > 0
        self.highest_share: int = numbers[slots.HIGHEST]
        self.work = work = array("i", [0] * slots.MATRICES)
        for at, value in enumerate(numbers):
            work[at] = value + BIAS * (at >= slots.SIGNED)
        for at, name in ((slots.SIGMAS, "search_sigmas"), (slots.SHIFTS, "search_shifts")):
            for row, value in enumerate(fields[name]):
                work[at + row] = value
        for at, name in ((slots.COMBINATIONS_AT, "combinations"), (slots.MU_AT, "mu"), (slots.WEIGHTS_AT, "weights")):
            work[at] = len(work)
            work.extend(array("i", [value + BIAS for value in fields["search_" + name]]))
        work[slots.PAIRS], work[slots.AXES] = len(fields["offsets"]), len(fields["max_angle_deg"])
        work[slots.ROWS] = len(fields["search_shifts"])
        work[slots.COSINES_SLOT], work[slots.CONFIDENCE_SLOT] = results.cosines, results.confidence
        names = ("arithmetic", "vectors", "tally", "walk", "zone" if numbers[slots.IS_ZONE] else "cone")
        modules = [load("gonio_core.search." + name, _SLOTS) for name in names]
        field = load("gonio_core.search.horizon", _SLOTS) if _suits_horizon(numbers) else modules[4]
        self.run, self.is_clear, self.fit = modules[3].search, modules[3].is_clear, field.fit

    def tune(self, stretch: int) -> None:
        """`stretch` is the design frequency over the actual one."""
        work, numbers = self.work, self._numbers
        work[slots.STRETCH] = stretch = max(min(stretch, MOST), ONE >> 2)
        for at in range(slots.RISE_SIGMA, slots.RING + slots.SHARES):
            work[at] = max(min(numbers[at] * stretch // ONE, 16 * ONE), 1)
        work[slots.PRIOR] = PRIOR_COST * ONE**3 // min(stretch, ONE) ** 2
        slack = ONE // 20 + abs(numbers[slots.TILTS]) + abs(numbers[slots.TILTS + 1]) + 4 * work[slots.SPHERE]
        work[slots.REAL_SQUARED] = min((ONE + slack) ** 2 // ONE, MOST)
        reach = max(min(numbers[slots.CLEAR_SPAN] * stretch // ONE - ONE, ONE), 0)
        work[slots.CLEAR_SQUARED] = (reach * min(numbers[slots.NARROWEST], ONE) // ONE >> 6) ** 2

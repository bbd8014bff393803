"""Visits every wrap that could be the best or its rival, nearest first (Schnorr and Euchner, Math. Prog. 66, 1994).

Combinations have 16 fraction bits, and squared lengths 10.
"""

from gonio_core.native import const, micropython, ptr32
from gonio_core.scores import RIVAL_REACH
from gonio_core.search.arithmetic import times
from gonio_core.search.slots import (
    AXES,
    BEST_ANYWHERE,
    BEST_COSINES,
    BEST_INSIDE,
    BEST_RANK,
    BIAS,
    CLEAR_CONFIDENCE,
    CLEAR_SQUARED,
    COMBINATIONS_AT,
    CONFIDENCE_SLOT,
    COSINES_SLOT,
    EDGES,
    GATE,
    LEANS,
    MOST,
    MU_AT,
    ONE,
    OTHER_ANYWHERE,
    PAIRS,
    POINT,
    PRIOR,
    RANK,
    SIGMAS,
    SPENT,
    SQUEEZES,
    STEPS,
    TOTAL,
    WRAPPED,
)
from gonio_core.search.tally import conclude, tally, weigh

_TURN = const(65536)
_FARTHEST = const(8 * 65536)  # keeps the products with mu and the weights in 32 bits
_MOST_WORK = const(6000)  # some milliseconds; a search that is cut short is not valid
_WORK_OF_A_FIT = const(40)


@micropython.viper
def is_clear(results: ptr32, work: ptr32) -> bool:
    """Whether the grid's answer has no near rival, and lies well inside the cone."""
    if results[work[CONFIDENCE_SLOT]] < work[CLEAR_CONFIDENCE] or results[work[CONFIDENCE_SLOT] + 1] == 0:
        return False
    squares = 0
    for axis in range(work[AXES]):
        cosine = ((results[work[COSINES_SLOT] + axis] + 4 * ONE) & (8 * ONE - 1)) - 4 * ONE  # valid, so under 4
        if cosine > work[EDGES + axis] or 0 - cosine > work[EDGES + axis]:
            return False
        squeezed = cosine if work[SQUEEZES + axis] == ONE else int(times(cosine, work[SQUEEZES + axis]))
        squares += (squeezed >> 6) * (squeezed >> 6)
    return squares < work[CLEAR_SQUARED]


@micropython.viper
def _begin(results: ptr32, work: ptr32):
    at = work[COMBINATIONS_AT]
    pairs = work[PAIRS]
    for row in range(work[RANK]):
        turns = 0
        for pair in range(pairs):
            turns = (turns + (work[at] - BIAS) * ((results[pair] - results[pairs + pair]) & 65535)) & 65535
            at += 1
        work[WRAPPED + row] = turns
    work[BEST_RANK] = work[BEST_INSIDE] = work[BEST_ANYWHERE] = work[OTHER_ANYWHERE] = 3 * MOST
    work[BEST_COSINES] = work[BEST_COSINES + 1] = work[BEST_COSINES + 2] = BIAS
    work[TOTAL] = 0


@micropython.viper
def search(results: object, buffer: object, fit: object):
    """From the phases and offsets in the kernel's buffer, to its cosines, confidence and valid flag."""
    _begin(results, buffer)
    work = ptr32(buffer)
    rank = work[RANK]
    reach = int(RIVAL_REACH) * ONE
    radius = MOST  # no limit, until there is a first wrap
    left = _MOST_WORK
    row = rank - 1
    is_new = True
    while row < rank and left > 0:
        if is_new:
            lean = 0
            at = work[MU_AT] + row * rank
            for column in range(row + 1, rank):
                lean += ((work[at + column] - BIAS) * (work[POINT + column] - BIAS)) >> 12
            away = ((work[WRAPPED + row] + lean + 32768) & 65535) - 32768
            step = 0 - _TURN if away > 0 else _TURN
            work[LEANS + row] = lean + BIAS
            left -= (rank - row) >> 2
        else:  # to the other side, and a turn farther
            lean = work[LEANS + row] - BIAS
            step = work[STEPS + row] - BIAS
            away = work[POINT + row] - BIAS + lean + step
            step = (0 - _TURN if step > 0 else _TURN) - step
        left -= 1
        turns = away - lean
        work[POINT + row] = turns + BIAS
        work[STEPS + row] = step + BIAS
        sigmas = ((away if away > 0 else 0 - away) << 5) // work[SIGMAS + row]
        spent = work[SPENT + row + 1] + (sigmas * sigmas if sigmas < 1024 else 1024 * 1024)
        is_new = False
        if spent > radius or turns >= _FARTHEST or turns <= 0 - _FARTHEST:
            row += 1
        elif row:
            work[SPENT + row] = spent
            row -= 1
            is_new = True
        else:
            noise = int(weigh(buffer))
            left -= rank
            if noise < work[BEST_RANK] + reach:
                tally(buffer, noise, fit(buffer))  # type: ignore[operator]
                left -= _WORK_OF_A_FIT
            to_beat = work[BEST_INSIDE] if work[BEST_INSIDE] < work[GATE] else work[GATE]
            radius = (to_beat + reach + work[PRIOR]) >> 10
    conclude(results, buffer, 1 if left > 0 else 0)

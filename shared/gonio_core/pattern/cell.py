"""Fits one cell, as gonio.estimate.pattern_cells does, but by Gram and Schmidt's projections."""

from gonio_core.native import const, micropython, ptr8, ptr16, ptr32
from gonio_core.pattern.slots import (
    BIAS,
    CELLS_AT,
    COLUMNS,
    COST_ONE,
    FIRST_DEPARTURE,
    FIT_COLUMN,
    FIT_COST,
    FIT_IS_TRUSTED,
    FIT_MISFIT,
    FIT_ROW,
    FIT_SHIFTS,
    IS_ROUND,
    LEVEL_GAINS,
    LEVEL_HANDICAP,
    LEVELS,
    LEVELS_AT,
    MOST_SIGMAS,
    NODE_COLUMNS,
    NORM,
    OUTSIDE,
    PAIRS,
    PHASES,
    PLAIN,
    RING_AT,
    ROWS,
    SPLITS,
    STEPS,
    TERM_PAIR,
    TERM_PHASE,
    TERM_WORDS,
    TERM_X,
    TERM_Y,
    TERMS_AT,
    UNKNOWN_LEVEL,
    VECTOR_WORDS,
    WHITE,
    WHITENING_AT,
)
from gonio_core.scores import OUTSIDE_RIVAL

_PRIOR = const(27)  # 1 over a cell's prior of 0.6 cells, in SIGMA_ONE
_MOST_RATIO = const(16384)
_MOST_SHIFT = const(1024)
_SUM_BIAS = const(1 << 25)  # no row of the whitening sums to over 16, so a sum stays within this
_SUM_MASK = const(65535)
_HALF = const(32768)
_MASK = const(65535)


@micropython.viper
def logarithm(value: int) -> int:
    """The natural one, in COST_ONE: a whole power of two, and a straight line for the rest."""
    bits = 0
    while value >= 2048:
        value >>= 4
        bits += 4
    value <<= 7
    while value >= 256:
        value >>= 1
        bits += 1
    return (((bits << 7) + value - 128) * 355) >> 12


@micropython.viper
def _project(work: ptr32, target: int, onto: int) -> int:
    """Takes from one vector its part along another, and returns that part's size with 10 fraction bits."""
    length = work[PHASES] + 2
    dot = 0
    norm = 0
    for index in range(length):
        value = work[onto + index] - BIAS
        dot += value * (work[target + index] - BIAS)
        norm += value * value
    work[NORM] = norm
    size = dot if dot >= 0 else 0 - dot
    while size >= 1 << 20:
        size >>= 1
        norm >>= 1
    ratio = (size << 10) // norm if size >> 4 < norm else _MOST_RATIO
    ratio = ratio if dot >= 0 else 0 - ratio
    for index in range(length):
        work[target + index] -= (ratio * (work[onto + index] - BIAS) + 512) >> 10
    return ratio


@micropython.viper
def compare(work: ptr32, departures: ptr16, column: int, row: int):
    """Writes the plain residuals at the cell's middle, and the phases' change across it, in 4096ths of a turn."""
    step = work[STEPS]
    is_plane = work[ROWS] > 1
    across_y = work[STEPS + 1] >> 8
    if work[IS_ROUND]:
        x = work[work[RING_AT] + 2 * column] - BIAS
        y = work[work[RING_AT] + 2 * column + 1] - BIAS
        along_x = (y * (step >> 8)) >> 16
        along_y = 0 - ((x * (step >> 8)) >> 16)
    else:
        x = ((2 * column + 1 - work[COLUMNS]) * step) >> 9
        y = ((2 * row + 1 - work[ROWS]) * work[STEPS + 1]) >> 9
        along_x = step >> 8
        along_y = 0
    # The middle's place in its segment, with 8 fraction bits.
    share_x = (((2 * column + 1) << 7) >> work[SPLITS]) & 255
    share_y = (((2 * row + 1) << 7) >> work[SPLITS + 1]) & 255
    pairs = work[PAIRS]
    node = (row >> work[SPLITS + 1]) * work[NODE_COLUMNS] + (column >> work[SPLITS])
    first = work[FIRST_DEPARTURE] + node * pairs
    term = work[TERMS_AT]
    for index in range(PLAIN, PLAIN + work[PHASES]):
        at = first + work[term + TERM_PAIR]
        corner = departures[at]
        rise_x = ((departures[at + pairs] - corner + _HALF) & _MASK) - _HALF
        departure = corner + ((rise_x * share_x) >> 8)
        if is_plane:
            at += work[NODE_COLUMNS] * pairs
            rise_y = ((departures[at] - corner + _HALF) & _MASK) - _HALF
            twist = ((departures[at + pairs] - corner + _HALF) & _MASK) - _HALF - rise_x - rise_y
            rise_y += (twist * share_x) >> 8
            rise_x += (twist * share_y) >> 8
            departure += (rise_y * share_y) >> 8
            change = ((work[term + TERM_Y] * across_y) >> 15) + (rise_y >> work[SPLITS + 1])
            work[index + 2 * VECTOR_WORDS] = (((change + _HALF + 8) & _MASK) >> 4) - 2048
        ideal = (work[term + TERM_X] * x + work[term + TERM_Y] * y) >> 15
        work[index] = (((work[term + TERM_PHASE] - ideal - departure + _HALF + 8) & _MASK) >> 4) - 2048
        change = ((work[term + TERM_X] * along_x + work[term + TERM_Y] * along_y) >> 15) + (rise_x >> work[SPLITS])
        work[index + VECTOR_WORDS] = (((change + _HALF + 8) & _MASK) >> 4) - 2048
        term += TERM_WORDS


@micropython.viper
def _whiten(work: ptr32, at: int, column: int, gains_at: int):
    """Whitens the plain vector at `column`, and the next, by the matrix at `at`.

    Only the low bits of each sum are kept, so its terms need no bias. A viper function keeps its first three names in
    registers, which is why these are the arguments.
    """
    phases = work[PHASES]
    start = column
    end = column + phases
    white = column - PLAIN + WHITE
    for gain_at in range(gains_at, gains_at + phases):
        first = second = _SUM_BIAS + 512
        column = start
        while column < end:
            weight = work[at]
            first += weight * work[column]
            second += weight * work[column + VECTOR_WORDS]
            at += 1
            column += 1
        first = ((((first >> 10) & _SUM_MASK) - _HALF) * work[gain_at] + 8192) >> 14
        second = ((((second >> 10) & _SUM_MASK) - _HALF) * work[gain_at] + 8192) >> 14
        if (first + MOST_SIGMAS | second + MOST_SIGMAS) >> 13:  # one of them may be past its limit
            first = MOST_SIGMAS if first > MOST_SIGMAS else first if first > 0 - MOST_SIGMAS else 0 - MOST_SIGMAS
            second = MOST_SIGMAS if second > MOST_SIGMAS else second if second > 0 - MOST_SIGMAS else 0 - MOST_SIGMAS
        work[white] = first + BIAS
        work[white + VECTOR_WORDS] = second + BIAS
        white += 1


@micropython.viper
def fit(buffer: object, departures: object, marks: ptr8, at: int) -> int:
    """Fills in the fit at `at`, whose column and row are given. Returns its cost without its slopes' part."""
    work = ptr32(buffer)
    column = work[at + FIT_COLUMN]
    row = work[at + FIT_ROW]
    is_plane = work[ROWS] > 1
    mark = marks[work[CELLS_AT] + (row * work[COLUMNS] + column) * (1 + work[PHASES])]
    level = work[LEVELS_AT] + (mark & (LEVELS - 1)) * (LEVEL_GAINS + work[PHASES])
    compare(buffer, departures, column, row)
    _whiten(buffer, work[WHITENING_AT], PLAIN, level + LEVEL_GAINS)
    # Each slope gets a word of its own for the prior.
    priors = WHITE + work[PHASES]
    work[priors] = work[priors + 1] = work[priors + VECTOR_WORDS + 1] = BIAS
    work[priors + VECTOR_WORDS] = BIAS + _PRIOR
    if is_plane:
        _whiten(buffer, work[WHITENING_AT], PLAIN + VECTOR_WORDS, level + LEVEL_GAINS)
        work[priors + 2 * VECTOR_WORDS] = BIAS
        work[priors + 2 * VECTOR_WORDS + 1] = BIAS + _PRIOR

    shift_x = int(_project(buffer, WHITE, WHITE + VECTOR_WORDS))
    sharpness = int(logarithm(work[NORM]))
    shift_y = 0
    if is_plane:
        lean = int(_project(buffer, WHITE + 2 * VECTOR_WORDS, WHITE + VECTOR_WORDS))
        shift_y = int(_project(buffer, WHITE, WHITE + 2 * VECTOR_WORDS))
        sharpness += int(logarithm(work[NORM]))
        shift_x -= (lean * shift_y) >> 10
    misfit = 0
    for index in range(WHITE, WHITE + work[PHASES] + 2):
        value = work[index] - BIAS
        misfit += (value * value + 8) >> 4
    for axis in range(2):
        shift = ((shift_y if axis else shift_x) + 2) >> 2
        shift = _MOST_SHIFT if shift > _MOST_SHIFT else shift if shift > 0 - _MOST_SHIFT else 0 - _MOST_SHIFT
        work[at + FIT_SHIFTS + axis] = shift + BIAS
    cost = misfit + work[level + LEVEL_HANDICAP] + (int(OUTSIDE_RIVAL) * COST_ONE if mark & OUTSIDE else 0)
    work[at + FIT_MISFIT] = misfit
    work[at + FIT_COST] = cost + sharpness
    work[at + FIT_IS_TRUSTED] = 1 if mark < work[UNKNOWN_LEVEL] else 0
    return cost

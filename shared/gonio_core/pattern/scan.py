"""Scans every cell roughly, fits outwards from each low point for as long as that can matter, and weighs the fits."""

from gonio_core.native import const, micropython, ptr8, ptr32
from gonio_core.pattern.cell import compare, fit
from gonio_core.pattern.slots import (
    AXES,
    BIAS,
    CEILING,
    CELLS_AT,
    COLUMNS,
    CONFIDENCE_SLOT,
    COSINES_SLOT,
    COST_ONE,
    FIT_COLUMN,
    FIT_COST,
    FIT_IS_TRUSTED,
    FIT_MISFIT,
    FIT_ROW,
    FIT_SHIFTS,
    FIT_WORDS,
    FITS_AT,
    GATE,
    HEIGHT,
    IMPOSSIBLE,
    IS_BELOW,
    IS_ROUND,
    LEVEL_GAINS,
    LEVEL_HANDICAP,
    LEVEL_WEIGHT,
    LEVELS,
    LEVELS_AT,
    LISTED,
    LOBES,
    MOST_FITS,
    NODE_COLUMNS,
    OUTSIDE,
    PAIRS,
    PHASES,
    PLAIN,
    RING_AT,
    ROUGH_AT,
    ROWS,
    SPLITS,
    SQUARES_AT,
    STEPS,
    TERM_OTHER,
    TERM_PAIR,
    TERM_PHASE,
    TERM_WORDS,
    TERMS_AT,
)
from gonio_core.scores import OUTSIDE_RIVAL

_REACH = const(9)  # a cell whose χ² is this much worse than the best has 1% of its weight
_SPREAD_REACH = const(5)  # the neighbours of a cell this near the best are fitted
_SEED_REACH = const(20)  # and those of a seed this near, which may lie beside its valley
_HOPELESS = const(255)
_UNFITTED = const(1 << 28)
_LEAST_CONFIDENCE = const(58982)  # 0.9
_HALF = const(32768)
_MASK = const(65535)


@micropython.viper
def tabulate(buffer: object, departures: object, marks: object):
    """Writes each cell's mark and its phases as bytes, for the rough scan."""
    work = ptr32(buffer)
    table = ptr8(marks)
    at = work[CELLS_AT]
    for phase in range(work[PHASES]):
        work[work[TERMS_AT] + TERM_WORDS * phase + TERM_PHASE] = 0
    for row in range(work[ROWS]):
        for column in range(work[COLUMNS]):
            node = ((2 * column + 1 >> work[SPLITS]) + 1) >> 1
            if work[ROWS] > 1:
                node += (((2 * row + 1 >> work[SPLITS + 1]) + 1) >> 1) * work[NODE_COLUMNS]
            table[at] = table[node]
            compare(buffer, departures, column, row)
            for phase in range(work[PHASES]):
                table[at + 1 + phase] = ((work[PLAIN + phase] + 8) >> 4) & 255
            at += 1 + work[PHASES]


@micropython.viper
def _scan_roughly(marks: ptr8, work: ptr32) -> int:
    """Writes a floor under each cell's cost, in whole χ², and returns the cell with the lowest."""
    at = work[CELLS_AT]  # a viper function keeps its first three names in registers
    phases = work[PHASES]
    first = work[ROUGH_AT]
    best = (first + at) >> 1
    least = _HOPELESS
    most = (work[GATE] >> 4) + _REACH
    squares_at = work[SQUARES_AT]
    terms_at = work[TERMS_AT] + TERM_PHASE
    for phase in range(phases):
        work[PLAIN + phase] = squares_at + 512 * phase + ((work[terms_at + TERM_WORDS * phase] + 128) >> 8)
    starts_end = PLAIN + phases
    for cell in range(first, work[CELLS_AT]):
        mark = marks[at]
        at += 1
        total = 0
        start = PLAIN
        while start < starts_end:
            total += marks[work[start] + marks[at]]
            at += 1
            start += 1
        level = work[LEVELS_AT] + (mark & (LEVELS - 1)) * (LEVEL_GAINS + phases)
        cost = (total * work[level + LEVEL_WEIGHT]) >> 12
        if cost > most or mark >= IMPOSSIBLE:
            marks[cell] = _HOPELESS
            continue
        cost += (work[level + LEVEL_HANDICAP] >> 4) + (int(OUTSIDE_RIVAL) if mark & OUTSIDE else 0)
        marks[cell] = cost if cost < _HOPELESS else _HOPELESS - 1
        if cost < least:
            least = cost
            best = cell
    return best - first


@micropython.viper
def _list_seeds(marks: ptr8, work: ptr32, best: int) -> int:
    """Lists the best cell, and then the other local minima of the rough cost. Returns the list's end."""
    columns = work[COLUMNS]
    rows = work[ROWS]
    cell = work[ROUGH_AT]
    best += cell
    at = work[FITS_AT] + FIT_WORDS
    end = work[FITS_AT] + FIT_WORDS * MOST_FITS
    for row in range(rows):
        for column in range(columns):
            cost = marks[cell]
            if cell == best:
                work[work[FITS_AT] + FIT_COLUMN] = column
                work[work[FITS_AT] + FIT_ROW] = row
            elif cost < _HOPELESS and at < end:
                is_least_along = (column == 0 or cost < marks[cell - 1]) and (
                    column == columns - 1 or cost <= marks[cell + 1]
                )
                if (
                    is_least_along
                    and (row == 0 or cost < marks[cell - columns])
                    and (row == rows - 1 or cost <= marks[cell + columns])
                ):
                    work[at + FIT_COLUMN] = column
                    work[at + FIT_ROW] = row
                    work[at + FIT_MISFIT] = cost
                    at += FIT_WORDS
            cell += 1
    seed = work[FITS_AT]
    while seed < at:  # so that none is listed twice
        marks[work[ROUGH_AT] + work[seed + FIT_ROW] * columns + work[seed + FIT_COLUMN]] = _HOPELESS
        seed += FIT_WORDS
    return at


@micropython.viper
def _list_neighbours(work: ptr32, marks: ptr8, fitted: int, cost: int):
    """Adds to the list those beside a fitted cell that are not on it, unless their rough cost is over the ceiling."""
    columns = work[COLUMNS]
    for side in range(4 if work[ROWS] > 1 else 2):
        column = work[fitted + FIT_COLUMN] + (2 * side - 1 if side < 2 else 0)
        row = work[fitted + FIT_ROW] + (2 * side - 5 if side >= 2 else 0)
        if work[IS_ROUND]:
            column = columns - 1 if column < 0 else 0 if column == columns else column
        at = work[LISTED]
        if column < 0 or column >= columns or row < 0 or row >= work[ROWS]:
            continue
        cell = work[ROUGH_AT] + row * columns + column
        if marks[cell] <= work[CEILING] and at < work[FITS_AT] + FIT_WORDS * MOST_FITS:
            marks[cell] = _HOPELESS
            work[at + FIT_COLUMN] = column
            work[at + FIT_ROW] = row
            work[at + FIT_MISFIT] = cost
            work[LISTED] = at + FIT_WORDS


@micropython.viper
def _conclude(work: ptr32, results: ptr32, end: int, is_complete: int):
    """The bearing is the mean of the best cell's lobe, and the confidence is that lobe's share of all the weight."""
    best = at = work[FITS_AT]
    while at < end:
        best = at if work[at + FIT_COST] < work[best + FIT_COST] else best
        at += FIT_WORDS
    columns = work[COLUMNS]
    total = trusted = mass = sum_x = sum_y = 0
    at = work[FITS_AT]
    while at < end:
        worse = work[at + FIT_COST] - work[best + FIT_COST]
        if worse < 15 * COST_ONE:
            bits = (worse * 739) >> 6  # exp(-χ²/2) as a power of two, with a parabola for its fraction
            fraction = bits & 255
            weight = (65536 - fraction * 172 + ((fraction * fraction * 44) >> 8)) >> (6 + (bits >> 8))
            total += weight
            x = work[at + FIT_COLUMN] - work[best + FIT_COLUMN]
            y = work[at + FIT_ROW] - work[best + FIT_ROW]
            if work[IS_ROUND]:
                x += columns if 2 * x < 0 - columns else 0 - columns if 2 * x > columns else 0
            if x * x <= work[LOBES] * work[LOBES] and y * y <= work[LOBES + 1] * work[LOBES + 1]:
                mass += weight
                trusted += weight * work[at + FIT_IS_TRUSTED]
                sum_x += weight * ((x << 8) + work[at + FIT_SHIFTS] - BIAS)
                sum_y += weight * ((y << 8) + work[at + FIT_SHIFTS + 1] - BIAS)
        at += FIT_WORDS

    cosines = work[COSINES_SLOT]
    for axis in range(2 if work[ROWS] > 1 else 1):
        moment = sum_y if axis else sum_x
        mean = (moment + (mass >> 1)) // mass if moment >= 0 else 0 - ((mass >> 1) - moment) // mass
        cell = work[best + FIT_COLUMN + axis] + ((mean + 128) >> 8)
        rest = ((((mean + 128) & 255) - 128) * work[STEPS + axis]) >> 12  # from that cell's middle, as a cosine
        if work[IS_ROUND]:
            cell += columns if cell < 0 else 0 - columns if cell >= columns else 0
            x = work[work[RING_AT] + 2 * cell] - BIAS
            y = work[work[RING_AT] + 2 * cell + 1] - BIAS
            results[cosines] = (x << 4) + (((y >> 2) * rest) >> 14)
            results[cosines + 1] = (y << 4) - (((x >> 2) * rest) >> 14)
        else:
            results[cosines + axis] = (((2 * cell + 1 - work[COLUMNS + axis]) * work[STEPS + axis]) >> 5) + rest
    if work[AXES] == 3:
        results[cosines + 2] = (work[HEIGHT] >> 10) * (1 - 2 * work[IS_BELOW])
    confidence = (((trusted << 12) // total) * 65535) >> (12 if is_complete else 13)
    results[work[CONFIDENCE_SLOT]] = confidence
    is_valid = confidence >= _LEAST_CONFIDENCE and work[best + FIT_MISFIT] <= work[GATE]
    results[work[CONFIDENCE_SLOT] + 1] = 1 if is_valid else 0


@micropython.viper
def scan(results: object, buffer: object, departures: object, marks: object):
    """`results` is the kernel's work buffer, which starts with the phases and then their offsets."""
    work = ptr32(buffer)
    given = ptr32(results)
    pairs = work[PAIRS]
    term = work[TERMS_AT]
    for _ in range(work[PHASES]):
        pair = work[term + TERM_PAIR]
        other = work[term + TERM_OTHER] - 1
        bias = given[other] - given[pairs + other] if other >= 0 else 0
        work[term + TERM_PHASE] = (given[pair] - given[pairs + pair] - bias) & _MASK
        term += TERM_WORDS

    last_seed = int(_list_seeds(marks, buffer, _scan_roughly(marks, buffer)))
    least = _HOPELESS - 1 - _REACH
    done = work[FITS_AT]
    work[LISTED] = last_seed
    while done < work[LISTED]:  # the list of fits is their queue too
        is_seed = done < last_seed
        expected = work[done + FIT_MISFIT]  # until it is fitted: a seed's rough cost, or else its neighbour's cost
        work[done + FIT_COST] = _UNFITTED
        if done == work[FITS_AT] or not is_seed or expected <= least + _REACH:
            cost = int(fit(buffer, departures, marks, done)) >> 4
            least = cost if cost < least else least
            may_lead_down = cost <= least + _SEED_REACH if is_seed else cost < expected
            if may_lead_down or cost <= least + _SPREAD_REACH:
                work[CEILING] = least + _REACH
                _list_neighbours(buffer, marks, done, cost)
        done += FIT_WORDS
    _conclude(buffer, results, done, 1 if done < work[FITS_AT] + FIT_WORDS * MOST_FITS else 0)

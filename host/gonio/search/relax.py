"""For a search that found nothing: changes to the spec, each shown to work by an array that meets it."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gonio.search.problem import Candidate, Leaders, Problem, assess
from gonio.search.scan import OutOfTime
from gonio.search.scout import scout
from gonio_core.layout import MAX_BOARD_PAIRS


def relaxations(problem: Problem) -> list[str]:
    found = [*_looser_rate(problem), *_larger(problem), *_closer(problem), *_more_pairs(problem)]
    if not found:  # no single limit is to blame
        roomy = replace(problem, size=_roomy_size(problem))
        size_m = _size_m(problem, roomy.size)
        found = [f"max_size_m to {size_m} and also {change}" for change in _looser_rate(roomy)]
    return found


def _find(problem: Problem) -> Candidate | None:
    leaders = Leaders(1)
    with suppress(OutOfTime):
        for seed in range(4):
            if not leaders.best:
                scout(problem, leaders, 1, seed, time.monotonic() + 1)
    return leaders.best[0] if leaders.best else None


def _first(problems: Iterable[Problem]) -> tuple[Problem, Candidate] | None:
    return next(((problem, found) for problem in problems if (found := _find(problem))), None)


def _two_digits(value: float, up: bool) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.ceil if up else math.floor)(value / step) * step:.2g}")


def _looser_rate(problem: Problem) -> Iterator[str]:
    safest, limit = None, 0.5
    for _ in range(12):
        found = _find(replace(problem, max_outlier_rate=limit))
        if not found or found.outlier_rate <= problem.max_outlier_rate:
            break
        safest, limit = found, found.outlier_rate * (0.7 if safest and found.outlier_rate > limit / 2 else 0.3)
    if safest:
        yield f"max_outlier_rate to {_two_digits(safest.outlier_rate, up=True):g}"
    noise_deg = problem.receiver.phase_noise_deg
    for _ in range(60):
        noise_deg = _two_digits(noise_deg * (0.95 if safest else 0.7), up=False)
        quieter = replace(problem, receiver=replace(problem.receiver, phase_noise_deg=noise_deg))
        found = assess(quieter, safest.cells, safest.pairs) if safest else _find(quieter)
        if found and found.outlier_rate <= problem.max_outlier_rate:
            yield f"phase_noise_deg to {noise_deg:g}"
            return
        if noise_deg < 0.2:
            return


def _roomy_size(problem: Problem) -> tuple[int, ...]:
    return tuple(max(side, 2 * problem.antennas * problem.gap_cells(axis)) for axis, side in enumerate(problem.size))


def _size_m(problem: Problem, size: Iterable[int]) -> list[float]:
    return [_two_digits(side * unit * (1 + 1e-9), up=True) for side, unit in zip(size, problem.unit_m, strict=True)]


def _larger(problem: Problem) -> Iterator[str]:
    most = max(_roomy_size(problem))
    sides = sorted({math.ceil(most * 0.87**step) for step in range(30)})
    sizes = dict.fromkeys(tuple(max(side, least) for side in problem.size) for least in sides)
    if found := _first(replace(problem, size=size) for size in sizes if size != problem.size):
        needed = np.maximum(np.max(found[1].cells, axis=0), problem.size)
        yield f"max_size_m to {_size_m(problem, needed.tolist())}"


def _closer(problem: Problem) -> Iterator[str]:
    if problem.min_spacing_m <= min(problem.unit_m):
        return
    spacings = np.geomspace(problem.min_spacing_m, min(problem.unit_m), 12)[1:]
    shorter = dict.fromkeys(_two_digits(spacing, up=False) for spacing in spacings)
    if found := _first(replace(problem, min_spacing_m=spacing) for spacing in shorter):
        yield f"min_spacing_m to {found[0].min_spacing_m:g}"


def _more_pairs(problem: Problem) -> Iterator[str]:
    if problem.receiver.switch == "any" and not problem.receiver.simultaneous:
        most = min(math.comb(problem.antennas, 2), problem.pairs + 3, MAX_BOARD_PAIRS)
        if found := _first(replace(problem, pairs=pairs) for pairs in range(problem.pairs + 1, most + 1)):
            yield f"pairs to {found[0].pairs}"

"""Whole simulated hunts, on seeds that chose no threshold. An argument gives fewer than 50 of each kind."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.targets import Targets
from whole_hunts import Outcome, Receiver, hunt

_FIRST_SEED, _HUNTS, _FROM_SAMPLES = 500, 50, 6
_FOUND_M = 50


def run(count: int, receiver: Receiver, with_pattern: bool = True) -> list[Outcome]:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        seeds = range(_FIRST_SEED, _FIRST_SEED + count)
        return list(pool.map(partial(hunt, receiver=receiver, with_pattern=with_pattern), seeds))


def report(targets: Targets, title: str, outcomes: list[Outcome], least: float = 0) -> None:
    print(f"{title}, {len(outcomes)} hunts")
    looks = [float(is_inside) for one in outcomes for is_inside in one.looks_inside]
    misses_m, firsts_m, minutes = np.array([one[1:] for one in outcomes]).T
    shares = {
        f"the fox is inside the ellipse, of {len(looks):,} looks at a valid place": np.mean(looks or [np.nan]),
        f"hunts that end within {_FOUND_M} m": np.mean(misses_m <= _FOUND_M),
    }
    for name, share in shares.items():
        targets.at_least(name, 100 * share, least, "%") if least else targets.figure(name, 100 * share, "%")
    targets.figure("the median miss", float(np.median(misses_m)), " m")
    targets.figure("the median time", float(np.nanmedian(minutes)), " min")
    targets.figure("hunts with a valid bearing", 100 * np.isfinite(firsts_m).mean(), "%")
    targets.figure("the median distance of the first", float(np.nanmedian(firsts_m)), " m")


if __name__ == "__main__":
    score, hunts = Targets(), int(sys.argv[1]) if sys.argv[1:] else _HUNTS
    report(score, "The switched SDR, from pair phases", modelled := run(hunts, "phases"), least=90)
    report(score, "The first of those again", modelled[:_FROM_SAMPLES])
    report(score, "The same ones from samples", run(min(hunts, _FROM_SAMPLES), "samples"), least=80)
    report(score, "With no pattern", run(hunts, "phases", with_pattern=False))
    report(score, "The AD8302 board", run(hunts, "ad8302"))
    score.exit()

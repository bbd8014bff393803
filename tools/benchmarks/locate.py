"""`gonio locate`: its accuracy, and its time beside that of reading the same bearings."""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gonio
from benchmarks.targets import Targets
from commands import measure
from gonio.clock import Clock
from gonio.files.bearings.options import BearingOptions
from gonio.locating.reading import read_bearings
from gonio.locating.solving import locate_all
from gonio.monitor.hunt import Hunt
from gonio.monitor.station import LineOfBearing
from hunts import (
    OTHER_KINDS,
    SHARED_KINDS,
    beacons,
    collars,
    drive,
    drives,
    ellipse_radii,
    error_m,
    foxes_score,
    town_drive,
    town_score,
)
from measured import ABSENT, DATA

_FIRST_SEED = 10_000  # the thresholds were chosen on seeds under 1,000
# The median miss and major semi-axis of a plain fit of the same four parts, with their sizes plugged in.
_REFERENCE_M = dict(zip(SHARED_KINDS, [(15, 59), (22, 69), (35, 98), (136, 371), (129, 322)], strict=True))


def shared_errors(targets: Targets, trials: int) -> None:
    seeds, few = range(_FIRST_SEED, _FIRST_SEED + trials), range(_FIRST_SEED, _FIRST_SEED + trials // 10)
    with ProcessPoolExecutor(2, initializer=partial(threadpool_limits, 1)) as pool:
        scores = {name: pool.submit(town_score, seeds, **kind) for name, kind in (SHARED_KINDS | OTHER_KINDS).items()}
        hunts = {
            f"{foxes} foxes, {name}": pool.submit(foxes_score, few, foxes, **SHARED_KINDS[name])
            for name in ("nothing shared", "2°, 2° and 4° together")
            for foxes in (2, 5)
        }
        for name, score in scores.items():
            valid, inside, miss_m, major_m = score.result()
            if name not in _REFERENCE_M:
                targets.at_least(f"{name}: inside ({valid:.0%} valid; {miss_m:.0f} m, {major_m:.0f} m)", inside, 0.85)
                continue
            targets.at_least(f"{name}: valid", valid, 0.9)
            targets.at_least(f"{name}: inside", inside, 0.9)
            targets.at_most(f"{name}: median miss", miss_m, 1.25 * _REFERENCE_M[name][0], " m")
            targets.at_most(f"{name}: median major semi-axis", major_m, 1.5 * _REFERENCE_M[name][1], " m")
        for name, hunt in hunts.items():
            counted, holding, merged = hunt.result()
            print(f"  {name}: {counted:.0%} counted rightly; {holding:.0%} inside; {merged:.0%} taken for one")


class _HuntsClock(Clock):
    now_s = 0.0

    def monotonic_s(self) -> float:
        return self.now_s


def live_update(targets: Targets) -> None:
    """Ten bearings a second, on one drive that is repeated."""
    clock, columns, seconds = _HuntsClock(), town_drive(0)[0], []
    hunt, rng = Hunt(window_s=1e6, clock=clock), np.random.default_rng(0)
    rows = np.column_stack([columns["y_m"] / 110_574, columns["x_m"] / 111_320, columns["bearing_deg"]])
    for step in range(144_000):
        clock.now_s, (lat_deg, lon_deg, bearing_deg) = 0.101 * step, rows[step // 10 % len(rows)]
        hunt.add("car", LineOfBearing(lat_deg, lon_deg, bearing_deg + rng.normal(), np.nan, 3, 146e6))
        if step % 100 == 0 and (6000 <= step < 7000 or step >= 143_000):
            started = time.perf_counter()
            hunt.latest()
            seconds.append(time.perf_counter() - started)
    early_s, late_s = np.median(np.reshape(seconds, (2, -1)), axis=1)
    targets.at_most(
        f"the live map's update after four hours, over its {early_s:.2f} s after ten minutes", late_s / early_s, 1.5
    )


def accuracy(targets: Targets, trials: int) -> None:
    for wild_share, most in ((0, 1.25), (0.2, 1.5)):
        for sigma_deg in (3, None):
            name = f"a drive, {wild_share:.0%} wild, sigma {'given' if sigma_deg else 'estimated'}"
            ratio, inside, valid = drives(trials, wild_share, sigma_deg)
            targets.at_most(f"{name}: RMS over the bound", ratio, most)
            targets.at_least(f"{name}: inside the ellipse ({valid:.0%} valid)", inside, 0.9)
    if not DATA.is_dir():
        print(ABSENT)
        return
    (lenth,) = gonio.locate(DATA / "vhf_bearings" / "lenth_bearings.csv")
    targets.at_most("Lenth's eight bearings, from his robust estimate", error_m(lenth, [7.21, 1.97]), 0.2)
    for sigma_deg, least in ((25, 40), (None, 35)):
        found = collars(sigma_deg)
        valid = sum(place.valid for place, _ in found)
        name = f"collars, sigma {sigma_deg or 'estimated'}"
        targets.at_most(f"{name}: median error", float(np.median([error_m(*one) for one in found])), 110, " m")
        targets.at_least(f"{name}: inside, of 46 ({valid} valid)", sum(ellipse_radii(*one) < 1 for one in found), least)
        print(f"  {name}: median major semi-axis {np.median([place.major_m or 0 for place, _ in found]):.0f} m")
    targets.at_most("beacons, median error", float(np.median([error_m(*one) for one in beacons()])), 0.75, " m")


def speed(targets: Targets, folder: Path) -> None:
    seconds = []
    for count in (100_000, 1_000_000):
        columns, path = drive(0, count, wild_share=0.1)[0], folder / f"{count}.csv"
        table = np.column_stack([52 + columns.pop("y_m") / 111_267, columns.pop("x_m") / 68_678, *columns.values()])
        np.savetxt(
            path, table, "%.7f,%.7f,%.2f,%.2f", header="lat_deg,lon_deg,bearing_deg,mirror_bearing_deg", comments=""
        )
        del table, columns
        if count == 1_000_000:
            targets.at_most("the command's memory for a million bearings", measure("locate", path).peak_mb, 500, " MB")
        times_s = []
        for _ in range(3):
            started = time.perf_counter()
            reader = read_bearings([path], BearingOptions(), print)
            read = time.perf_counter()
            locate_all(reader)
            times_s.append((read - started, time.perf_counter() - started))
        seconds.append(np.min(times_s, axis=0))
        print(f"  {count:,} bearings: read in {seconds[-1][0]:.2f} s, and located after {seconds[-1][1]:.2f} s")
    targets.at_most("a million bearings, all of the time over that of reading", seconds[1][1] / seconds[1][0], 2)
    targets.at_most("the time for ten times as many", seconds[1][1] / seconds[0][1], 12)


if __name__ == "__main__":
    score, drives_of_each = Targets(), int(sys.argv[1]) if sys.argv[1:] else 300
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        speed(score, Path(scratch))
        live_update(score)
        accuracy(score, drives_of_each)
        shared_errors(score, drives_of_each)
    score.exit()

"""`gonio locate`: its accuracy, and its time beside that of reading the same bearings."""

import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gonio
from benchmarks.targets import Targets
from commands import measure
from gonio.files.bearings.inputs import BearingOptions
from gonio.locating import locate_all, read_bearings
from hunts import beacons, collars, drive, drives, ellipse_radii, error_m
from measured import ABSENT, DATA


def accuracy(targets: Targets) -> None:
    for wild_share, most in ((0, 1.25), (0.2, 1.5)):
        for sigma_deg in (3, None):
            name = f"a drive, {wild_share:.0%} wild, sigma {'given' if sigma_deg else 'estimated'}"
            ratio, inside, valid = drives(300, wild_share, sigma_deg)
            targets.at_most(f"{name}: RMS over the bound", ratio, most)
            targets.at_least(f"{name}: inside the ellipse ({valid:.0%} valid)", inside, 0.9)
    if not DATA.is_dir():
        print(ABSENT)
        return
    (lenth,) = gonio.locate(DATA / "vhf_bearings" / "lenth_bearings.csv")
    targets.at_most("Lenth's eight bearings, from his robust estimate", error_m(lenth, [7.21, 1.97]), 0.2)
    for sigma_deg, least in ((25, 38), (None, 25)):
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
    score = Targets()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        speed(score, Path(scratch))
        accuracy(score)
    score.exit()

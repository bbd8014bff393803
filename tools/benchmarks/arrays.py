"""Any array and field: wrong wraps beside a brute-force scan's, measured noise, and measured sets off any grid."""

import numpy as np

import measured
from benchmarks.targets import Targets
from field_cases import CASES
from likelihood_scan import Scene, circle, design, scan

_FIXES = 20_000


def wraps(targets: Targets) -> None:
    print(f"Wrong wraps in {_FIXES:,} simulated fixes")
    for name, (array, noise_deg, signal, points) in CASES.items():
        designed = design(array, noise_deg, **signal)
        scene = Scene.of(designed.tables, _FIXES)
        by_scan = scene.is_wrong(scan(scene.tables, scene.phases_rad, points)).mean()
        own = scene.is_wrong(scene.tables.solve(scene.phases_rad).directions).mean()
        stated = designed.as_dict()["outlier_rate"] / own
        targets.at_most(f"{name}: {own:.2%}, over the scan's", own / by_scan, 1.25)
        targets.at_most(f"{name}: the stated rate is off by a factor of", max(stated, 1 / stated), 1.5)


def noise(targets: Targets) -> None:
    print("A circle of five, radius 2 λ, designed for 10°: valid fixes, and the wrong ones among them")
    tables = design(circle(5, 2), 10, elevation_deg=0).tables
    for noise_deg in (10, 20, 30):
        scene = Scene.of(tables, _FIXES, noise_deg)
        told = design(circle(5, 2), noise_deg, elevation_deg=0).tables
        wrong_shares = {}
        for name, solver, choice in (("spec", tables, "spec"), ("measured", tables, "measured"), ("true", told, None)):
            found = solver.solve(scene.phases_rad, noise_deg=choice)
            wrong_shares[name] = scene.is_wrong(found.directions)[found.valid].mean()
            print(f"  at {noise_deg}°, by the {name} noise: {found.valid.mean():.1%}, {wrong_shares[name]:.2%}")
        targets.at_most("wrong, by the measured over the true", wrong_shares["measured"] / wrong_shares["true"], 1.5)


def measured_sets(targets: Targets) -> None:
    errors_deg = measured.bluetooth_circle_errors_deg()
    targets.at_most("ble_circle8, median error", float(np.median(errors_deg)), 5.2, "°")
    targets.at_most("ble_circle8, over 15°", 100 * float(np.mean(errors_deg > 15)), 8, "%")
    targets.at_most("acoustic_3d48, median error", float(np.median(measured.all_microphones_errors_deg())), 2.1, "°")


if __name__ == "__main__":
    score = Targets()
    wraps(score)
    noise(score)
    if measured.DATA.is_dir():
        measured_sets(score)
    else:
        print(f"Left out: {measured.ABSENT}")
    score.exit()

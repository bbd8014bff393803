"""Accuracy and honesty: on measured phases, in simulation, and on a virtual board."""

import numpy as np

import gonio
import measured
from benchmarks.targets import Targets
from gonio.link.board import Board
from gonio.virtual.scene import Source
from gonio_core.layout import DETECTORS
from sample_arrays import LINE, PLANE, phases_of, random_cosines, tables_of
from virtual_bench import calibrate_on_bench, fixes_from, flashed, rms_error_deg, rough_front_end

_ODD = slice(1, None, 2)
TARGETS = Targets()


def measured_sets() -> None:
    print("Measured phases, calibrated on the even rows and tested on the odd: median, worst valid, share valid")
    for name, elements, axes, angle_deg, _ in (*measured.SPARSE_SETS, ("mmwave60_grid6x6", range(32), 2, 45, 0)):
        data = measured.load(name, elements, axes, angle_deg)
        tables, odd = data.calibrated(), data.rows(_ODD)
        for engine in ("float", "fixed")[: 1 + tables.fits_board]:
            found = tables.solve(odd.pairs_rad, engine=engine)
            errors = odd.errors_deg(found)
            figures = f"{np.median(errors):6.3f}° {errors[found.valid].max():6.2f}° {found.valid.mean():5.0%}"
            print(f"  {name:17}{len(elements):3} elements, {engine:6}{figures}")
    print("Uncalibrated, with the frequency withheld: median error in direction and in frequency")
    for microphones in measured.microphone_sub_arrays():
        data = measured.load("acoustic_3d48", microphones, 3, 90, 26)
        found = data.design().solve(data.pairs_rad)
        assert found.frequency_hz is not None
        off = np.median(np.abs(found.frequency_hz / data.frequency_hz - 1))
        print(f"  acoustic_3d48    {len(microphones):3} elements {np.median(data.errors_deg(found)):.2f}° {off:.1%}")


def replay() -> None:
    data = measured.load(*measured.SPARSE_SETS[0][:4])
    tables, odd = data.calibrated(), data.rows(_ODD)
    with flashed(tables, replay_rad=odd.pairs_rad) as bench:
        fixes = list(gonio.bearings(bench.port, len(odd.az_deg)))
    errors = [abs(fix.az_deg - odd.az_deg[fix.seq % len(odd.az_deg)]) for fix in fixes]
    TARGETS.at_most(f"mmwave60_line6 on a virtual board: worst {max(errors):.2f}°, median", np.median(errors), 0.8, "°")


def indoor_flags() -> None:
    print("ble_grid4x4, single packets: of errors over 15°, the share flagged; of the others, the share lost")
    for elements, angle_deg in ((range(16), 90), (range(16), 45), ((0, 1, 3, 4, 12), 45)):
        for noise_deg in (25, 40):
            data = measured.load("ble_grid4x4", elements, 2, angle_deg, noise_deg)
            found = data.design().solve(data.pairs_rad, data.frequency_hz)
            gross = data.errors_deg(found) > 15
            print(
                f"  {len(elements):2} elements within {angle_deg}°, noise set to {noise_deg}°: "
                f"{gross.sum():4} gross of {len(gross):4}; "
                f"{1 - found.valid[gross].mean():.0%} flagged, {1 - found.valid[~gross].mean():.0%} lost"
            )


def confidence() -> None:
    print("Stated confidence against the share of right wraps: 200,000 simulated fixes at 15°")
    rng = np.random.default_rng(1)
    for name, tables in (("0,1,21,36", tables_of(*LINE, 15)), ("6-pair plane", tables_of(*PLANE, 15))):
        cosines = random_cosines(tables.array.axes, 200_000, rng, 1)
        found = tables.solve(phases_of(tables, cosines, 15, rng))
        sigmas = np.sqrt(np.diag(tables.model.cosine_covariance))
        estimates = np.column_stack([getattr(found, name) for name in ("ux", "uy")[: len(sigmas)]])
        right = np.asarray((np.abs(estimates - cosines) < 6 * sigmas).all(axis=1))
        bins = np.digitize(found.confidence, [0.3, 0.6, 0.8, 0.95, 0.99])
        shares = [f"{found.confidence[bins == n].mean():.3f}: {right[bins == n].mean():.3f}" for n in range(1, 6)]
        print(f"  {name:13}", "   ".join(shares))


def squelch() -> None:
    print("Valid fixes on a virtual board, of 3,000 with a signal at 10° of noise and 3,000 without")
    for kind in DETECTORS:
        with flashed(tables_of(*LINE, detector={"kind": kind}), Source(20, 0, 10)) as bench, Board(bench.port) as board:
            shares = [
                np.mean([fix.valid for fix in fixes_from(bench, board, 3000, present=on)]) for on in (True, False)
            ]
        TARGETS.at_least(f"{kind}, with", 100 * shares[0], 99, "%")
        TARGETS.at_most(f"{kind}, without", 100 * shares[1], 0.1, "%")


def bench_calibration() -> None:
    print("RMS error after bench calibration over an ideal front end's, at 3° of noise (five random benches)")
    tables, azimuths_deg = tables_of(*LINE, 3), np.linspace(-59, 61, 25).tolist()
    with flashed(tables, Source(noise_deg=3)) as bench:
        ideal_deg = rms_error_deg(bench, azimuths_deg, 100)
    for known_deg in ((10,), (-30, 0, 25), (-45, -20, 0, 15, 40)):
        ratios = []
        for seed in range(5):
            with flashed(tables, Source(noise_deg=3), rough_front_end(seed)) as bench:
                calibrate_on_bench(bench, [(az_deg, None) for az_deg in known_deg])
                ratios.append(rms_error_deg(bench, azimuths_deg, 100) / ideal_deg)
        TARGETS.at_most(f"{len(known_deg)} known directions: from {min(ratios):.2f} to", max(ratios), 1.2)


if __name__ == "__main__":
    if measured.DATA.is_dir():
        measured_sets()
        replay()
        indoor_flags()
    else:
        print(f"Left out: {measured.ABSENT}")
    confidence()
    squelch()
    bench_calibration()
    TARGETS.exit()

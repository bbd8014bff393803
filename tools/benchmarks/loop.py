"""The firmware on MicroPython: its loop's use of the heap, and its kernel against a correlative scan."""

import sys

import numpy as np

from benchmarks.targets import Targets
from emulators.interpreters import Command, arm_micropython, run_on, unix_micropython
from emulators.locked_loop import run_locked_loop
from gonio.estimate.fixed_engine import phase_words
from sample_arrays import LINE, PLANE, SIXTEEN_PAIRS, UNIT_M, WAVELENGTH_M, phases_of, random_cosines, tables_of

HEAP_KB = {"32-bit ARM": 112, "64-bit unix": 140}


def locked_loops(name: str, interpreter: Command, targets: Targets) -> None:
    for label, layout in (("0,1,21,36", LINE), ("6-pair plane", PLANE), ("16-pair plane", SIXTEEN_PAIRS)):
        run = run_locked_loop(interpreter, tables_of(*layout), HEAP_KB[name])
        targets.at_most(f"{name}, {label}, {run.heap_bytes / 1024:.0f} kB in use; allocated", run.allocated_bytes, 0)


def scan_race(interpreter: Command) -> None:
    rng, tables = np.random.default_rng(1), tables_of(*LINE)
    cosines = random_cosines(1, 300, rng)
    rows = phase_words(phases_of(tables, cosines, 10, rng)).tolist()
    given = {"tables": tables.to_bytes(), "rows": rows, "cosine_per_turn": WAVELENGTH_M / UNIT_M}
    results = [line.split() for line in run_on(interpreter, "scan_race.py", 2000, **given).decode().splitlines()]
    for name, microseconds, *found in results:
        errors = np.array(found, float) - cosines[:, 0]
        right = np.abs(errors) < 0.01
        slower = float(microseconds) / float(results[0][1])
        print(
            f"  {name:11} {float(microseconds):8.2f} µs a fix, {slower:5.0f} times the kernel's; "
            f"RMS error in ux {np.sqrt(np.mean(errors[right] ** 2)):.6f}, wrong wraps {(~right).sum()}"
        )


def main() -> None:
    unix, arm = unix_micropython(), arm_micropython()
    if unix is None:
        sys.exit("this benchmark needs MicroPython: install the `sim` extra")
    targets = Targets()
    print(f"The acquire-solve-send loop, in heaps of {HEAP_KB} kB")
    locked_loops("64-bit unix", unix, targets)
    if arm:
        locked_loops("32-bit ARM", arm, targets)
    else:
        print("  (32-bit ARM is left out: `make test-arm` builds its interpreter)")
    print("Phases to a cosine, by the kernel and by scans of 48 points a unit: 0,1,21,36 at 10°, 300 fixes")
    scan_race(unix)
    targets.exit()


if __name__ == "__main__":
    main()

"""`Tables.solve` beside a correlative scan and pyargus's Bartlett beamformer, on the same phases and one core."""

import sys
import time
from collections.abc import Callable

import numpy as np
from pyargus.directionEstimation import DOA_Bartlett
from threadpoolctl import threadpool_limits

import gonio
from gonio.numerics import TAU, Floats, Ints, wrap_rad
from sample_arrays import LINE, PLANE, UNIT_M, WAVELENGTH_M, phases_of, random_cosines, tables_of

ROWS = 1_000_000
POINTS_PER_UNIT = 48
NOISE_DEG = 10
TARGET = 40
ROUNDS = 3
_COSINE_PER_RAD = WAVELENGTH_M / UNIT_M / TAU
Method = Callable[[Floats], Floats]


def units_of(tables: gonio.Tables) -> Ints:
    assert tables.array.grid
    return tables.array.grid.K


def scan_grid(tables: gonio.Tables) -> Floats:
    """The phase across one unit at each point, (points, axes)."""
    sides = POINTS_PER_UNIT * np.abs(units_of(tables)).max(axis=0)
    return np.stack(np.meshgrid(*[TAU * (np.arange(side) / side - 0.5) for side in sides]), -1).reshape(-1, len(sides))


def refine(tables: gonio.Tables, phases_rad: Floats, coarse_rad: Floats) -> Floats:
    """One least-squares step, and then direction cosines."""
    K = units_of(tables)
    return wrap_rad(coarse_rad + wrap_rad(phases_rad - coarse_rad @ K.T) @ np.linalg.pinv(K).T) * _COSINE_PER_RAD


def correlative_scan(tables: gonio.Tables) -> Method:
    grid = scan_grid(tables)
    expected = units_of(tables) @ grid.T
    templates = np.vstack([np.cos(expected), np.sin(expected)]).astype(np.float32)
    step = max(250_000 // len(grid), 16)  # scores that stay in the cache

    def solve(phases_rad: Floats) -> Floats:
        narrow = phases_rad.astype(np.float32)
        parts = np.hstack([np.cos(narrow), np.sin(narrow)])
        best = [(parts[at : at + step] @ templates).argmax(axis=1) for at in range(0, len(parts), step)]
        return refine(tables, phases_rad, grid[np.concatenate(best)])

    return solve


def bartlett(tables: gonio.Tables) -> Method:
    """Each pair is an element at its baseline, beside a reference element at zero."""
    grid = scan_grid(tables)
    steering = np.exp(1j * np.vstack([np.zeros(len(grid)), units_of(tables) @ grid.T]))

    def solve(phases_rad: Floats) -> Floats:
        snapshots = np.exp(1j * np.pad(phases_rad, ((0, 0), (1, 0))))
        best = [np.abs(DOA_Bartlett(np.outer(row, row.conj()), steering)).argmax() for row in snapshots]
        return refine(tables, phases_rad, grid[best])

    return solve


def by_gonio(tables: gonio.Tables, reads_all: bool = False) -> Method:
    def solve(phases_rad: Floats) -> Floats:
        found = tables.solve(phases_rad)
        if reads_all:
            found.columns()
        return found.ux[:, None] if found.uy is None else np.stack([found.ux, found.uy]).T

    return solve


def race(name: str, tables: gonio.Tables, bartlett_rows: int) -> bool:
    rng = np.random.default_rng(1)
    cosines = random_cosines(tables.array.axes, ROWS, rng, 0.9)
    phases_rad = phases_of(tables, cosines, NOISE_DEG, rng)
    limits = 6 * np.sqrt(np.diag(tables.model.cosine_covariance))
    print(
        f"{name}, {NOISE_DEG}° of noise\n  {'':17}{'rows':>10}{'bearings/s':>13}{'RMS cosine':>12}{'wrong wraps':>13}"
    )
    entries = (
        ("gonio solve", by_gonio(tables), ROWS, 5),
        ("with every column", by_gonio(tables, reads_all=True), ROWS, 5),
        ("float32 scan", correlative_scan(tables), ROWS, 1),
        ("pyargus Bartlett", bartlett(tables), bartlett_rows, 1),
    )
    best_s, answers = [np.inf] * len(entries), {}
    for _ in range(ROUNDS):  # in turn, so that a busy moment does not fall on one method alone
        for index, (label, method, rows, repeats) in enumerate(entries):
            for _ in range(repeats):
                started = time.perf_counter()
                answers[label] = method(phases_rad[:rows])
                best_s[index] = min(best_s[index], time.perf_counter() - started)
    results = []
    for (label, _, rows, _), seconds in zip(entries, best_s, strict=True):
        errors = answers[label] - cosines[:rows]
        wrong = (np.abs(errors) > limits).any(axis=1)
        rms = np.sqrt(np.square(errors[~wrong]).sum(axis=1).mean())
        results.append((rows / seconds, rms, wrong.mean()))
        print(f"  {label:17}{rows:10,}{rows / seconds:13,.0f}{rms:12.6f}{wrong.mean():13.4%}")
    (rate, rms, wrong_share), (whole_rate, *_), (scan_rate, scan_rms, scan_wrong_share), (bartlett_rate, *_) = results
    print(f"  solve is {rate / scan_rate:.0f} × the scan (target {TARGET}), and {rate / bartlett_rate:,.0f} × Bartlett")
    print(f"  with every column read, it is {whole_rate / scan_rate:.0f} × the scan")
    return bool(rate >= TARGET * scan_rate and rms <= 1.001 * scan_rms and wrong_share <= 1.02 * scan_wrong_share)


if __name__ == "__main__":
    with threadpool_limits(1):
        met = [race("0,1,21,36", tables_of(*LINE), 500), race("6-pair plane", tables_of(*PLANE), 60)]
    sys.exit(int(not all(met)))

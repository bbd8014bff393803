"""`Tables.solve` on a circle of five, radius 2 λ, beside a scan of the horizon and pyroomacoustics' MUSIC."""

import time
from collections.abc import Callable

import numpy as np
import pyroomacoustics
from threadpoolctl import threadpool_limits

import gonio
from benchmarks.targets import Targets
from gonio.numerics import TAU, Floats, unit_vectors, wrap_deg, wrap_rad
from likelihood_scan import Scene, circle, design
from sample_arrays import FREQUENCY_HZ, WAVELENGTH_M

ROWS = 300_000
POINTS = 1440  # a quarter of a degree; with fewer, the scan wraps wrongly more often than `solve`

Method = Callable[[Floats], Floats]


def refined(tables: gonio.Tables, phases_rad: Floats, coarse_deg: Floats) -> Floats:
    """One least-squares step in azimuth."""
    places = TAU * tables.positions_m.T / WAVELENGTH_M
    expected, slopes = (unit_vectors(coarse_deg + turn)[:, :2] @ places for turn in (0, 90))
    left = wrap_rad(np.pad(phases_rad, ((0, 0), (1, 0))) - expected + expected[:, :1])
    return coarse_deg + np.degrees((left * slopes).sum(axis=1) / np.square(slopes).sum(axis=1))


def horizon_scan(tables: gonio.Tables) -> Method:
    grid_deg = np.arange(POINTS) * 360 / POINTS
    templates = np.exp(-1j * np.pad(tables.ideal_phases(grid_deg), ((0, 0), (1, 0))).T).astype(np.complex64)

    def solve(phases_rad: Floats) -> Floats:
        phasors = np.exp(1j * np.pad(phases_rad, ((0, 0), (1, 0))).astype(np.float32))
        best = [np.abs(phasors[at : at + 64] @ templates).argmax(axis=1) for at in range(0, len(phasors), 64)]
        return refined(tables, phases_rad, grid_deg[np.concatenate(best)])

    return solve


def music(tables: gonio.Tables) -> Method:
    """The signal stands in bin 1 of 4."""
    finder = pyroomacoustics.doa.MUSIC(tables.positions_m.T, 4 * FREQUENCY_HZ, 4, c=299_792_458, n_grid=POINTS)

    def solve(phases_rad: Floats) -> Floats:
        found_deg = []
        for row in np.pad(phases_rad, ((0, 0), (1, 0))):
            finder.locate_sources(np.exp(1j * row)[:, None, None] * np.ones((1, 3, 1)), freq_bins=[1])
            found_deg.append(90 - np.degrees(finder.azimuth_recon[0]))
        return np.array(found_deg)

    return solve


def main() -> None:
    tables, targets = design(circle(5, 2), 10, elevation_deg=0).tables, Targets()
    scene = Scene.of(tables, ROWS)
    truth_deg = np.degrees(np.arctan2(*scene.directions.T[:2]))
    entries: dict[str, tuple[Method, int]] = {
        "gonio solve": (lambda phases_rad: tables.solve(phases_rad).az_deg, ROWS),
        "complex64 scan": (horizon_scan(tables), ROWS),
        "MUSIC": (music(tables), 200),
    }
    print("bearings a second, RMS error and wrong wraps")
    rates = dict.fromkeys(entries, 0.0)
    for is_last in (False, False, True):  # in turn, so that a busy moment does not fall on one method alone
        for name, (method, rows) in entries.items():
            started = time.perf_counter()
            found_deg = method(scene.phases_rad[:rows])
            rates[name] = max(rates[name], rows / (time.perf_counter() - started))
            errors_deg = wrap_deg(found_deg - truth_deg[:rows])
            is_wrong = np.abs(errors_deg) > 5
            if is_last:
                print(f"  {name:15}{rates[name]:12,.0f}/s  {errors_deg[~is_wrong].std():.4f}°  {is_wrong.mean():.3%}")
    targets.at_least("times the scan", rates["gonio solve"] / rates["complex64 scan"], 10)
    targets.at_least("times MUSIC", rates["gonio solve"] / rates["MUSIC"], 1000)
    targets.exit()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

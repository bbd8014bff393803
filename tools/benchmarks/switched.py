"""An SDR behind one switch: accuracy, the traps, and speed on one core. All of it is simulated.

Its seeds are not those that chose the thresholds, which were under 1,000.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from scipy.fft import fft
from threadpoolctl import threadpool_limits

import gonio
from benchmarks.scan import best_s
from benchmarks.targets import Targets
from commands import measure
from gonio.numerics import Floats
from switched_trials import (
    BLOCK_S,
    CENTRE_HZ,
    CHANNEL_HZ,
    RATE_HZ,
    TRAPS,
    Scene,
    bound_deg,
    fox,
    neighbour,
    outcome,
    scanned,
    switched_tables,
    with_chosen_dwell,
)

_FIRST_SEED = 10_000
_SIGNALS: dict[str, Callable[[int], Scene]] = {
    "FM voice at -116 dBm": lambda seed: fox(seed, -116),
    "FM voice at -126 dBm": lambda seed: fox(seed, -126),
    "a carrier at -131 dBm": lambda seed: fox(seed, -131, "carrier"),
    "one 20 ms pulse at -123 dBm": lambda seed: fox(seed, -123, "pulse"),
}
_NEIGHBOUR = "a neighbour 40 dB stronger"
_SCENES = _SIGNALS | TRAPS | {_NEIGHBOUR: lambda seed: neighbour(seed, -116, 40)}
_WAYS = ("listening", "searching", "with two channels", "with the dwell chosen")
_FFT_SIZE = 1024


def _trial(name: str, way: str, seed: int) -> tuple[float, ...]:
    tables, scene = switched_tables(2 if way == "with two channels" else 1), _SCENES[name](seed)
    if way == "with two channels" and scene.faults.spur_dbm:  # the same edges, 125 times less often
        scene = replace(scene, faults=replace(scene.faults, spur_dbm=scene.faults.spur_dbm - 42))
    with threadpool_limits(1):
        rows = with_chosen_dwell(tables, scene) if way == _WAYS[3] else scanned(tables, scene, way != "searching")
    return (*outcome(scene, rows), bound_deg(tables, scene))


def trials(name: str, way: str, count: int) -> Floats:
    """Returns the errors, sigmas, wrong marks and bounds of that many blocks."""
    for channels in (1, 2):
        switched_tables(channels)  # once, before the workers start
    with Pool() as pool:
        return np.array(pool.starmap(_trial, [(name, way, _FIRST_SEED + number) for number in range(count)])).T


def accuracy(targets: Targets, count: int) -> None:
    for name in _SIGNALS:
        errors_deg, sigmas_deg, _, bounds_deg = trials(name, "listening", count)
        is_valid = np.isfinite(errors_deg)
        rms_deg, bound = (float(np.sqrt(np.mean(values[is_valid] ** 2))) for values in (errors_deg, bounds_deg))
        targets.at_least(f"{name}, valid", 100 * is_valid.mean(), 95, "%")
        targets.at_most(f"{name}, RMS of {rms_deg:.2f}° over the bound", rms_deg / bound, 1.5)
        targets.at_least(f"{name}, within 2 sigma", 100 * (abs(errors_deg) < 2 * sigmas_deg)[is_valid].mean(), 90, "%")


def traps(targets: Targets, count: int) -> None:
    for name in TRAPS:
        for way in _WAYS[:3]:
            errors_deg, _, is_wrong, _ = trials(name, way, count if way == "listening" else count // 2)
            title = f"{name}, {way} ({np.mean(np.isfinite(errors_deg) & (is_wrong == 0)):.0%} right), wrong and valid"
            targets.at_most(title, 100 * is_wrong.mean(), 1 - 1e-9, "%")


def neighbours(targets: Targets, count: int) -> None:
    for way in _WAYS[2:]:
        errors_deg, _, is_wrong, _ = trials(_NEIGHBOUR, way, count)
        targets.at_least(
            f"{_NEIGHBOUR}, {way}, right and valid", 100 * np.mean(np.isfinite(errors_deg) & (is_wrong == 0)), 90, "%"
        )


def memory(targets: Targets) -> None:
    """First, and from little memory: a child's peak counts its parent's at the fork."""
    tables = switched_tables()
    sampler = fox(_FIRST_SEED, -116).sampler(tables)
    with tempfile.TemporaryDirectory() as folder:
        tables.save(Path(folder, "tables.bin"))
        with Path(folder, "run.cu8").open("wb") as stream:
            stream.writelines(sampler.read_bytes(round(RATE_HZ / 10)).tobytes() for _ in range(100))
        told = "--sample-rate", RATE_HZ, "--frequency", CENTRE_HZ, "--listen", CHANNEL_HZ
        cost = measure("scan", folder, Path(folder, "run.cu8"), *told)
    print(f"  the command takes {cost.seconds:.1f} s for 10 s of samples, in blocks of 1 s")
    targets.at_most("its memory", cost.peak_mb, 300, " MB")


def speed(targets: Targets) -> None:
    tables, seconds = switched_tables(), 3
    sampler = fox(_FIRST_SEED, -116).sampler(tables)
    samples = np.hstack([sampler.read(round(RATE_HZ * BLOCK_S)) for _ in range(round(seconds / BLOCK_S))])
    window = np.hanning(_FFT_SIZE).astype(np.float32)

    def bare() -> None:
        for start in range(0, samples.shape[1] - 128 * _FFT_SIZE, 128 * _FFT_SIZE):
            fft(samples[0, start : start + 128 * _FFT_SIZE].reshape(-1, _FFT_SIZE) * window, overwrite_x=True)

    def scan(block_s: float, listen_hz: float | None) -> Callable[[], object]:
        return lambda: gonio.scan(tables, samples, RATE_HZ, CENTRE_HZ, block_s, listen_hz=listen_hz)

    fft_s, own_s, longer_s, search_s = best_s(
        bare, scan(BLOCK_S, CHANNEL_HZ), scan(0.25, CHANNEL_HZ), scan(BLOCK_S, None)
    )
    print(f"  for each second of samples: the FFT {fft_s / seconds:.3f} s, one channel {own_s / seconds:.3f} s")
    targets.at_most("one followed channel's time over the FFT's", own_s / fft_s, 12)
    targets.figure("the same in the monitor's blocks of 0.25 s", longer_s / fft_s)
    targets.figure("the same for a search of the whole band", search_s / fft_s)


if __name__ == "__main__":
    score, blocks = Targets(), int(sys.argv[1]) if len(sys.argv) > 1 else 400
    with threadpool_limits(1):
        memory(score)
        speed(score)
    if blocks:
        accuracy(score, blocks)
        neighbours(score, blocks // 2)
        traps(score, blocks)
    score.exit()

"""`gonio scan` beside the bare FFT and pyroomacoustics' NormMUSIC, in one run; and its accuracy."""

import json
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import fft
from threadpoolctl import threadpool_limits

import gonio
from benchmarks import ghosts
from benchmarks.targets import Targets
from commands import measure
from gonio.iq.simulated import busy_band, simulate
from gonio.numerics import Complexes
from iq_scenes import RATE_HZ, SOUND_BAND_HZ, circle_of_five, lofar_errors_deg, matched, microphones, sound_errors_deg
from measured import ABSENT, DATA

_SECONDS = 8
_FFT_SIZE = 1024


def best_s(*methods: Callable[[], object], rounds: int = 5) -> list[float]:
    """In turn, so that a busy moment does not fall on one method alone."""
    times = np.empty((rounds, len(methods)))
    for place in np.ndindex(times.shape):
        started = time.perf_counter()
        methods[place[1]]()
        times[place] = time.perf_counter() - started
    return list(times.min(axis=0))


def radio(targets: Targets) -> None:
    tables, band = circle_of_five(), busy_band()
    second = simulate(tables.array, band, RATE_HZ, int(RATE_HZ), tables.frequency_hz)
    errors_deg, false_rows = matched(
        gonio.scan(tables, second, RATE_HZ, tables.frequency_hz), band, tables.frequency_hz
    )
    targets.at_most("14 transmitters, worst error", errors_deg.max(), 1, "°")
    targets.at_most("14 transmitters, false rows", false_rows, 1)

    samples, window = np.tile(second, _SECONDS), np.hanning(_FFT_SIZE).astype(np.float32)

    def bare() -> None:
        for start in range(0, samples.shape[1] - 32 * _FFT_SIZE, 32 * _FFT_SIZE):
            fft(samples[:, start : start + 32 * _FFT_SIZE].reshape(5, -1, _FFT_SIZE) * window, overwrite_x=True)

    with tempfile.TemporaryDirectory() as folder:
        for path in _saved(samples, Path(folder)):
            _race(targets, bare, partial(gonio.scan, tables, path, RATE_HZ, tables.frequency_hz), path.name)


def _saved(samples: Complexes, folder: Path) -> list[Path]:
    parts, paths = samples.T.copy().view(np.float32), [folder / name for name in ("a.cf32", "a.cu8", "a.sigmf-meta")]
    parts.tofile(paths[0])
    (parts / np.abs(parts).max() * 127 + 128).astype(np.uint8).tofile(paths[1])
    paths[2].write_text(json.dumps({"global": {"core:datatype": "cf32_le", "core:num_channels": len(samples)}}))
    paths[2].with_suffix(".sigmf-data").symlink_to(paths[0])
    return paths


def _race(targets: Targets, bare: Callable[[], None], scan: Callable[[], gonio.Sources], name: str) -> None:
    cores, rows = sorted(os.sched_getaffinity(0)), {}

    def on(count: int, method: Callable[[], Any]) -> None:
        os.sched_setaffinity(0, cores[:count])
        rows[count] = method()
        os.sched_setaffinity(0, cores)

    fft_s, one_s, two_s = best_s(partial(on, 1, bare), partial(on, 1, scan), partial(on, 2, scan), rounds=7)
    print(f"  {name}, for each second of samples: the FFT {fft_s / _SECONDS:.3f} s, the scan {one_s / _SECONDS:.3f} s")
    targets.at_most(f"{name}, the scan's time over the FFT's", one_s / fft_s, 3)
    if len(cores) > 1:
        targets.at_least(f"{name}, its speed on two cores over one", one_s / two_s, 1.5)
        differing = sum(first != second for first, second in zip(rows[1].rows(), rows[2].rows(), strict=True))
        targets.at_most(f"{name}, rows that differ", differing, 0)


def memory(targets: Targets) -> None:
    """First, and from little memory: a child's peak counts its parent's at the fork."""
    tables = circle_of_five()
    tenth = simulate(tables.array, busy_band(), RATE_HZ, int(RATE_HZ / 10), tables.frequency_hz)
    with tempfile.TemporaryDirectory() as folder:
        tables.save(Path(folder, "tables.bin"))
        with Path(folder, "run.cf32").open("wb") as stream:
            stream.writelines([tenth.T.tobytes()] * 100)
        cost = measure("scan", folder, Path(folder, "run.cf32"), "--sample-rate", RATE_HZ)
    print(f"  the command takes {cost.seconds:.1f} s for 10 s of samples")
    targets.at_most("its memory", cost.peak_mb, 500, " MB")


def sound(targets: Targets) -> None:
    import pyroomacoustics
    import soundfile

    tables = microphones()
    errors_deg = sound_errors_deg(tables)
    targets.at_least("sound sources within 15°, of 18", (errors_deg < 15).sum(), 18)
    samples, rate_hz = soundfile.read(DATA / "acoustic_multi4" / "3src_150cm.wav", dtype="float32")
    positions_m = np.pad(tables.positions_m, ((0, 0), (0, 1))).T
    around = np.radians(np.arange(0, 360, 2))
    for name, least, grid in (
        ("azimuth and elevation in 2° steps", 10, {"dim": 3, "azimuth": around, "colatitude": around[:46]}),
        ("azimuth alone in 1° steps", None, {"n_grid": 360}),
    ):
        peer = pyroomacoustics.doa.algorithms["NormMUSIC"](positions_m, rate_hz, 512, c=343, num_src=3, **grid)

        def by_peer(peer: "pyroomacoustics.doa.DOA" = peer) -> None:
            spectra = pyroomacoustics.transform.stft.analysis(samples, 512, 256, pyroomacoustics.hann(512))
            peer.locate_sources(spectra.transpose(2, 1, 0), freq_range=list(SOUND_BAND_HZ))

        peer_s, own_s = best_s(
            by_peer, lambda: gonio.scan(tables, samples.T, rate_hz, None, 10, SOUND_BAND_HZ, 3), rounds=3
        )
        title = f"NormMUSIC's time over the scan's {own_s * 1e3:.0f} ms, with {name}"
        if least is None:
            targets.figure(title, peer_s / own_s)
        else:
            targets.at_least(title, peer_s / own_s, least)
    targets.at_most("three sky sources, worst error", lofar_errors_deg().max(), 0.5, "°")


if __name__ == "__main__":
    score = Targets()
    with threadpool_limits(1):
        memory(score)
        radio(score)
        if DATA.is_dir():
            sound(score)
            ghosts.voices_uncounted(score)
        else:
            print(ABSENT)
        ghosts.keyed(score)
        ghosts.talkers(score)
    score.exit()

"""Scenes for an SDR behind a switch, for the tests and `make bench-switched`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import gonio
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import ScanOptions, channel_band_hz
from gonio.iq.sources import Sources
from gonio.iq.switched.dwell import choose_dwell
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import TAU, unit_vectors, wrap_deg
from gonio.virtual.antennas import Antennas
from gonio.virtual.sdr_sampler import THERMAL_DBM_PER_HZ, USUAL_GAIN_DB, SdrSampler
from gonio.virtual.sdr_scene import Emitter, SdrFaults
from sample_arrays import designed

POSITIONS_M = [[0.0, 0.46], [0.44, 0.17], [0.3, -0.36], [-0.24, -0.4], [-0.42, 0.11]]
RATE_HZ, CENTRE_HZ, CHANNEL_HZ, BLOCK_S = 2.4e6, 146.4e6, 146.565e6, 0.1
WRONG_DEG = 15.0
_PULSE_S = 0.02


def switched_tables(
    channels: int = 1, positions_m: list[list[float]] = POSITIONS_M, **switches: object
) -> gonio.Tables:
    """Five antennas across 0.9 m."""
    signal = {"frequency_hz": 147e6, "elevation_deg": 0}
    receiver = {"mode": "switched", "channels": channels, "phase_noise_deg": 10}
    return designed(
        {"signal": signal, "receiver": receiver, "array": {"positions_m": positions_m}, "switches": switches}
    ).tables


@dataclass(frozen=True)
class Scene:
    """The first emitter is the wanted one, if there is any."""

    emitters: tuple[Emitter, ...]
    faults: SdrFaults
    seed: int
    gain_db: float = USUAL_GAIN_DB
    antennas: Antennas | None = None

    def sampler(self, tables: gonio.Tables) -> SdrSampler:
        sampler = SdrSampler(tables, self.emitters, self.faults, seed=self.seed, antennas=self.antennas)
        sampler.centre_hz, sampler.gain_db = CENTRE_HZ, self.gain_db
        return sampler

    def with_faults(self, **faults: object) -> "Scene":
        return replace(self, faults=replace(self.faults, **faults))  # type: ignore[arg-type]

    def with_other(self, offset_hz: float, stronger_db: float, az_deg: float, **more: object) -> "Scene":
        other = Emitter(CHANNEL_HZ + offset_hz, self.emitters[0].power_dbm + stronger_db, az_deg, **more)  # type: ignore[arg-type]
        return replace(self, emitters=(*self.emitters, other))


def fox(seed: int, power_dbm: float, kind: str = "voice", width_hz: float = 0) -> Scene:
    """From any direction, within 4 kHz of the channel, and with the clocks up to 60 ppm apart."""
    rng = np.random.default_rng([seed, 99])
    emitter = Emitter(CHANNEL_HZ + rng.uniform(-4e3, 4e3), power_dbm, rng.uniform(-180, 180))
    if kind == "pulse":
        emitter = replace(emitter, modulation="carrier", pulse_s=(_PULSE_S, 1.0, rng.uniform(0.002, BLOCK_S - 0.022)))
    elif kind != "voice":
        emitter = replace(emitter, modulation="carrier" if kind == "carrier" else "noise", width_hz=width_hz)
    return Scene((emitter,), SdrFaults(clock_ppm=rng.uniform(-60, 60)), seed)


def _draw(seed: int, number: int, low: float, high: float) -> float:
    return float(np.random.default_rng([seed, 7, number]).uniform(low, high))


def neighbour(seed: int, power_dbm: float, stronger_db: float) -> Scene:
    """FM voice, and more of it 25 to 200 kHz away."""
    offset_hz = _draw(seed, 0, 25e3, 200e3) * (-1) ** seed
    return fox(seed, power_dbm).with_other(offset_hz, stronger_db, _draw(seed, 1, -180, 180))


def _any_fox(seed: int, weakest_dbm: float, strongest_dbm: float) -> Scene:
    return fox(seed, _draw(seed, 2, weakest_dbm, strongest_dbm), ("voice", "carrier", "pulse")[seed % 3])


def _miswired(seed: int) -> Scene:
    first, second = np.random.default_rng([seed, 8]).choice(5, 2, replace=False).tolist()
    faults = [{"swapped": (first, second)}, {"swapped_lines": ((0, 1), (1, 2), (0, 2))[first % 3]}, {"dead": (first,)}]
    return _any_fox(seed, -126, -100).with_faults(**faults[seed // 3 % 4 % 3])  # type: ignore[arg-type]


TRAPS: dict[str, Callable[[int], Scene]] = {
    "noise alone": lambda seed: fox(seed, -200).with_faults(antenna_noise_db=(None, 10)[seed % 2]),
    "signals down to nothing": lambda seed: _any_fox(seed, -142, -124),
    "a neighbour's copies": lambda seed: neighbour(seed, _draw(seed, 2, -130, -116), _draw(seed, 3, 0, 40)),
    "a signal wider than the cycle": lambda seed: fox(
        seed, _draw(seed, 2, -126, -85), "noise", _draw(seed, 3, 45e3, 2e5)
    ),
    "the switch's spurs": lambda seed: _any_fox(seed, -131, -116).with_faults(spur_dbm=_draw(seed, 3, -145, -115)),
    "lost samples": lambda seed: _any_fox(seed, -128, -100).with_faults(losses_per_s=100),
    "a stopped switch": lambda seed: _any_fox(seed, -132, -90).with_faults(is_stopped=True),
    "a miswired switch": _miswired,
    "clipping": lambda seed: (
        _any_fox(seed, -72, -40) if seed % 2 else neighbour(seed // 2, -105, _draw(seed, 3, 33, 55))
    ),
}
"""Each gives a scene for a seed."""


def scanned(
    tables: gonio.Tables, scene: Scene, listens: bool = True, warn: Callable[[str], None] = lambda _: None
) -> Sources:
    """Returns the rows of one block."""
    samples = scene.sampler(tables).read(round(RATE_HZ * BLOCK_S))
    return gonio.scan(
        tables, samples, RATE_HZ, CENTRE_HZ, BLOCK_S, listen_hz=CHANNEL_HZ if listens else None, warn=warn
    )


def with_chosen_dwell(tables: gonio.Tables, scene: Scene) -> Sources:
    """Returns the rows of one block, after a look with the switch parked."""
    assert tables.cycle
    sampler, count, band_hz = scene.sampler(tables), round(RATE_HZ * BLOCK_S), channel_band_hz(CHANNEL_HZ)
    sampler.codes = tables.cycle.codes[:1]
    choice = choose_dwell(BlockSpectrum([sampler.read(count)], RATE_HZ, CENTRE_HZ), tables.cycle, band_hz, 125e6)
    sampler.codes, sampler.dwell_us = tables.cycle.codes, choice.dwell_us
    chunk = Chunk(sampler.read(count), 0, RATE_HZ, CENTRE_HZ, dwell_us=choice.dwell_us)
    scanner = tables.scanner(ScanOptions(BLOCK_S, band_hz), Diagnostics(lambda _: None))
    (block,) = scanner.blocks(Recording("a trial", lambda: iter([chunk])))
    return Sources.of(tables.array, block.rows)


def outcome(scene: Scene, rows: Sources) -> tuple[float, float, bool]:
    """Returns the wanted source's error and sigma (NaN with no valid row), and whether any valid row is wrong.

    A row is right if a transmitter stands within 15° and 10 kHz of it, or within the transmitter's own width.
    """
    assert rows.frequency_hz is not None
    error_deg = sigma_deg = math.nan
    is_wrong = False
    for row in sorted(np.flatnonzero(rows.valid), key=lambda row: -rows.sigma_deg[row]):
        near = [one for one in scene.emitters if abs(one.frequency_hz - rows.frequency_hz[row]) < _reach_hz(one)]
        errors_deg = wrap_deg(rows.az_deg[row] - np.array([one.az_deg for one in near]))
        is_wrong |= not (np.abs(errors_deg) <= WRONG_DEG).any()
        if near and near[0] is scene.emitters[0] and np.abs(errors_deg).argmin() == 0:
            error_deg, sigma_deg = float(errors_deg[0]), float(rows.sigma_deg[row])
    return error_deg, sigma_deg, is_wrong


def _reach_hz(emitter: Emitter) -> float:
    return 10e3 + (emitter.width_hz / 2 if emitter.modulation == "noise" else 0)


def bound_deg(tables: gonio.Tables, scene: Scene) -> float:
    """Returns the Cramér-Rao bound for a known waveform. A slot's phase has a variance of N₀/2E."""
    emitter, cycle = scene.emitters[0], tables.cycle
    assert cycle
    on_s = emitter.pulse_s[0] if emitter.pulse_s else BLOCK_S
    energy = 10 ** ((emitter.power_dbm - THERMAL_DBM_PER_HZ - scene.faults.noise_figure_db) / 10) * on_s / cycle.slots
    across_m = tables.positions_m @ unit_vectors(emitter.az_deg + 90)[:2]
    across_m = across_m - (across_m.mean() if cycle.channels == 1 else across_m[0])
    slopes = TAU * emitter.frequency_hz / tables.array.signal.wave_speed_m_s * across_m
    return math.degrees((2 * energy * np.square(slopes).sum()) ** -0.5)

"""What a virtual board is plugged into: a source, and a bench that may have faults."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gonio.errors import GonioError
from gonio.numerics import TAU, unit_vectors
from gonio.tables.stored import StoredTables
from gonio.virtual.antennas import Antennas

_SWEPT_AZIMUTHS = 120


@dataclass(frozen=True)
class Source:
    az_deg: float = 0.0
    el_deg: float = 0.0
    noise_deg: float = 0.0
    """Of one pair's phase in one fix."""
    frequency_hz: float | None = None
    """By default, the design's."""
    present: bool = True
    sweep_deg: float = 0.0
    """Fix number `seq` sees azimuth az_deg + seq · sweep_deg."""
    pulse_ms: tuple[float, float] | None = None
    """How long it is on, and its period."""


@dataclass(frozen=True)
class Faults:
    """The defaults are a good bench."""

    cables_m: tuple[float, ...] = ()
    """Extra cable at each port, with a velocity factor of 0.66."""
    bias_deg: float = 0.0
    rounding_deg: float = 0.0
    """How far an AD8302's peaks fall short. About 8° matches its datasheet's linear range."""
    quadrature_error_deg: float = 0.0
    offsets_v: tuple[float, float] = (0.0, 0.0)
    gains: tuple[float, float] = (1.0, 1.0)
    settling_us: float = 0.0
    """The switches' time constant."""
    isolation_db: float | None = None
    adc_bits: int = 12
    adc_noise_v: float = 0.001
    stuck: tuple[tuple[int, float], ...] = ()
    """(ADC pin, volts)"""
    echo: tuple[float, float, float] | None = None
    """Azimuth, elevation, and dB relative to the source."""
    dead: tuple[int, ...] = ()
    swapped: tuple[int, int] | None = None
    first_tick_us: int = 0
    power_cut_at_write: int | None = None
    """Counted in flash writes since the last reset."""


def describe_bench(
    tables: StoredTables, source: Source, faults: Faults, antennas: Antennas | None = None
) -> dict[str, Any]:
    """For the board's process. Unless `antennas` are given, the bench gets the errors that the tables correct."""
    array, hardware = tables.array, tables.hardware
    named = [*faults.dead, *(faults.swapped or ())]
    if any(not 0 <= antenna < array.antennas for antenna in named) or len(faults.cables_m) > array.antennas:
        raise GonioError(f"this array has only antennas 0 to {array.antennas - 1}")
    if source.pulse_ms and not 0 < source.pulse_ms[0] <= source.pulse_ms[1]:
        raise GonioError("a pulse is ON_MS,PERIOD_MS, and must be no longer than its period")
    wiring = asdict(hardware) | asdict(hardware.curve)
    wiring |= {
        "positions_m": array.positions_m.tolist(),
        "pairs": array.pairs,
        "frequency_hz": array.signal.frequency_hz,
        "wave_speed_m_s": array.signal.wave_speed_m_s,
        "simultaneous": array.receiver.simultaneous,
        "offsets_turns": (
            np.column_stack([tables.offsets.turns, tables.offsets.slopes_turns]) * (not antennas)
        ).tolist(),
    }
    bench = {"wiring": wiring, "source": asdict(source), "faults": asdict(faults)}
    return bench | {"gains": _gains(tables, source, faults, antennas)}


def _gains(tables: StoredTables, source: Source, faults: Faults, antennas: Antennas | None) -> dict[str, Any] | None:
    """The antennas' gains for the source and its echo, as real and imaginary parts. A sweep has them all round."""
    if not (antennas or tables.patterns):
        return None
    hertz, count = source.frequency_hz or tables.array.signal.frequency_hz, _SWEPT_AZIMUTHS if source.sweep_deg else 1
    az_deg = np.append(source.az_deg + 360 * np.arange(count) / count, faults.echo[0] if faults.echo else 0)
    if antennas:
        gains = antennas(az_deg, hertz)
    else:
        pairs, directions = np.array(tables.array.pairs), unit_vectors(az_deg, source.el_deg)
        gains = np.ones((len(az_deg), len(pairs), tables.array.antennas), complex)
        gains[:, np.arange(len(pairs)), pairs[:, 1]] = np.exp(
            1j * TAU * tables.response.departure_turns(directions, hertz)
        )
    # As text and not as lists, which would fill the board's heap.
    parts = np.stack([gains.real, gains.imag], axis=-1) / max(np.abs(gains).max(), 1)
    words = np.rint(32767 * parts + 32768).astype(">u2").tobytes().hex()
    return {"azimuths": count, "states": gains.shape[1], "scale": max(np.abs(gains).max(), 1) / 32767, "words": words}

"""Checks an SDR behind a switch, from one signal: the gain, the cycle, the blank slot and each antenna."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gonio.bench.finding import Finding
from gonio.iq.switched.dwell import CLEAN, DwellChoice
from gonio.iq.switched.heard import Doubt, Signal, Slots
from gonio.iq.switched.overview import plain_excess
from gonio.iq.switched.scanner import pair_noise_deg, pair_phases_rad
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import Floats, angle_between_deg
from gonio.solvable import Tables
from gonio.tables.cycle import Cycle
from gonio.units import format_hertz

_LEAST_NOISE_COUNTS = 0.8  # RMS; rounding adds 1/12 of a count squared, which is then 0.5 dB
_LEAST_HEADROOM_DB = 2.0
_QUIET_DB, _WEAK_DB, _DEAD_DB = -25.0, -10.0, -15.0  # against the other antennas; guesses
_SAME_DIRECTION_DEG = 5.0  # beyond two sigma; about how well a source is placed by eye


def gain_finding(spectrum: BlockSpectrum) -> Finding:
    """The converter's step is the least difference between two of its values."""
    parts = np.ascontiguousarray(np.hstack(spectrum.pieces), np.complex64).view(np.float32)
    if spectrum.clipped_share:
        return Finding("FAIL", "gain", f"{spectrum.clipped_share:.1%} of the samples are clipped; lower --gain")
    step = float(np.diff(np.unique(parts[:, :50_000])).min(initial=np.inf))
    floor = np.median(plain_excess(spectrum, *spectrum.passed_hz)[2])
    counts, headroom_db = (
        math.sqrt(floor / 2 / spectrum.bins.shape[1]) / step,
        -20 * math.log10(np.abs(parts).max() + 1e-12),
    )
    if counts < _LEAST_NOISE_COUNTS:
        return Finding(
            "warn", "gain", f"the noise is only {counts:.2f} counts RMS, so faint signals are lost; raise --gain"
        )
    if counts > 1000:  # not whole numbers, so its full scale is not known
        return Finding("ok", "gain", "nothing is clipped")
    text = f"the noise is {counts:.1f} counts RMS, and the peaks are {headroom_db:.0f} dB under full scale"
    return (
        Finding("ok", "gain", text)
        if abs(headroom_db) >= _LEAST_HEADROOM_DB
        else Finding("warn", "gain", f"{text}; lower --gain")
    )


def dwell_finding(choice: DwellChoice, cycle: Cycle) -> Finding:
    if choice.stated_crowding < CLEAN:
        return Finding("ok", "dwell", f"the tables' {cycle.dwell_us:g} µs is clean")
    stated = f"the tables' {cycle.dwell_us:g} µs folds a neighbour onto the channel"
    if choice.crowding < CLEAN:
        return Finding(
            "ok", "dwell", f"{choice.dwell_us:.4g} µs is clean, and is used with the board at hand; {stated}"
        )
    return Finding("warn", "dwell", f"{stated}, and no dwell is clean; {choice.dwell_us:.4g} µs is the best")


def signal_findings(
    tables: Tables, signal: Signal | None, dwell_us: float, direction: Floats | None, parked_db: Sequence[float] | None
) -> Iterator[Finding]:
    """`parked_db` has each switched antenna's level, from parking on it."""
    cycle = tables.cycle
    assert cycle
    if not (signal and signal.slots):
        yield Finding("FAIL", "signal", "none was heard; switch a transmitter on, and give its frequency with --listen")
        return
    heard = f"{format_hertz(round(signal.frequency_hz, -2))}, {signal.snr_db:.0f} dB over the noise"
    if signal.doubt not in (None, Doubt.NOT_SWITCHED, Doubt.DEAD_ANTENNA):
        assert signal.doubt
        yield Finding("FAIL", "signal", f"{heard}; {signal.doubt.value}")
        return
    yield Finding("ok", "signal", heard)
    if signal.doubt is Doubt.NOT_SWITCHED:
        causes = "it has stopped, has another dwell or a loose control line, or its blank port has no load or leaks"
        yield Finding("FAIL", "switch", f"no slot is quiet at a dwell of {dwell_us:.4g} µs: {causes}")
        return
    clock = "" if signal.clock_ppm is None else f"; its clock is {signal.clock_ppm:+.0f} ppm from the SDR's"
    yield Finding("ok", "switch", f"running, with a dwell of {dwell_us:.4g} µs{clock}")
    yield _blank_finding(signal.slots)
    yield _antennas_finding(signal, signal.slots, cycle, parked_db)
    if not signal.doubt:
        yield _cables_finding(tables, signal, direction)


def _blank_finding(slots: Slots) -> Finding:
    blank_db = 20 * math.log10(abs(slots.phasors[-1]) / slots.level + 1e-9)
    if not slots.leak:
        return Finding("ok", "blank slot", f"quiet: {-blank_db:.0f} dB under the antennas, and no more than its noise")
    if 20 * math.log10(slots.leak) < _QUIET_DB:
        return Finding("ok", "blank slot", f"quiet: {-blank_db:.0f} dB under the antennas")
    error_deg = math.degrees(slots.leak)
    return Finding(
        "warn", "blank slot", f"only {-blank_db:.0f} dB under the antennas; the leak costs a pair {error_deg:.0f}°"
    )


def _antennas_finding(signal: Signal, slots: Slots, cycle: Cycle, parked_db: Sequence[float] | None) -> Finding:
    levels_db = np.array(parked_db) if parked_db else 20 * np.log10(np.abs(slots.phasors[:-1]) + 1e-9)
    levels_db = levels_db - np.median(levels_db)
    weakest = cycle.antennas[int(levels_db.argmin())]
    if signal.doubt and not parked_db:  # either quiet slot may be the blank one
        other = cycle.antennas[cycle.slots - 2 - int(levels_db.argmin())]
        named = " or ".join(map(str, sorted({weakest, other})))
        return Finding(
            "FAIL", "antennas", f"two slots are quiet: antenna {named} is dead, or a control line is miswired"
        )
    listed = ", ".join(
        f"{antenna}: {level_db:+.1f} dB"
        for antenna, level_db in zip(cycle.antennas, levels_db.round(1) + 0.0, strict=True)
    )
    if signal.doubt or levels_db.min() < _DEAD_DB:
        return Finding("FAIL", "antennas", f"antenna {weakest} is dead, or its slot selects an empty port ({listed})")
    if levels_db.min() < _WEAK_DB:
        return Finding("warn", "antennas", f"antenna {weakest} is weak, or stands in a null ({listed})")
    return Finding("ok", "antennas", f"all alive ({listed})")


def _cables_finding(tables: Tables, signal: Signal, direction: Floats | None) -> Finding:
    phases_rad, noise_deg = pair_phases_rad(signal, tables.array), pair_noise_deg(signal, tables.array)
    found, (fault,) = tables.measured_solver.solve(
        phases_rad[None], np.array([signal.frequency_hz]), np.array([noise_deg])
    )
    if fault:
        return Finding("FAIL", "cables", f"the phases fit far better if {fault}")
    if not found.valid[0]:
        return Finding("FAIL", "cables", "the phases fit no direction; check the antennas' order, and calibrate")
    text = f"the phases fit an azimuth of {found.az_deg[0]:.1f}°"
    if direction is not None and tables.array.axes == 1:  # a line knows only the angle from its own axis
        direction = np.array([direction[0], math.sqrt(1 - direction[0] ** 2), 0])
    if (
        direction is not None
        and angle_between_deg(found.directions[0], direction) > _SAME_DIRECTION_DEG + 2 * found.sigma_deg[0]
    ):
        return Finding(
            "FAIL", "cables", f"{text}, which is not the source's; check the order and the nose, and calibrate"
        )
    return Finding("ok", "cables", text)


def parked_level_db(spectrum: BlockSpectrum, signal: Signal) -> float:
    """Returns the signal's power on the switched channel, with the switch parked."""
    count = round(max(signal.bandwidth_hz, 1e3) * spectrum.duration_s)
    return float(10 * np.log10(np.mean(np.abs(spectrum.cut(-1, np.array([signal.frequency_hz]), count)) ** 2) + 1e-30))

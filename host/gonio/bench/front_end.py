"""Diagnoses the ADC, the antennas and the cables from one capture."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gonio.bench.capture import LEAST_FIXES, Capture
from gonio.bench.finding import Finding
from gonio.lattice.pairs import walk
from gonio.numerics import TAU, Bools, Floats, circular_mean_rad
from gonio.report.sections import detector_inputs
from gonio.solvable import Tables
from gonio.tables.hardware import adc_inputs

_PICO_RAILS_V = (0.005, 3.25)
_ESP32_RAILS_V = (-1.0, 3.1)  # it has no true zero
_LEAST_STEADINESS = 0.45
_LEAST_IQ_SWING = 0.08
_SURE = 0.99  # a guess: if a perfect fix has less confidence, noise leaves many under the 0.9 that is valid
_HARMLESS_DEG = 3.0


def diagnose(tables: Tables, capture: Capture, direction: Floats | None) -> Iterator[Finding]:
    """Stops at a fault that would make the later findings meaningless."""
    inputs = list(_adc_findings(tables, capture))
    yield from inputs
    if any(finding.verdict == "FAIL" for finding in inputs):
        return
    antennas = _antenna_finding(tables, capture)
    yield antennas
    if antennas.verdict == "ok":
        yield _cable_finding(tables, capture, direction)


def _adc_findings(tables: Tables, capture: Capture) -> Iterator[Finding]:
    hardware = tables.hardware
    count = adc_inputs(hardware.detector)
    low_v, high_v = _PICO_RAILS_V if hardware.board.startswith("pico") else _ESP32_RAILS_V
    swings_v = np.ptp(capture.readings_v, axis=(0, 1))
    for channel, (pin, role) in enumerate(detector_inputs(hardware)[:count]):
        volts, subject = capture.readings_v[..., channel], f"ADC {pin}"
        railed = ((volts <= low_v) | (volts >= high_v)).mean(axis=0) > 0.5
        if railed.any():
            level_v = float(np.median(volts[:, railed.argmax()]))
            yield Finding("FAIL", subject, f"railed at {level_v:.2f} V; check the wire from {role}, and its supply")
        elif swings_v[channel] == 0 or (count == 2 and swings_v[channel] < 0.01 and swings_v.max() > 0.2):
            yield Finding("FAIL", subject, f"stuck at {volts.mean():.2f} V; check the wire from {role}")
        else:
            yield Finding("ok", subject, f"{volts.min():.2f} to {volts.max():.2f} V")


def _live_pairs(tables: Tables, capture: Capture) -> Bools:
    curve, kind = tables.hardware.curve, tables.hardware.detector
    swings = np.abs((capture.readings_v - curve.centres_v) / curve.spans_v).max(axis=2)
    # With a signal, one of an AD8302's two readings is always far from its centre.
    swinging = swings > (_LEAST_IQ_SWING if kind == "iq" else 0 if kind == "linear" else 0.15)
    # A dead antenna keeps the squelch closed, so a pulsed source shows only in the other pairs.
    on_air = swinging.any(axis=1)
    if on_air.sum() < LEAST_FIXES:
        return np.zeros(len(tables.pairs), bool)
    steadiness = np.abs(np.exp(1j * capture.phases_rad[on_air]).mean(axis=0))  # 1 for a constant phase, 0 for noise
    return np.asarray((steadiness > _LEAST_STEADINESS) & (swinging[on_air].mean(axis=0) > 0.5))


def _antenna_finding(tables: Tables, capture: Capture) -> Finding:
    live = _live_pairs(tables, capture)
    if live.all():
        return Finding("ok", "antennas", "every pair has a steady phase")
    heard = {antenna for pair, is_live in zip(tables.pairs, live, strict=True) if is_live for antenna in pair}
    silent = [pair for pair, is_live in zip(tables.pairs, live, strict=True) if not is_live]
    if not heard:
        hubs = sorted(set.intersection(*map(set, silent)))
        shared = f"; or antenna {hubs[0]}, which every pair uses, is dead" if hubs else ""
        return Finding("FAIL", "antennas", f"no signal on any pair: switch a source on, and check the supply{shared}")
    names = " ".join(f"{first}-{second}" for first, second in silent)
    if dead := sorted({antenna for pair in silent for antenna in pair} - heard):
        culprit = f"antenna {' or '.join(map(str, dead))} is dead"
        return Finding("FAIL", "antennas", f"{culprit}: no signal on {names}; check its cable and its switch port")
    return Finding("FAIL", "antennas", f"no signal on {names}; check those switch ports and their codes")


def _cable_finding(tables: Tables, capture: Capture, direction: Floats | None) -> Finding:
    array, hertz = tables.array, capture.frequency_hz
    measured = circular_mean_rad(capture.phases_rad) - TAU * tables.response.offset_turns(hertz)
    misfit_deg = _misfit_deg(tables, measured[None], hertz, direction)
    against = "the best direction" if direction is None else "the known direction"
    if direction is None and not tables.model.residuals:
        return Finding("warn", "cables", "this array has no spare pair to judge them by; give --az")
    if misfit_deg > _HARMLESS_DEG:
        swaps = {
            swap: _misfit_deg(tables, _unswapped(tables, measured, *swap), hertz, direction)
            for swap in combinations(range(array.antennas), 2)
        }
        best = min(swaps.values())
        # Without a known direction, some swap often fits a little better by chance.
        if best < misfit_deg / (6 if direction is None else 3):
            likely = " or ".join(f"{a} and {b}" for (a, b), left in swaps.items() if left < best * 1.5 + 0.3)
            gain = f"the phases are {misfit_deg:.0f}° RMS from {against}, and {best:.1f}° with them exchanged"
            return Finding("FAIL", "cables", f"the cables of antennas {likely} are likely swapped: {gain}")
    text = f"the phases are {misfit_deg:.1f}° RMS from {against}, and {capture.valid_share:.0%} of fixes are valid"
    own_deg = tables.patterns.at(hertz).usual_error_deg if tables.patterns else 0
    fits = misfit_deg <= max(np.hypot(array.receiver.phase_noise_deg, own_deg), _HARMLESS_DEG)
    if fits and capture.valid_share >= 0.8:
        return Finding("ok", "cables", text + "; --az makes this test surer" * (direction is None))
    if fits and tables.patterns and _is_doubted(tables, circular_mean_rad(capture.phases_rad), hertz):
        return Finding("warn", "cables", f"{text}; by their pattern, the antennas cannot be sure of this direction")
    cure = "run `gonio calibrate --port`; if that was done, look for an echo, a wrong frequency or a moved antenna"
    if direction is not None and (lone := _lone_antenna(tables, measured, hertz, direction)) is not None:
        cure = f"only antenna {lone}'s pairs are off: it is dead behind a leaky switch, or needs `gonio calibrate`"
    return Finding("FAIL", "cables", f"{text}; {cure}")


def _is_doubted(tables: Tables, phases_rad: Floats, hertz: float) -> bool:
    """Whether even a perfect fix from the likeliest direction has a close rival, or lies where data lack."""
    solver = tables.solver()
    perfect = TAU * tables.response.pair_turns(solver.solve(phases_rad[None], hertz).directions, hertz)
    return bool(solver.solve(perfect, hertz).confidence[0] < _SURE)


def _misfit_deg(tables: Tables, calibrated_rad: Floats, hertz: float, direction: Floats | None) -> float:
    """The RMS residual of the row that fits best."""
    frequency_hz: Floats | float = hertz
    if direction is None:
        found = tables.solve(calibrated_rad + TAU * tables.response.offset_turns(hertz), hertz)
        direction = found.directions
        frequency_hz = hertz if found.frequency_hz is None else found.frequency_hz
    left = tables.response.without_offsets().residuals_rad(calibrated_rad, direction, frequency_hz, hertz)
    return float(np.degrees(np.sqrt(np.mean(left**2, axis=1).min())))


def _unswapped(tables: Tables, calibrated_rad: Floats, first: int, second: int) -> Floats:
    """The pairs' phases with two antennas exchanged: a row for each trial of what the pairs leave unknown."""
    array = tables.array
    roots, _, forest = walk(array.pairs, array.antennas)
    turn = np.arange(0, TAU, TAU / 180)
    biases = turn if array.receiver.cancel_bias else np.zeros(1)
    shifts = turn if roots[first] != roots[second] else np.zeros(1)  # between groups that no pair joins
    bias, shift = (grid.reshape(-1, 1) for grid in np.meshgrid(biases, shifts))
    antennas = (calibrated_rad - bias)[:, forest] @ np.linalg.pinv(array.incidence[forest]).T
    gap = antennas[:, [second]] - antennas[:, [first]] + shift
    return np.asarray(calibrated_rad + gap * (array.incidence[:, first] - array.incidence[:, second]))


def _lone_antenna(tables: Tables, calibrated_rad: Floats, hertz: float, direction: Floats) -> int | None:
    array = tables.array
    left_rad = tables.response.without_offsets().residuals_rad(calibrated_rad, direction, hertz, hertz)
    left_deg = np.degrees(np.abs(left_rad))
    off = left_deg > max(array.receiver.phase_noise_deg, _HARMLESS_DEG)
    matching = [n for n in range(array.antennas) if np.array_equal(array.incidence[:, n] != 0, off)]
    return matching[0] if len(matching) == 1 and not off.all() else None

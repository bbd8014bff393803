"""The host's half of device/locked_loop.py."""

import tempfile
from dataclasses import dataclass
from itertools import product

import numpy as np

import gonio
from emulators.interpreters import Command, run_on
from gonio.fix import Fix
from gonio.link.fix_frames import fix_from_frame
from gonio.link.frames import FrameReader
from gonio.numerics import TAU, unit_vectors, wrap_rad
from gonio_core import frames

AZ_DEG, EL_DEG = 25.0, 40.0
_MODES = ((False, 1, 0), (True, 1, 0), (False, 2, 0), (True, 2, 0), (True, 1, 30))  # raw, average, rate


@dataclass(frozen=True)
class LoopRun:
    with_signal: list[Fix]
    without: list[Fix]
    heap_bytes: int
    allocated_bytes: int
    """By the loop itself."""


def run_locked_loop(interpreter: Command, tables: gonio.Tables, heap_kb: int, fixes_per_mode: int = 20) -> LoopRun:
    """Raises RuntimeError if the heap is too small. The sequence number and the ticks wrap on the way."""
    with tempfile.NamedTemporaryFile() as stored:
        stored.write(tables.to_bytes())
        stored.flush()
        given = {"path": stored.name, "tables": tables.to_bytes(), "readings": _readings(tables), "modes": _MODES}
        first_seq = frames.SEQ_MASK - 20
        output = run_on(interpreter, "locked_loop.py", heap_kb, first_seq=first_seq, fixes=fixes_per_mode, **given)
    sent = [frame for frame in FrameReader().feed(output) if frame.kind == frames.FIX]
    fixes = [fix_from_frame(frame, tables, tables.frequency_hz, 1, 0, 0) for frame in sent]
    half = fixes_per_mode * len(_MODES)
    return LoopRun(fixes[:half], fixes[half:], *map(int, output.split()[-2:]))


def _readings(tables: gonio.Tables) -> dict[int, tuple[int, ...]]:
    """What read_u16 gives on each input, for each state of the pins."""
    hardware, table = tables.hardware, {}
    el_deg = 0 if tables.array.axes == 1 or tables.array.has_one_elevation else EL_DEG
    phases = wrap_rad(TAU * tables.response.pair_turns(unit_vectors(AZ_DEG, el_deg)))
    for ((first, second), phase), line in product(zip(tables.pairs, phases, strict=True), (0, 1)):
        if line and hardware.detector != "ad8302-switched":
            continue
        levels = 1 << hardware.strobe_pin | (1 << hardware.detector_pins[1] if line else 0)
        for switch, antenna in ((hardware.switch_a, first), (hardware.switch_b, second)):
            levels |= sum((switch.codes[antenna] >> bit & 1) << pin for bit, pin in enumerate(switch.pins))
        cosines = np.cos(phase - np.pi / 2 * np.array([line, 1]))
        shapes = {"iq": cosines, "linear": phase / (np.pi / 2)}.get(hardware.detector, np.arcsin(cosines) / (np.pi / 2))
        volts = np.array(hardware.curve.centres_v) + np.array(hardware.curve.spans_v) * shapes
        table[levels] = tuple(np.rint(volts / 3.3 * 65535).astype(int).tolist())
    return table

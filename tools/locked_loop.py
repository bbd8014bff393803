"""The host's half of tools/device/locked_loop.py."""

import tempfile
from dataclasses import dataclass
from itertools import product

import numpy as np

import gonio
from gonio.link.fix import Fix, fix_from_frame
from gonio.link.frames import FrameReader
from gonio_core import frames
from interpreters import Command, run_on

AZ_DEG, EL_DEG = 25.0, 40.0


@dataclass(frozen=True)
class LoopRun:
    with_signal: list[Fix]
    without: list[Fix]
    heap_bytes: int


def run_locked_loop(interpreter: Command, tables: gonio.Tables, heap_kb: int, steps: int = 400) -> LoopRun:
    """Raises RuntimeError if the loop allocates. The sequence number and the ticks wrap on the way."""
    with tempfile.NamedTemporaryFile() as stored:
        stored.write(tables.to_bytes())
        stored.flush()
        given = {"path": stored.name, "tables": tables.to_bytes(), "readings": _readings(tables), "steps": steps}
        output = run_on(interpreter, "locked_loop.py", heap_kb, first_seq=frames.SEQ_MASK - 20, **given)
    sent = [frame for frame in FrameReader().feed(output) if frame.kind == frames.FIX][1:]
    fixes = [fix_from_frame(frame, tables.model, tables.frequency_hz, 1, 0, 0) for frame in sent]
    return LoopRun(fixes[: steps // 2], fixes[steps // 2 :], int(output.split()[-1]))


def _readings(tables: gonio.Tables) -> dict[int, tuple[int, ...]]:
    """What read_u16 gives on each input, for each state of the pins."""
    hardware, table = tables.hardware, {}
    phases = tables.ideal_phases(AZ_DEG, EL_DEG if tables.array.axes > 1 else 0)[0]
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

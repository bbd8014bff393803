"""Steps the switch in front of an SDR with a PIO state machine, which nothing that the interpreter does can delay."""

import struct
import time

import machine

from gonio_core import frames

from .commands import Commands, status_frame, whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gonio_core.blob import Fields

    from .port import Port

    # rp2.asm_pio gives a program these names while it assembles it.
    set: Any
    mov: Any
    label: Any
    jmp: Any
    pins: Any
    x: Any
    y: Any
    x_dec: Any

_SLOT_OVERHEAD_CLOCKS = 3  # set, mov, and the jump that falls through
_NAP_MS = 5
_NAPS_PER_STATUS = 200
_DETECTOR_COMMANDS = ("freq", "frequency", "average", "rate", "squelch", "raw", "settle", "test")


def _program(rp2: "Any", levels: "list[int]", pin_count: int) -> "Any":
    """Each slot sets the pins, and then counts down from Y."""

    def cycle() -> None:
        for slot in range(len(levels)):
            set(pins, levels[slot])  # noqa: F821
            mov(x, y)  # noqa: F821
            label(slot)  # noqa: F821
            jmp(x_dec, slot)  # noqa: F821

    return rp2.asm_pio(set_init=(rp2.PIO.OUT_LOW,) * pin_count)(cycle)


class Stepper:
    """It starts at the tables' dwell. The machine runs on the system's clock, since a divider could add jitter."""

    def __init__(self, fields: "Fields", port: "Port", tables_crc_and_size: "tuple[int, int]") -> None:
        try:
            import rp2
        except ImportError:
            raise ValueError("this chip has no PIO, so it cannot step an SDR's switch; use a Pico")
        lines = fields["switch_a_pins"]
        first = min(lines)
        # The lines are neighbours, in any order.
        self._levels = [
            sum([(code >> bit & 1) << (pin - first) for bit, pin in enumerate(lines)]) for code in fields["cycle_codes"]
        ]
        self._port, self._clock_hz = port, int(machine.freq())
        self._settings = (0, tables_crc_and_size[0], tables_crc_and_size[1], fields["frequency_millihz"][0], 1, 0, 0, 0)
        dwell_ps, shortest_ps = fields["cycle_dwells_ps"]
        self.slots, self.shortest_ns = len(self._levels), max(shortest_ps // 1000, 100)
        rp2.PIO(0).remove_program()  # a soft reset leaves the last one in an older MicroPython
        self._machine = rp2.StateMachine(0, _program(rp2, self._levels, len(lines)), set_base=machine.Pin(first))
        self.set_dwell(dwell_ps)
        self.resume()
        self.restart()

    def set_dwell(self, dwell_ps: int) -> None:
        """Rounds it to whole clocks. It holds from the next slot."""
        self._dwell_clocks = (dwell_ps * self._clock_hz + 500000000000) // 1000000000000
        self._machine.put(self._dwell_clocks - _SLOT_OVERHEAD_CLOCKS)
        self._machine.exec("pull()")
        self._machine.exec("mov(y, osr)")

    def park(self, slot: int) -> None:
        self._machine.active(0)
        self._machine.exec(f"set(pins, {self._levels[slot]})")
        self._parked_slot = slot

    def resume(self) -> None:
        self._machine.active(1)
        self._parked_slot = frames.NOT_PARKED

    def restart(self) -> None:
        """Call after a change, which the status then shows."""
        state = struct.pack(
            frames.struct_format(frames.CYCLE_FIELDS), self._dwell_clocks, self._clock_hz, self._parked_slot
        )
        both = frames.build(frames.CYCLE, state) + status_frame(self._settings, "pio")
        self._status = self._port.pieces(self._port.padded(both))
        self.steps = self._steps()

    def send_status(self, patience_ms: int) -> None:
        self._port.send(self._status, patience_ms)

    def _steps(self) -> "Iterator[None]":
        while True:
            for _ in range(_NAPS_PER_STATUS):
                time.sleep_ms(_NAP_MS)
                yield
            self.send_status(0)


class StepperCommands(Commands):
    def __init__(self, stepper: Stepper, port: "Port", tables_path: str) -> None:
        super().__init__(stepper, port, tables_path)
        self._stepper = stepper
        self.handlers = {"info": self.send_tables, "dwell": self._dwell, "park": self._park, "run": self._run}
        for word in _DETECTOR_COMMANDS:
            self.handlers[word] = self._refuse

    def _dwell(self, words: "list[str]") -> None:
        self._stepper.set_dwell(1000 * whole(words, self._stepper.shortest_ns, frames.MAX_DWELL_NS))

    def _park(self, words: "list[str]") -> None:
        self._stepper.park(whole(words, 0, self._stepper.slots - 1))

    def _run(self, _: "list[str]") -> None:
        self._stepper.resume()

    def _refuse(self, _: "list[str]") -> None:
        raise ValueError("it steps an SDR's switch, and has no detector")

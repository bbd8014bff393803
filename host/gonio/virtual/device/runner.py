"""The virtual board's processor: runs what the supervisor orders, until the next reset.

Orders and reports are lines of JSON on two pipes. Standard input and output are the serial port.
"""

import builtins
import json
import select
import sys

from board_time import stepped_select_module, time_module
from chip import Replay, Reset, clock_hz, machine_module
from radio import Radio

if sys.implementation.name == "micropython":
    from flash_image import mount, traceback_text
else:
    from flash_folder import mount, traceback_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _open_pipe(descriptor: str, mode: str) -> "Any":
    return open(int(descriptor), mode, 0)


def _print_as_a_board(*values: object, sep: str = " ", end: str = "\n") -> None:
    sys.stdout.buffer.write((sep.join([str(value) for value in values]) + end).replace("\n", "\r\n").encode())


class Runner:
    def __init__(self, orders: "Any", reports: "Any") -> None:
        self._orders, self._reports = orders, reports
        self._ordered, self._typed = select.poll(), select.poll()
        self._ordered.register(orders, select.POLLIN)
        self._typed.register(sys.stdin, select.POLLIN)
        self._room_or_order = select.poll()
        self._room_or_order.register(orders, select.POLLIN)
        self._room_or_order.register(sys.stdout, select.POLLOUT)
        setup = self._next_order()
        self._radio = radio = Radio(setup)
        self._writes = 0
        replay = Replay(open(setup["replay"], "rb"), len(radio.wiring["pairs"])) if setup["replay"] else None
        if radio.wiring["cycle"] and radio.wiring["board"].startswith("pico"):
            from pio import rp2_module  # only here, to spare the heap; and before the flash hides its folder

            sys.modules["rp2"] = rp2_module(self._report_steps)
        mount(setup["flash"], self._power_holds, self._lose_power)
        sys.modules["machine"] = machine_module(radio, replay)
        sys.modules["time"] = time_module(radio, self._wait_ms, setup["paced"])
        if not setup["paced"]:
            sys.modules["select"] = stepped_select_module(radio, self._wait_for_room)
        builtins.print = _print_as_a_board  # type: ignore[assignment]
        self._scope = {"__name__": "__main__"}

    def serve(self) -> None:
        while True:
            try:
                order = self._next_order()
                if "bench" in order:
                    self._radio.change(order["bench"])
                elif "run" in order:
                    error = self._execute(order["run"], order["mode"])
                    self._report({"event": "done", "error": error, "unread": self._unread()})
            except KeyboardInterrupt:  # it came just too late
                pass
            except Reset:
                self._report({"event": "reset"})

    def _execute(self, source: str, mode: str) -> str:
        try:
            name = "<stdin>"
            if mode == "file":
                try:
                    with open(source) as stream:
                        name, source, mode = source, stream.read(), "exec"
                except OSError:
                    return ""
            exec(compile(source, name, mode), self._scope)
        except (Exception, KeyboardInterrupt) as error:
            return str(traceback_text(error))
        except SystemExit:
            pass
        return ""

    def _next_order(self) -> "Any":
        line = self._orders.readline()
        if not line:  # the supervisor has gone
            raise _Orphaned
        return json.loads(line)

    def _wait_ms(self, milliseconds: int) -> None:
        """Where running code can be interrupted without harm to the flash."""
        if self._ordered.poll(milliseconds):
            order = self._next_order()
            if "bench" in order:
                self._radio.change(order["bench"])
            if "interrupt" in order:
                raise KeyboardInterrupt

    def _wait_for_room(self) -> None:
        while self._room_or_order.poll()[0][1] != select.POLLOUT:
            self._wait_ms(0)

    def _unread(self) -> "list[int]":
        left: list[int] = []
        while self._typed.poll(0):
            left.append(sys.stdin.buffer.read(1)[0])
        return left

    def _report(self, report: "dict[str, Any]") -> None:
        self._reports.write(json.dumps(report).encode() + b"\n")

    def _report_steps(self, steps: "list[tuple[int, int]]") -> None:
        self._report({"event": "steps", "steps": steps, "clock_hz": clock_hz(self._radio.wiring["board"])})

    def _power_holds(self) -> bool:
        self._writes += 1
        return bool(self._writes != self._radio.faults["power_cut_at_write"])

    def _lose_power(self) -> None:
        self._report({"event": "power cut"})
        while True:
            self._next_order()


class _Orphaned(BaseException):
    pass


try:
    Runner(_open_pipe(sys.argv[1], "rb"), _open_pipe(sys.argv[2], "wb")).serve()
except _Orphaned:
    pass

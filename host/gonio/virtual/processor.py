"""The process that runs a virtual board's code. A reset is a new one."""

import fcntl
import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from gonio.errors import BoardError
from gonio.virtual.interpreter import Interpreter

_RUNNER = Path(__file__).parent / "device" / "runner.py"
_PIPE_BYTES = 8192  # small, so that a host that stops reading is felt soon


class Processor:
    def __init__(self, interpreter: Interpreter, setup: dict[str, Any]) -> None:
        their_orders, self._orders = os.pipe()
        self.reports, their_reports = os.pipe()
        their_input, self._input = os.pipe()
        self.output, their_output = os.pipe()
        if hasattr(fcntl, "F_SETPIPE_SZ"):
            fcntl.fcntl(self.output, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._process = subprocess.Popen(
            [*interpreter.command, str(_RUNNER), str(their_orders), str(their_reports)],
            stdin=their_input,
            stdout=their_output,
            stderr=subprocess.PIPE,
            pass_fds=(their_orders, their_reports),
            start_new_session=True,  # a Ctrl-C at the terminal is for the supervisor
        )
        for descriptor in (their_orders, their_reports, their_input, their_output):
            os.close(descriptor)
        for descriptor in (self._input, self.output):
            os.set_blocking(descriptor, False)
        self._partial_report = b""
        self.order(setup)

    def order(self, order: dict[str, Any]) -> None:
        line = json.dumps(order, ensure_ascii=False).encode() + b"\n"
        with suppress(BrokenPipeError):  # its death shows in the reports
            while line:
                line = line[os.write(self._orders, line) :]

    def type_in(self, data: bytes) -> None:
        """What does not fit is lost, as on a board."""
        with suppress(BlockingIOError, BrokenPipeError):
            os.write(self._input, data)

    def read_output(self) -> bytes:
        try:
            return os.read(self.output, 65536)
        except BlockingIOError:
            return b""

    def read_reports(self) -> list[dict[str, Any]]:
        data = os.read(self.reports, 65536)
        if not data:
            last_words = self._process.communicate()[1].decode(errors="replace").strip().splitlines()
            raise BoardError(f"the virtual board's interpreter stopped: {' '.join(last_words[-1:]) or 'it was killed'}")
        *lines, self._partial_report = (self._partial_report + data).split(b"\n")
        return [json.loads(line) for line in lines]

    def force_interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for descriptor in (self._orders, self.reports, self._input, self.output):
            os.close(descriptor)
        if self._process.stderr:
            self._process.stderr.close()

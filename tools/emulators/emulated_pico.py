"""MicroPython's own RPI_PICO port on an emulated RP2040, behind a pty. `make test-pico` builds it."""

import base64
import json
import math
import queue
import select
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self
from unittest import mock

import numpy as np

import gonio
from gonio.clock import SYSTEM_CLOCK
from gonio.numerics import Floats
from gonio.virtual.scene import Faults, Source, describe_bench
from gonio.virtual.usb import UsbPort

BUILD = Path(__file__).resolve().parents[2] / "build" / "pico"
_MAIN = Path(__file__).parent / "pico" / "main.mjs"
_ANSWER_PATIENCE_S = 60


class EmulatedPico:
    """Use it in a `with` block, in which the host's time-outs follow the emulated clock.

    `flash` is a file that keeps the board's flash between runs.
    """

    def __init__(self, flash: Path) -> None:
        if not (BUILD / "firmware.bin").exists():
            raise RuntimeError("the emulated Pico is not built: run `make build/pico/firmware.bin`")
        self._flash = flash
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._ordering = threading.Lock()
        self.now_s = 0.0

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._usb = UsbPort()
            cleanup.callback(self._usb.close)
            self.port = self._usb.path
            command = ["node", str(_MAIN), str(BUILD), str(self._flash)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            cleanup.enter_context(self._process)
            relay = threading.Thread(target=self._relay, daemon=True)
            relay.start()
            cleanup.callback(relay.join)
            cleanup.callback(self._process.kill)
            clock = SimpleNamespace(monotonic=self._monotonic, time=time.time, sleep=self.sleep)
            cleanup.enter_context(mock.patch("mpremote.transport_serial.time", clock))
            cleanup.enter_context(mock.patch.multiple(SYSTEM_CLOCK, monotonic_s=self._monotonic, sleep=self.sleep))
            self._cleanup = cleanup.pop_all()
        self.sleep(0.3)  # until USB is up
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            self._ask("save")

    def sleep(self, seconds: float) -> None:
        until_s = self.now_s + seconds
        while self._monotonic() < until_s:
            time.sleep(0.001)

    def plug_in(
        self,
        tables: gonio.Tables,
        rows_rad: Floats,
        noise_deg: float = 0.0,
        pulse_ms: tuple[float, float] | None = None,
        filter_us: float = 0.0,
        frequency_hz: float | None = None,
    ) -> None:
        """The detector sees the next row of pair phases at each rise of the strobe. A row with NaN is no signal."""
        scene = {
            "wiring": describe_bench(tables, Source(), Faults())["wiring"],
            "rows_rad": [row.tolist() if np.isfinite(row).all() else None for row in rows_rad],
            "noise_rad": math.radians(noise_deg),
            "pulse_ms": pulse_ms,
            "filter_us": filter_us,
            "quadrature_rad": math.radians(tables.hardware.quadrature_deg(frequency_hz or tables.frequency_hz)),
        }
        self._ask("scene", scene)

    def rewind(self) -> None:
        """The next strobe gets the first row."""
        self._ask("rewind")

    def take_log(self) -> dict[str, Any]:
        """What the pins and the ADC did since the last call: see pico/bench.mjs."""
        return dict(self._ask("take_log"))

    def trace_pio(self, clocks: int) -> dict[str, Any]:
        """Steps the PIO's first machine that many times: see pico/chip.mjs."""
        return dict(self._ask("trace_pio", clocks))

    @contextmanager
    def unread(self) -> Iterator[None]:
        """The host keeps the port open, and takes no USB packet."""
        self._ask("reading", False)
        yield
        self._ask("reading", True)

    def profile(self, seconds: float) -> dict[int, int]:
        """Cycles by address."""
        self._ask("profile", True)
        self.sleep(seconds)
        return dict(self._ask("profile", False))

    def _monotonic(self) -> float:
        if self._process.poll() is not None:
            raise RuntimeError("the emulator has stopped")
        return self.now_s

    def _ask(self, order: str, value: Any = None) -> Any:
        self._order(order, value)
        return self._answers.get(timeout=_ANSWER_PATIENCE_S)

    def _order(self, order: str, value: Any) -> None:
        assert self._process.stdin
        with self._ordering:
            self._process.stdin.write(json.dumps([order, value]).encode() + b"\n")
            self._process.stdin.flush()

    def _relay(self) -> None:
        assert self._process.stdout
        for line in self._process.stdout:
            if not line.endswith(b"\n"):
                return
            report = json.loads(line)
            self.now_s = report["now_s"]
            if "answer" in report:
                self._answers.put(report["answer"])
                continue
            self._usb.write(base64.b64decode(report["sent"]))
            self._usb.flush()
            if select.select([self._usb.descriptor], [], [], 0)[0] and (typed := self._usb.read()):
                self._order("typed", base64.b64encode(typed).decode())
